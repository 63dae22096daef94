"""The `calls` source."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, format_time, listing, option
from wfplan_datasources import _opening
from wfplan_datasources._opening import DAY, in_week
from wfplan_datasources.calls import _intervals, _week
from wfplan_datasources.reading import Sheet, TableSource

__all__ = ["Calls"]

_FREQUENCY = re.compile(r"(?i)([1-9]\d{0,3})?\s*(min|T|h|D)")
_MINUTES = {"min": 1, "t": 1, "h": 60, "d": DAY}


@attrs.frozen
class Calls(TableSource):
    """Calls offered and their handle time, by queue and interval.

    A row is a call or, with `count`, an interval. Calls offered are those answered and those who
    gave up after waiting.
    """

    gives = wfplan.History
    outputs = {
        "history": "series, time, value: the calls offered",
        "handle": "series, time, value (mean seconds a call), count (the calls that it is the mean "
        "of; where that is 0, the value is the queue's mean); with `handle`",
        "filled": "series, time, method: open times with no record, which count as no calls",
        "opening": _opening.ABOUT,
    }

    time: str | list[str] = option(
        help="When the call joined the queue or the interval began: a column, or [date, clock]."
    )
    queue: str | None = option(None, "The column that names each row's queue.")
    handle: str | None = option(
        None, "The time that a call took, in seconds or h:mm:ss. With `count`, the mean."
    )
    wait: str | None = option(None, "The time that a call waited, in seconds or h:mm:ss.")
    abandoned: dict[str, Any] | list[dict[str, Any]] = option(
        {}, 'The rows of callers who hung up, written as in `where`: {outcome = "HANG"}.'
    )
    count: str | None = option(None, "The column of calls offered, when a row is an interval.")
    frequency: str = option("30min", 'The length of an interval, such as "15min", "h" or "D".')
    open: _week.Open = option(
        {},
        'Opening times, as {mon = "07:00-24:00"}; a day left out is closed. Calls at other times '
        "are left out and counted. If unset, each weekday is open from its earliest call to its "
        "latest.",
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        if len(self._time_columns) not in (1, 2):
            yield "`time` must be one column, or two: [date, clock]."
        if not self._interval or DAY % self._interval:
            yield f"`frequency` must divide a day, as 15min and h do, not '{self.frequency}'."
        try:
            _week.as_given(self.open)
        except InputError as error:
            yield from error.problems

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        named = [*self._time_columns, self.queue, self.handle, self.wait, self.count]
        sheet = self.read_sheet(inputs, context, [name for name in named if name])
        calls, interval = self._offered(sheet), self._interval
        minutes = calls["second"].to_numpy() // 60
        length = self._row_length(calls, sheet)
        if self.open:
            is_open = _week.as_given(self.open)
            calls = _while_open(calls, _week.touches(is_open, length or 1)[in_week(minutes)], sheet)
        else:
            seen = pd.unique(minutes if length else minutes // interval * interval)
            is_open = _week.as_seen(seen, length or interval)
        starts = _intervals.covered(calls, is_open, interval, bool(length), sheet)
        sums = _intervals.summed(calls, starts, interval)
        tables = {"history": sums[["series", "time"]].assign(value=sums["count"])}
        if self.handle:
            tables["handle"] = _handle_times(sums, sheet)
        opens = _week.touches(is_open, interval)[in_week(starts)]
        tables["filled"] = self._unrecorded(sums, np.resize(opens, len(sums)), context, sheet)
        tables |= _opening.table(is_open, interval, with_closed=bool(self.open))
        self._warn_of_strays(sums, sheet)
        summary = self._summary(sums, int(is_open.reshape(-1, interval).any(axis=1).sum()))
        return wfplan.History(tables, summary=summary, headline=_headline(summary))

    @property
    def _time_columns(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time

    @property
    def _interval(self) -> int:
        """In minutes, or 0 if `frequency` names none."""
        found = _FREQUENCY.fullmatch(self.frequency)
        return int(found[1] or 1) * _MINUTES[found[2].lower()] if found else 0

    def _offered(self, sheet: Sheet) -> pd.DataFrame:
        """queue, second (since 1970), count, and whichever sums the columns allow."""
        times = sheet.times(self.time)
        if times.dtype.kind != "M":
            raise InputError(
                f"{sheet.name}: '{self._time_columns[0]}' holds no dates. If they are written "
                'like 990131, set date_format = "%y%m%d".'
            )
        count = np.ones(len(sheet))
        if self.count:
            count = _not_negative(sheet.numbers(self.count), self.count, sheet)
        seconds = times.astype("datetime64[s]").view("int64")
        calls = {"queue": self._queues(sheet), "second": seconds, "count": count}
        keep, gave_up = ~np.isnan(count), np.zeros(len(sheet), bool)
        if not keep.all():
            sheet.warn(f"left out {(~keep).sum():,} rows in which '{self.count}' is blank.")
        if self.abandoned:
            gave_up = sheet.matching(self.abandoned, "abandoned")
            calls["gave_up"] = count * gave_up
        if self.wait and self.abandoned:
            waits = _not_negative(sheet.seconds(self.wait), self.wait, sheet)
            calls["waited"] = np.nan_to_num(waits) * count
            if (unknown := gave_up & np.isnan(waits)).any():
                sheet.warn(f"{unknown.sum():,} who gave up have no '{self.wait}'; it counts as 0.")
            if (early := keep & gave_up & (waits == 0)).any():
                sheet.warn(
                    f"left out {count[early].sum():,.0f} calls that hung up with no wait, and so "
                    "never reached the queue."
                )
                keep &= ~early
        elif self.wait:
            sheet.warn("`wait` is not used without `abandoned`, which says who gave up.")
        if self.handle:
            handles = _not_negative(sheet.seconds(self.handle), self.handle, sheet)
            calls["timed"] = count * (~gave_up & (handles > 0))
            calls["work"] = np.nan_to_num(handles) * calls["timed"]
            if untimed := count[keep & ~gave_up & ~(handles > 0)].sum():
                sheet.warn(
                    f"{untimed:,.0f} calls have no '{self.handle}' above zero. They count as "
                    "offered, but not towards the handle time."
                )
        if not keep.any():
            raise InputError(f"{sheet.name}: no call is left. Check `count` and `abandoned`.")
        offered = pd.DataFrame(calls, copy=False)
        return offered if keep.all() else offered[keep]

    def _queues(self, sheet: Sheet) -> pd.Categorical:
        if not self.queue:
            return pd.Categorical.from_codes(np.zeros(len(sheet), "int8"), pd.Index(["calls"]))
        queues = sheet.labels(self.queue, blank=True)
        if blanks := queues.isna().sum():
            sheet.warn(f"{blanks:,} rows have no '{self.queue}', and form the queue '(none)'.")
            queues = queues.set_categories([*{*queues.categories, "(none)"}]).fillna("(none)")
        return queues.reorder_categories(sorted(queues.categories))

    def _row_length(self, calls: pd.DataFrame, sheet: Sheet) -> int:
        """The minutes that a row stands for, or 0 if it is a moment."""
        seconds, interval = calls["second"].to_numpy(), self._interval
        if interval < DAY and not (seconds % (DAY * 60)).any():
            raise InputError(
                f"{sheet.name}: '{self._time_columns[0]}' has no times of day. Add their column, "
                'as in time = ["date", "clock"], or set frequency = "D".'
            )
        if not self.count or (seconds % 60).any():
            return 0
        starts = np.unique(seconds // 60)
        length = int(np.gcd.reduce([*np.diff(starts), DAY])) if len(starts) > 1 else interval
        if interval % length or (starts % length).any():
            raise InputError(
                f"{sheet.name}: its rows are {length} minutes apart, from "
                f"{format_time(pd.Timestamp(_intervals.as_times(starts)[0]))}, so they cannot be "
                f"summed into intervals of {interval} minutes. Set a `frequency` that holds whole "
                "rows, such as theirs."
            )
        if not self.abandoned and (repeats := calls.duplicated(["queue", "second"]).sum()):
            sheet.warn(f"added up {repeats:,} rows that repeat a time. `queue` tells them apart.")
        return length

    def _unrecorded(
        self, sums: pd.DataFrame, is_open: np.ndarray, context: wfplan.Context, sheet: Sheet
    ) -> pd.DataFrame:
        """Where a row is a call, an empty interval is a fact, and only an empty day is a doubt."""
        days = sums["time"].dt.normalize()
        silent = is_open & (sums["rows"].groupby(days).transform("sum") == 0)
        if len(dates := days[silent].drop_duplicates().sort_values()):
            context.warn(
                f"{sheet.name}: {len(dates):,} open days have no call at all, and count as zero: "
                f"{listing(map(format_time, dates), 3)}. If they were no holidays, records are "
                "missing or a date is mistyped.",
                serious=len(dates) > 0.15 * days.nunique(),
            )
        absent = is_open & (sums["rows"] == 0) & ~silent & bool(self.count)
        if absent.any():
            sheet.warn(
                f"{absent.sum():,} open intervals have no row, and count as no calls (first: "
                f"{format_time(sums['time'][absent].min())}); see the `filled` table."
            )
        return sums.loc[silent | absent, ["series", "time"]].assign(method="zero")

    def _warn_of_strays(self, sums: pd.DataFrame, sheet: Sheet) -> None:
        queues, times = (sums.groupby(key)["count"].sum() for key in ("series", "time"))
        if len(tiny := queues.index[queues < queues.sum() / len(queues) / 1000]):
            sheet.warn(
                f"hardly any calls are in the queues {listing(tiny)}. Merge them into others with "
                "`replace`, or `pool` them, or they get agents of their own."
            )
        usual = times.groupby([times.index.day_of_week, times.index.time]).mean()
        if not self.open and (quiet := (usual < usual.mean() / 50).sum()) > len(usual) / 20:
            sheet.warn(
                f"{quiet:,} of the week's {len(usual):,} intervals have hardly any calls. If the "
                "centre is closed then, set `open`, or stray calls will ask for agents."
            )

    def _summary(self, sums: pd.DataFrame, intervals_a_week: int) -> dict[str, Any]:
        total = sums.drop(columns=["series", "time"]).sum()
        summary: dict[str, Any] = {"calls": round(total["count"])}
        if self.abandoned:
            summary["abandoned"] = round(total["gave_up"])
        if self.handle:
            summary["handle_seconds"] = total["work"] / total["timed"]
        if self.wait and total.get("gave_up"):
            summary["patience_seconds"] = total["waited"] / total["gave_up"]
        return summary | {
            "series": sums["series"].nunique(),
            "first": format_time(sums["time"].min()),
            "last": format_time(sums["time"].max()),
            "intervals_a_week": intervals_a_week,
        }


def _not_negative(values: np.ndarray, column: str, sheet: Sheet) -> np.ndarray:
    if (wrong := values < 0).any():
        raise sheet.error(
            int(wrong.argmax()),
            f"'{column}' is negative ({wrong.sum():,} such rows). Correct it, or blank a code "
            f'such as -1 with replace = {{"{column}" = {{"-1" = ""}}}}.',
        )
    return values


def _while_open(calls: pd.DataFrame, is_open: np.ndarray, sheet: Sheet) -> pd.DataFrame:
    if not is_open.any():
        raise InputError(f"{sheet.name}: no call came at the times in `open`. Check them.")
    if closed := calls["count"][~is_open].sum():
        share = closed / calls["count"].sum()
        sheet.warn(f"left out {closed:,.0f} calls ({share:.1%}) that came outside `open`.")
    return calls if is_open.all() else calls[is_open]


def _handle_times(sums: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    if not sums["timed"].any():
        raise InputError(f"{sheet.name}: no answered call has a time above zero. Check `handle`.")
    own = sums.groupby("series")[["work", "timed"]].transform("sum")
    usual = (own["work"] / own["timed"]).fillna(sums["work"].sum() / sums["timed"].sum())
    seconds = (sums["work"] / sums["timed"]).fillna(usual)
    if (mean := sums["work"].sum() / sums["timed"].sum()) < 15 or mean > 2 * 3600:
        sheet.warn(
            f"a call takes {mean:,.3g} seconds on average, which is unusual. `handle` must be in "
            "seconds, and for one call: not in minutes, nor a total."
        )
    return sums[["series", "time"]].assign(value=seconds, count=sums["timed"])


def _headline(summary: dict[str, Any]) -> str:
    sentence = f"{summary['calls']:,} calls were offered from {summary['first'][:10]} to "
    sentence += summary["last"][:10]
    if "handle_seconds" in summary:
        sentence += f", at {summary['handle_seconds']:,.0f} seconds a call"
    if "abandoned" in summary:
        sentence += f"; {summary['abandoned']:,} of the callers gave up"
    return f"{sentence}."


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("calls", Calls)
