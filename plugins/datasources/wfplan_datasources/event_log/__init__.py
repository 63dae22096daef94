"""The `event_log` source."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

import attrs
import pandas as pd
import pyarrow as pa

import wfplan
from wfplan import option
from wfplan_datasources.event_log import _columns, _daily, _events, _large, _xml
from wfplan_datasources.reading import Sheet, TableSource, _formats, _rows
from wfplan_datasources.reading._cells import Cells, fold


@attrs.frozen
class EventLog(TableSource):
    """Each activity's daily completions and staff, and the process map, from an event log.

    `path` may also be XES. A row is one completion, or one lifecycle event. Columns named as
    XES and pm4py name them, or as these options are named, are found by themselves.
    """

    gives = wfplan.History
    replays = True
    outputs = {
        "history": "series (activity), time (day), value (completions), staff",
        "process": "source, target, count, probability, visits (to the source, for each case), "
        "fte_per_seat (the share of a person's day that a seat at the source takes)",
        "workload": "series, time, value (hours worked); if the log says when work started",
        "crew": "time, seats (staff summed over activities), people (each counted once)",
    }

    case: str | None = option(None, "The column of case ids.")
    activity: str | None = option(None, "The column of activity names.")
    staff: str | None = option(None, "The column of staff ids, which appear in no result.")
    end: str | list[str] | None = option(
        None, "The column of completion times, or of each event's time; or [date, time]."
    )
    start: str | list[str] | None = option(None, "The column of start times, or [date, time].")
    process: str | None = option(None, "The column of process names, if the log has several.")
    lifecycle: str | Literal[False] | None = option(
        None, "The column that says start, complete and so on. If false, every row is a completion."
    )
    bpmn: Path | list[Path] | None = option(
        None, "A BPMN 2.0 model, which gives the process its structure, and any that it calls."
    )
    max_hours: float | None = option(
        None, "The most that one spell of work adds to `workload`.", above=0
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        if self.start and self.start == self.end:
            yield "`start` and `end` name the same column. With one timestamp, give only `end`."
        if any(len(names) > 2 for names in self._roles.values()):
            yield "`start` and `end` are each one column, or two: [date, time]."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        from wfplan_datasources.event_log import _bpmn, _steps

        models = [self.bpmn] if isinstance(self.bpmn, Path) else self.bpmn
        model = _bpmn.read(models) if models else None
        context.progress("reading")
        log = _events.read(self._open_log(inputs, context), self._roles, context.until)
        context.progress("counting")
        said: list[str] = []  # kept apart, so that warnings come in the same order every time
        with ThreadPoolExecutor(1) as pool:
            mapping = pool.submit(_steps.table, attrs.evolve(log, warn=said.append), model)
            counts, hours = {"value": _daily.completions(log)}, _daily.hours(log, self.max_hours)
            crew = None
            if "staff" in log.events:
                counts["staff"], crew, shares = _daily.staff(log)
        process, cases = mapping.result()
        for message in said:
            log.warn(message)
        summary = _daily.summary(log, cases)
        log.events.clear()  # before the tables, which are as large
        keys = _daily.keys(log)
        tables = {"history": _daily.table(keys, counts), "process": process}
        if hours is not None:
            tables["workload"] = _daily.table(keys, {"value": hours})
        if crew is not None:
            tables["crew"], process["fte_per_seat"] = crew, process["source"].map(shares)
            summary |= _typical_day(crew)
        headline = (
            f"{_counted(cases, 'case', 'cases')} completed "
            f"{_counted(summary['activities'], 'activity', 'activities')} "
            f"{_counted(summary['completions'], 'time', 'times')} "
            f"from {summary['first']} to {summary['last']}."
        )
        return wfplan.History(tables, summary=summary, headline=headline, notes=log.notes)

    @property
    def _roles(self) -> dict[str, list[str]]:
        """The columns that the options name. A role with none is not looked for."""
        given: dict[str, Any] = {role: getattr(self, role) for role in _columns.USUAL_NAMES}
        roles = {role: [one] if isinstance(one, str) else one for role, one in given.items() if one}
        return roles | ({"lifecycle": []} if self.lifecycle is False else {})

    def _open_log(self, inputs: wfplan.Inputs, context: wfplan.Context) -> Sheet:
        def warn(message: str) -> None:
            # The reader's example of an odd letter is most likely in someone's name.
            context.warn(re.sub(r"If '.*' looks wrong", "If activity names look wrong", message))

        reading = context.fresh()
        try:
            needed = [name for names in self._roles.values() for name in names]
            return attrs.evolve(self.read_sheet(inputs, reading, needed), warn=warn)
        finally:
            context.cacheable &= reading.cacheable
            for message in reading.warnings:
                warn(message)

    def _file(self, path: Path, hints: _formats.Hints, warn: Callable[[str], None]) -> Cells:
        """XES and large files give only the columns that may be used; the others are blank."""
        tables: list[Mapping[str, Any]] = [self.replace, *_rows.tables(self.where)]
        chosen_by = {
            fold(name) for table in tables + _rows.tables(self.where_not) for name in table
        }
        useful = chosen_by | {*map(fold, [*hints.wanted, *_columns.EVERY_NAME])}
        if _xml.is_xml(path):
            return _xml.read_xes(path, hints.wanted, useful)
        times = _columns.times_among(self._roles, self.columns)
        wanted = _large.Wanted(useful, times, times if self.date_format else chosen_by)
        if not (cells := _large.read(path, hints, wanted, warn)):
            return super()._file(path, hints, warn)
        if chosen_by or len(self._paths) > 1:  # choosing and stacking rows work on plain text
            plain = {
                name: column.dictionary_decode()
                for name, column in cells.columns.items()
                if pa.types.is_dictionary(column.type)
            }
            cells.columns.update(plain)
        return cells


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


def _typical_day(crew: pd.DataFrame) -> dict[str, float]:
    worked = crew[crew["people"] > 0]
    return {f"daily_{name}": float(worked[name].median()) for name in ("seats", "people")}


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("event_log", EventLog)
