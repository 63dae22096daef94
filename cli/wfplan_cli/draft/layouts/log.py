"""Event logs: a row for each piece of work on a case."""

from pathlib import Path

import wfplan
from wfplan_cli.draft.columns import ID, Column, combinations, first, named, names
from wfplan_cli.draft.layouts import ahead, times
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.steps import Step

_CASE = (
    r"case( concept name)?|trace",
    r"ticket|incident|claim|application|order|request|invoice|instance|inst|job|dossier|file|"
    r"patient|vorgang|fall|auftrag",
)
_ACTIVITY = (
    r"activity|aktivitat|activite|actividad|(?<!case )concept name",
    r"task|step|action|operation|stage|schritt|etape|tache",
    r"event|status|state",
)
_STAFF = (
    r"resource|staff|employee|agent|worker|performer|operator|clerk|bearbeiter\w*|mitarbeiter",
    r"user(name)?|by|assignee|assigned|handler|technician|officer|originator|who|owner",
)
_USUAL = r"case( id| concept name)?", r"activity( name)?|concept name"
_PROCESS = r"process|workflow|prozess"
_STARTS = r"start(ed)?|open\.running.*"
_COMPLETES = r"completed?|end(ed)?|finish(ed)?|done|closed(\..*)?"
_BETWEEN = r"schedule|(re)?assign|suspend(ed)?|resumed?|withdraw|\w*abort|\w*skip|open\..*"
_ABOUT = "An event log: a row for each piece of work on a case."


def is_xes(path: Path) -> bool:
    return bool({".xes", ".xml"} & {suffix.lower() for suffix in path.suffixes})


def from_xes() -> Step:
    return _with_next(Step("source.log", "event_log", ["An XES log, which names its own columns."]))


def source(records: Records) -> Step | None:
    end, start = _times(records)
    labels = [one for one in records.columns if one.is_label and one not in end + start]
    lifecycle = first(one for one in labels if _is_lifecycle(one))
    labels = [one for one in labels if one is not lifecycle]
    roles = _case_and_activity(labels, end, len(records)) if end else None
    if not roles:
        return None
    case, activity = roles
    step = records.source("log", "event_log", _ABOUT)
    step.set("case", case.name, f"{len(case.distinct):,} cases, each with its own rows")
    step.set("activity", activity.name, f"{len(activity.distinct):,} kinds of work")
    rest = [one for one in labels if one not in roles]
    staff = first(named(rest, *_STAFF, unless="case|group|team|role|type"))
    if staff:
        step.set("staff", staff.name, "who did the work; these ids reach no result")
    step.set("end", names(end), "when the work was done")
    if start:
        step.set("start", names(start), "when it began, which gives the hours worked")
    for one in named([one for one in rest if one is not staff], _PROCESS):
        if len(one.distinct) < len(case.distinct) / 2 and _is_constant(one, within=case):
            step.set("process", one.name, "each of these has a process map of its own")
    if lifecycle:
        step.set("lifecycle", lifecycle.name, "only the rows that say complete are finished work")
    elif other := first(named(records.columns, "lifecycle")):
        step.doubt("lifecycle", False, f"'{other.name}' holds statuses, so every row is work done")
    return _with_next(records.complete(step, [case, activity, *end * (not start)]))


def _times(records: Records) -> tuple[list[Column], list[Column]]:
    """The end and any start, each a column or [date, clock]. A case's own dates are neither."""
    dated = named(times.dates(records), ".*", unless="case") or times.dates(records)
    clocks = named(records.of("clock"), ".*", unless=times.LENGTH)
    if dated and clocks and not any(one.has_clock for one in dated):
        ends, starts = (
            [(named(dated, words) or dated)[0], *named(clocks, words)[:1]]
            for words in (times.END, times.START)
        )
        return (ends, starts * (len(starts) > 1)) if ends[1:] else ([dated[0], clocks[0]], [])
    by_detail = sorted(dated, key=lambda one: -len(one.distinct))
    fine = [one for one in by_detail if len(one.distinct) >= len(by_detail[0].distinct) / 2]
    end = named(fine, times.END, "timestamp", ".*", unless=times.START) or fine
    start = [one for one in named(fine, times.START) if one is not end[0]]
    return end[:1], start[:1]


