"""Call records: a row for each call, or for each interval with its mean handle time."""

from typing import Any

import pandas as pd

import wfplan
from wfplan_cli.draft.columns import ID, Column, first, named, names
from wfplan_cli.draft.layouts import ahead, times
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.steps import Setting, Step

_MENU = r"ivr|vru|menu"
_QUEUE = r"queue\w*|q|warteschlange|cola"
_WAIT = rf"wait\w*|warte\w*|attente|espera|delay|asa|speed|({_QUEUE}) (time|duration|sec\w*)"
_WHOLE = r"handl\w+|aht|ht|bearbeitung\w*|dmt"
_TALK = r"talk\w*|ser|serv|service|gesprach\w*|conversation|interaction|billsec"
_LENGTH = r"duration|length|dauer|duree|duracion"
_AFTER = r"hold|wrap\w*|acw|after (call|contact)|nacharbeit\w*"
_NO_LENGTH = rf"{ID}|{_MENU}|{times.START}|{times.END}|exit|entry|level|%|count|calls|max|longest"
_CALL = r"calls?|caller|anruf\w*|appels?|llamadas?|ani|dnis|acd|aht|talk\w*|abandon\w*"
_COUNT = r"offered|incoming|inbound|received|presented|nco", r"calls|contacts|volume|anrufe|count"
_GAVE_UP = r"(caller |customer )?(aband\w*|hang( ?up)?|hung ?up|missed|lost|unanswered|no ?answer"
_GAVE_UP += r"|aufgelegt|abgebrochen|verloren)\b.*"
_NOT_OFFERED = r"phantom|ghost|spam|test( call)?|outbound|outgoing|out|internal"
_ENDED = rf"{times.END}|disconnect\w*|hang ?up"
_UNITS = {
    r"min|mins|minutes|minuten": " * 60",
    r"ms|millis\w*": " / 1000",
    r"hrs?|hours": " * 3600",
}
_TOPIC = r"type|topic|campaign|service|category|line"
_DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_SLOT_MINUTES = 30


def source(records: Records) -> Step | None:
    lengths = named(records.of("number", "clock"), ".*", unless=_NO_LENGTH)
    wait = first(named(lengths, _WAIT))
    handle = _handle([one for one in lengths if not one.says(_WAIT)])
    time = _arrival(records, [*handle, *filter(None, [wait])])
    abandoned = _abandoned(records)
    count = first(named(records.of("number"), *_COUNT, unless=rf"{ID}|aband\w*|answered|%|avg"))
    is_about_calls = named(records.columns, _CALL) or abandoned or (wait and handle)
    is_timed = len(time) > 1 or (time and time[0].has_clock)
    if not (time and is_about_calls and (handle if count else is_timed)):
        return None
    if named(records.of("text"), "activity|task|step") and not (handle or abandoned):
        return None
    about = f"Call records: a row for each {'interval' if count else 'call'}."
    step = records.source("calls", "calls", about)
    step.set("time", names(time), f"when the {'interval began' if count else 'call came in'}")
    if queue := _queue(records):
        step.set("queue", queue.name, f"{len(queue.distinct):,} queues, each of them a series")
    _choose_handle(step, handle, count, records)
    if count:
        step.set("count", count.name, "the calls offered")
        step.set("frequency", _spacing(time), "as far apart as the rows are")
    else:
        step.set("frequency", "30min", "the length of the intervals to plan")
        _choose_calls(step, records, abandoned, wait, time)

    def then(result: wfplan.Result, suffix: str) -> list[Step]:
        forecast = ahead.forecast(result, step.name, f"forecast.demand{suffix}")
        return [
            forecast,
            ahead.servers(result, suffix, step.name if "handle" in step.options else None),
        ]

    step.then = then
    return records.complete(step, time)


def _handle(lengths: list[Column]) -> list[Column]:
    """The time for which a call keeps an agent: one column, or talk with hold and wrap-up."""
    if whole := named(lengths, _WHOLE, unless="handled"):
        return named(whole, "avg|average|mean|aht", ".*")[:1]
    if talk := named(lengths, _TALK, unless=_AFTER):
        return talk[:1] + named(lengths, _AFTER)
    return named(lengths, _LENGTH, unless=_AFTER)[:1]


