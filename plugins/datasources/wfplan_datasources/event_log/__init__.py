"""The `event_log` source."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import attrs
import pandas as pd

import wfplan
from wfplan import InputError, option
from wfplan_datasources.event_log import _events, _large, _xml
from wfplan_datasources.reading import Sheet, TableSource
from wfplan_datasources.reading._cells import Cells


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
    end: str | None = option(None, "The column of completion times, or of each event's time.")
    start: str | None = option(None, "The column of start times.")
    process: str | None = option(None, "The column of process names, if the log has several.")
    lifecycle: str | None = option(None, "The column that says start, complete and so on.")
    bpmn: Path | None = option(None, "A BPMN 2.0 model, which gives the process its structure.")
    max_hours: float | None = option(
        None, "The most that one spell of work adds to `workload`.", above=0
    )

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        if self.start and self.start == self.end:
            yield "`start` and `end` name the same column. With one timestamp, give only `end`."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        from wfplan_datasources.event_log import _bpmn, _daily, _steps

        model = _bpmn.read(self.bpmn) if self.bpmn else None
        log = _events.read(self._open_log(context), self._named, context.until)
        context.progress("counting")
        with log.database() as database:
            tables = _daily.tables(database, log, self.max_hours)
            process = _steps.table(database, log, model)
            if "crew" in tables:
                process["fte_per_seat"] = process["source"].map(_daily.fte_per_seat(database, log))
            summary = _daily.summary(database, log)
        history = tables.pop("history")
        if "crew" in tables:
            summary |= _typical_day(tables["crew"])
        headline = (
            f"{summary['cases']:,} cases completed {summary['activities']:,} activities "
            f"{summary['completions']:,} times from {summary['first']} to {summary['last']}."
        )
        tables = {"history": history, "process": process, **tables}
        return wfplan.History(tables, summary=summary, headline=headline, notes=log.notes)

    @property
    def _named(self) -> dict[str, str]:
        return {role: name for role in _events.USUAL_NAMES if (name := getattr(self, role))}

    def _open_log(self, context: wfplan.Context) -> Sheet:
        def warn(message: str) -> None:
            # The reader's example of an odd letter is most likely in someone's name.
            context.warn(re.sub(r"If '.*' looks wrong", "If activity names look wrong", message))

        context.progress("reading")
        needed = [*self._named.values()]
        if self.path:
            name = self.path.name
            usual = [column for names in _events.USUAL_NAMES.values() for column in names]
            usual += _events.STATUS_NAMES
            useful = [*needed, *self.columns.values(), *usual]
            cells: Cells | None
            try:
                if _xml.is_xml(self.path):
                    cells = _xml.read_xes(self.path, [*needed, *self.columns.values()], usual)
                else:
                    cells = _large.read(self, needed, useful, lambda text: warn(f"{name}: {text}"))
            except InputError as error:
                raise error.within(name) from None
            if cells:
                sheet = Sheet(name, cells, warn, self.decimal, self.dayfirst, self.timezone)
                return sheet.renamed(self.columns)
        reading = context.fresh()
        sheet = self.read_sheet({}, reading, needed)
        for message in reading.warnings:
            warn(message)
        return attrs.evolve(sheet, warn=warn)


def _typical_day(crew: pd.DataFrame) -> dict[str, float]:
    worked = crew[crew["people"] > 0]
    return {f"daily_{name}": float(worked[name].median()) for name in ("seats", "people")}


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("event_log", EventLog)