def _is_lifecycle(column: Column) -> bool:
    known = column.holding(f"{_STARTS}|{_COMPLETES}|{_BETWEEN}")
    is_marked = column.says("lifecycle") or column.holding(_STARTS)
    return bool(is_marked and column.holding(_COMPLETES) and len(known) > len(column.distinct) / 2)


def _case_and_activity(
    labels: list[Column], end: list[Column], rows: int
) -> tuple[Column, Column] | None:
    """By their names. If those tell only one, the other must behave like its role."""
    exact = [first(one for one in labels if one.is_called(words)) for words in _USUAL]
    if exact[0] and exact[1]:
        return exact[0], exact[1]
    repeating = [one for one in labels if len(one.distinct) < 0.9 * rows and one.filled > 0.5]
    others = named(repeating, ".*", unless="|".join(_STAFF))
    others.sort(key=lambda one: -len(one.distinct))
    by_name = named(others, *_CASE, unless="type|status|state|group|priority|category")
    # A case's attributes are often named after it, and none has more values than its id.
    by_name.sort(key=lambda one: -len(one.distinct))
    brief = [one for one in others[:3] if _is_brief(one, end[0])]
    for case in [*dict.fromkeys(by_name[:1] + brief)]:
        kinds = [one for one in others if one is not case and not _is_constant(one, within=case)]
        kinds = [one for one in kinds if len(one.distinct) <= max(rows / 3, 20)]
        clear = named(sorted(kinds, key=lambda one: one.kind != "text"), *_ACTIVITY[:2])
        if clear and (case in by_name or case in brief):
            return case, clear[0]
        if case in brief and (case in by_name or case.says(ID)):
            vague = [one for one in kinds if one.kind == "text" and _is_in_order(one, case)]
            if found := named(kinds, _ACTIVITY[2]) + vague:
                return case, found[0]
    return None


def _is_constant(column: Column, within: Column) -> bool:
    return combinations(within, column) <= 1.02 * combinations(within)


def _is_brief(case: Column, time: Column) -> bool:
    """Cases come and go, while shops and products are there throughout."""
    spans = time.values.groupby(case.values).agg(["min", "max"])
    usual = (spans["max"] - spans["min"]).median()
    return len(spans) >= 5 and bool(usual < (time.distinct.max() - time.distinct.min()) / 3)


def _is_in_order(activity: Column, case: Column) -> bool:
    """Cases mostly begin with one activity, as baskets do not with one product."""
    opening = activity.values.groupby(case.values).first().value_counts(normalize=True)
    overall = activity.values.value_counts(normalize=True)
    return bool(len(opening) and opening.iloc[0] > max(0.6, 1.5 * overall[opening.index[0]]))


def _with_next(step: Step) -> Step:
    def then(result: wfplan.Result, suffix: str) -> list[Step]:
        if "staff" not in result["history"]:
            step.suggest("staff", "…", "FILL IN: who did the work, for a plan of where to cut")
            forecast = ahead.forecast(result, step.name, f"forecast.demand{suffix}")
            return [forecast, ahead.servers(result, suffix)]
        curves = Step(f"forecast.capacity{suffix}", "svm", active=False)
        curves.about = [f"Next: what each activity completes at each level of staff. {ahead.NEXT}"]
        curves.set("inputs.history", step.name)
        curves.set("what_if", "staff")
        cut = Step(f"plan.cut{suffix}", "layoff", active=False)
        cut.about = ["And then: where fewer or more staff change the throughput least or most."]
        cut.set("inputs.response", curves.name)
        cut.set("inputs.process", step.name)
        cut.set("cut", 1, "FILL IN: the seats to give up; negative to hire")
        return [curves, cut]

    step.then = then
    return step