def _arrival(records: Records, lengths: list[Column]) -> list[Column]:
    """When calls joined the queue, by a column that calls answered at once have too."""

    def best(columns: list[Column]) -> list[Column]:
        stamped = [one for one in columns if one not in lengths and _is_always_given(one)]
        joined = rf"({_QUEUE}) ({times.START}|entry|enter\w*)|enqueue\w*|queued|offered|arriv\w+"
        left_menu = rf"({_MENU}) (exit|end)"
        words = joined, left_menu, rf"{times.START}|entry|initiat\w+", "time|interval|date", ".*"
        return named(stamped, *words, unless=times.LENGTH)[:1]

    dates = times.dates(records)
    if timed := best([one for one in dates if one.has_clock]):
        return timed
    if (day := best(dates)) and (clock := best(records.of("clock"))):
        return day + clock
    return times.with_clock(records, day[0]) if day else []


def _is_always_given(column: Column) -> bool:
    """Systems write 0:00:00 for a moment that a call never reached."""
    if column.kind == "clock" and len(column.distinct) > 288:
        return bool(column.values.str.fullmatch("[0:]+").ne(False).mean() < 0.02)
    return column.filled > 0.98


def _abandoned(records: Records) -> dict[str, Any]:
    for column in records.columns:
        if words := column.holding(_GAVE_UP):
            return {column.name: words[0] if len(words) == 1 else words}
    for name, is_yes in ((r"aband\w*|missed", True), (r"answered", False)):
        for column in named(records.columns, name):
            words = column.holding("y|yes|true|ja" if is_yes else "n|no|false|nein")
            if words or column.within(0, 1):
                return {column.name: words[0] if words else is_yes}
    return {}


def _queue(records: Records) -> Column | None:
    few = [one for one in records.columns if one.is_label and 1 < len(one.distinct) <= 300]
    few = [one for one in few if not one.holding(f"{_GAVE_UP}|{_NOT_OFFERED}")]
    few.sort(key=lambda one: one.kind != "text")
    vague = named([one for one in few if one.kind == "text"], _TOPIC)
    vague.sort(key=lambda one: len(one.distinct))
    clear = named(few, rf"{_QUEUE}|skill\w*|split", unless=rf"{_WAIT}|time|position|calls")
    return first(clear + vague)


def _choose_handle(
    step: Step, handle: list[Column], count: Column | None, records: Records
) -> None:
    """The source takes the seconds of one call. Anything else is worked out first."""
    formula = " + ".join(_in_seconds(one) for one in handle)
    why = f"A call keeps an agent for {' + '.join(one.name for one in handle)}, here in seconds."
    stamps = [one for one in times.dates(records) if one.has_clock]
    answered, ended = (named(stamps, words) for words in (r"answer\w*|connect\w*", _ENDED))
    if count and handle and handle[0].says("total|sum"):
        handled = first(named(records.of("number"), "answered|handled", unless="%")) or count
        formula = f"({formula}) / nullif({handled.in_sql}, 0)"
        why += f" That is a total, so it is shared among {handled.name}."
    elif handle and not any(one.kind == "number" and _unit(one) for one in handle):
        why = f"the {'mean ' * bool(count)}time that a call took" + ", added up" * (len(handle) > 1)
        step.set("handle", names(handle), why)
        return
    elif not handle and answered and ended:
        formula = f"epoch({ended[0].in_sql} - {answered[0].in_sql})"
        why = f"A call keeps an agent from {answered[0].name} to {ended[0].name}."
    elif not handle:
        step.suggest("handle", "…", "FILL IN: the seconds that a call took, if a column has them")
        return
    step.derived["seconds_a_call"] = Setting(formula, why)
    step.set("handle", "seconds_a_call", "worked out above")


