"""The `calls` source."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, option
from wfplan_datasources import _opening
from wfplan_datasources._opening import DAY, in_week
from wfplan_datasources.calls import _findings, _intervals, _rows, _week
from wfplan_datasources.reading import TableSource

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
        "filled": "series, time, method: open times with no record, whose zero is true (quiet) or "
        "unknown (lost)",
        "opening": _opening.ABOUT,
    }

    time: str | list[str] = option(
        help="When the call joined the queue or the interval began: a column, or [date, clock]."
    )
    queue: str | None = option(None, "The column that names each row's queue.")
    handle: str | list[str] | None = option(
        None,
        "The time that a call took, in seconds or h:mm:ss; with `count`, the mean. A list, such as "
        '["talk", "hold", "wrap"], is added up.',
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
        if len(_rows.listed(self.time)) not in (1, 2):
            yield "`time` must be one column, or two: [date, clock]."
        if not self._interval or DAY % self._interval:
            yield f"`frequency` must divide a day, as 15min and h do, not '{self.frequency}'."
        try:
            _week.as_given(self.open)
        except InputError as error:
            yield from error.problems

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        named = [
            *_rows.listed(self.time),
            *_rows.listed(self.handle),
            self.queue,
            self.wait,
            self.count,
        ]
        sheet = self.read_sheet(inputs, context, [name for name in named if name])
        calls, interval = _rows.offered(self, sheet), self._interval
        minutes = calls["second"].to_numpy() // 60
        length = _rows.row_length(self, calls, interval, sheet)
        if self.open:
            is_open = _week.as_given(self.open)
            in_time = _week.touches(is_open, length or 1)[in_week(minutes)]
            calls = _rows.while_open(calls, in_time, sheet)
        else:
            seen = pd.unique(minutes if length else minutes // interval * interval)
            is_open = _opening.as_seen(seen, length or interval)
        starts = _intervals.covered(calls, is_open, interval, bool(length), sheet)
        sums = _intervals.summed(calls, starts, interval)
        tables = {"history": sums[["series", "time"]].assign(value=sums["count"])}
        if self.handle:
            tables["handle"] = _findings.handle_times(sums, sheet)
        opens = np.resize(_week.touches(is_open, interval)[in_week(starts)], len(sums))
        tables["filled"] = _findings.unrecorded(self, sums, opens, context, sheet)
        tables |= _opening.table(is_open, interval, with_closed=bool(self.open))
        _findings.warn_of_strays(self, sums, interval, context, sheet)
        summary = _findings.summary(
            self, sums, int(is_open.reshape(-1, interval).any(axis=1).sum())
        )
        return wfplan.History(tables, summary=summary, headline=_findings.headline(summary))

    @property
    def _interval(self) -> int:
        """In minutes, or 0 if `frequency` names none."""
        found = _FREQUENCY.fullmatch(self.frequency)
        return int(found[1] or 1) * _MINUTES[found[2].lower()] if found else 0


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("calls", Calls)