def _unit(length: Column) -> str:
    """The SQL that makes seconds of it, if its name gives another unit."""
    return next((factor for words, factor in _UNITS.items() if length.says(words)), "")


def _in_seconds(length: Column) -> str:
    if length.kind == "number":
        return f"coalesce({length.in_sql}, 0){_unit(length)}"
    has_hours = length.distinct.str.count(":").max() > 1
    text = length.in_sql if has_hours else f"('0:' || {length.in_sql})"
    return f"coalesce(epoch({text}::INTERVAL), 0)"


def _spacing(time: list[Column]) -> str:
    if time[1:] and time[1].kind != "clock":
        return "h"
    moments = _moments(time).drop_duplicates().sort_values()
    minutes = moments.diff().median() / pd.Timedelta(minutes=1) if len(moments) > 1 else 30
    return "D" if minutes >= 1440 else f"{minutes:.0f}min"


def _moments(time: list[Column]) -> pd.Series:
    """Near enough for a guess. The source reads them properly."""
    if len(time) == 1:
        return time[0].values
    codes, clocks = pd.factorize(time[1].values)
    parts = pd.Series(clocks).astype(str).str.extract(r"(?i)^(\d+):?(\d\d)?[\d:.]* ?([ap])?")
    hours = parts[0].astype(float)
    hours = hours.where(parts[2].isna(), hours % 12 + 12 * parts[2].isin(["p", "P"]))
    minutes = (60 * hours + parts[1].astype(float).fillna(0)).reindex(codes).to_numpy()
    return time[0].values + pd.to_timedelta(minutes, unit="min")


def _choose_calls(
    step: Step, records: Records, abandoned: dict[str, Any], wait: Column | None, time: list[Column]
) -> None:
    is_offered = pd.Series(True, time[0].values.index)
    for column in named(records.of("text"), "outcome|result|disposition|status|direction|type"):
        if (words := column.holding(_NOT_OFFERED)) and len(words) < len(column.distinct):
            is_offered &= ~column.values.isin(words)
            step.extend("where_not", {column.name: words}, "these are not calls from customers")
    for name, values in abandoned.items():
        step.set("abandoned", abandoned, "the callers who gave up")
        cells = next(one.values for one in records.columns if one.name == name)
        gave_up = cells.isin(values if isinstance(values, list) else [values])
        if wait and wait.values[gave_up].notna().mean() > 0.5:
            _choose_wait(step, wait)
        if hours := _opening(_moments(time)[is_offered], gave_up[is_offered]):
            step.doubt("open", hours, "when calls were answered; the others are left out")


def _choose_wait(step: Step, wait: Column) -> None:
    name = wait.name
    if wait.kind == "number" and _unit(wait):
        name = "seconds_waited"
        step.derived[name] = Setting(wait.in_sql + _unit(wait), f"{wait.name} becomes seconds.")
    step.set("wait", name, "the time in the queue, which shows how patient they are")


def _opening(moments: pd.Series, gave_up: pd.Series) -> dict[str, str]:
    """Each weekday's hours, if the few calls at other times mostly go unanswered."""
    calls = pd.DataFrame({"day": moments.dt.day_of_week, "gave_up": gave_up})
    calls["slot"] = (moments.dt.hour * 60 + moments.dt.minute) // _SLOT_MINUTES
    answered = calls[~gave_up].groupby(["day", "slot"]).size()
    busy = answered[answered >= 0.05 * answered.groupby("day").transform("max")]
    spans = busy.reset_index().groupby("day")["slot"].agg(["min", "max"])
    own = calls.join(spans, on="day")
    closed = own["gave_up"][~own["slot"].between(own["min"], own["max"])]
    if not len(closed) or closed.mean() < 0.5 or len(closed) > 0.1 * len(calls):
        return {}
    return {
        _DAYS[int(day)]: f"{_clock(start)}-{_clock(end + 1)}"
        for day, start, end in spans.itertuples()
    }


def _clock(slot: int) -> str:
    return "{:02}:{:02}".format(*divmod(int(slot) * _SLOT_MINUTES, 60))
