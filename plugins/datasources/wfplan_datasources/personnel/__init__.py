"""The `personnel` source."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import option
from wfplan_datasources.personnel import (
    _columns,
    _grades,
    _layouts,
    _movements,
    _snapshots,
    _spells,
    _workforce,
    _years,
)
from wfplan_datasources.personnel._panel import Panel
from wfplan_datasources.reading import Sheet, TableSource


@attrs.frozen
class Personnel(TableSource):
    """Headcounts, flows and the workforce by time in grade, from personnel records.

    A row is a person in a snapshot (`time`), or a spell in a grade (`start` and `end`).
    Someone absent from a period has left, and is a new hire on returning. A period with no rows
    at all is a missing snapshot: nobody leaves in it. No person's id reaches a result.
    """

    gives = wfplan.History
    replays = True
    outputs = {
        "history": "series (grade, or segment / grade), time, value (people, or their `fte`)",
        "flows": "time (the period in which the move became known), source, target (or EXIT), "
        "count; those who stay have their grade as the target. Snapshots at uneven dates add "
        "span, the period's real length in periods",
        "workforce": "grade, years_in_grade, count (in the last period), retention, wage, "
        "productivity, open_ended (the last year in grade is no retirement age); "
        "and the evidence: at_risk, stayed, moved (stayed, but in another grade) and promoted "
        "for those whose time in grade is known; grade_at_risk, grade_stayed, grade_moved and "
        "grade_promoted for everyone in the grade. It counts people, in all segments together",
        "survivors": "origin, time, series, value: those present at `origin` who are in each "
        "grade at `time` and have not left in between",
        "filled": "series, time, method: the interpolated headcounts of missing periods",
        "posts": "series, segment, grade",
        "staff": "series, years_in_grade, known (or else it is the least possible), age (with "
        "`birth`), count: the last period's people, or their `fte`",
        "exposure": "time (a year's end), grade, years_in_grade, known and age at the year's "
        "start, at_risk, left, moved",
    }

    person: str | list[str] = option(
        "person",
        "The column, or columns, that tell people apart. With `start`, leave it unset or [] when "
        "each row is a person.",
    )
    time: str = option("time", "The column of each snapshot's year or date.")
    grade: str = option("grade", "The column of grades or posts.")
    wage: str | None = option(None, "A column of pay, for the workforce's `wage`.")
    performance: str | None = option(None, "A column of ratings, for its `productivity`.")
    grades: list[str] = option(
        [],
        "The grades, lowest first; any others are left out of `workforce`. If unset, the order "
        "is the one in which people mostly move.",
    )
    repeats: Literal["last", "first", "error"] = option(
        "last", "Which row counts when one person has several in a period."
    )
    start: str | None = option(None, "In place of `time`, the column of each spell's first day.")
    end: str | None = option(
        None,
        "The column of each spell's last day worked. A blank or far-future one is still running, "
        "and where two spells share a day the later one counts.",
    )
    frequency: Literal["Y", "Q", "M"] | None = option(
        None, 'How far apart the snapshots are. If unset: "Y" for spells, or as the file has them.'
    )
    as_of: date | str | None = option(
        None,
        "The last snapshot's date, from which the others are counted back. If unset, the end of "
        "the last period that the records cover.",
    )
    since: date | str | None = option(
        None, "No snapshot is before this date. If unset, they begin where the leavers do."
    )
    segment: str | list[str] | None = option(
        None, "A column such as the department, or several. Series become `segment / grade`."
    )
    fte: str | None = option(None, "A column of full-time equivalents, counted in place of people.")
    full_time: float = option(1.0, "What `fte` holds for full time, such as 100 or 40.", above=0)
    birth: str | None = option(None, "A column of birth dates or years, for leaving by age.")

    def check(self, connected: Collection[str]) -> Iterator[str]:
        yield from super().check(connected)
        ids, published = _listed(self.person), [name.casefold() for name in self._published]
        # One part of an id, such as the company, may well be a segment too.
        if ids and all(name.casefold() in published for name in ids):
            yield f"'{ids[-1]}' is the `person` column, so it can be nothing else. Change one."
        if len({name.casefold() for name in self.grades}) < len(self.grades):
            yield "`grades` names a grade twice. List each once, lowest first."
        if self.start and self.time != "time":
            yield "give `time` for snapshots or `start` for spells, not both."
        if self.start and self.repeats == "first":
            yield 'where spells overlap the later one counts. Set repeats = "last" or "error".'
        if not self.start and self.end:
            yield "`end` needs `start`, the column of hire or starting dates, in place of `time`."
        if not self.start and not self.person:
            yield "snapshots need `person` to tell who stayed. For headcounts alone, use `series`."
        try:
            since, as_of = self._window
        except ValueError:
            yield "`as_of` and `since` must be dates, written like 2024-12-31."
        else:
            if since and as_of and since > as_of:
                yield "`since` is after `as_of`. Swap them."

    def read(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.History:
        ids = [] if self.start and self.person == "person" else _listed(self.person)
        sheet = self.read_sheet(inputs, context, [*ids, self.start or self.time, self.grade])
        sheet, panel = (self._from_spells if self.start else self._from_snapshots)(sheet, context)
        if self.start and self.as_of is None:  # the last snapshot then depends on today's date
            context.cacheable = False
        ladder, notes = _grades.ladder(panel, self.grades, sheet)
        posts, followed = _grades.posts(panel, ladder, sheet), _years.follow(panel)
        ages = _years.ages_at_first_period(panel, sheet, self.birth) if self.birth else None
        measures = {
            name: sheet.numbers(column)[panel.row]
            for name, column in {"wage": self.wage, "productivity": self.performance}.items()
            if column
        }
        history, filled = _movements.headcounts(panel, posts, sheet.warn)
        tables = {
            "history": history,
            "flows": _movements.flows(panel, posts, sheet.warn),
            "workforce": _workforce.table(panel, followed, ladder, measures, sheet.warn),
            "survivors": _movements.survivors(panel, posts, sheet.warn),
            "filled": filled,
            "posts": posts.table,
            "staff": _years.staff(panel, posts, ages),
            "exposure": _years.exposure(panel, followed, ages),
        }
        summary = {
            "rows": len(pd.unique(panel.row) if self.start else panel.row),
            "people": int((~panel.same_person).sum()),
            "headcount": int(panel.present.sum()),
            **({"fte": float(tables["staff"]["count"].sum())} if self.fte else {}),
            "first": panel.timeline.when(0),
            "last": panel.timeline.when(-1),
        }
        return wfplan.History(tables, summary=summary, notes=notes)

    def _from_snapshots(self, sheet: Sheet, context: wfplan.Context) -> tuple[Sheet, Panel]:
        _layouts.need_time(sheet, self.time)
        for name in _listed(self.person):
            _layouts.need_person(sheet, name)
        person, times = _columns.people(sheet, _listed(self.person)), sheet.times(self.time)
        _layouts.check_snapshots(sheet, self.time, times, person)
        if (gone := _layouts.leavers_rows(sheet, times, person, self._used(sheet))).any():
            sheet, person, times = sheet.only(~gone), person[~gone], times[~gone]
        return sheet, _snapshots.read(
            sheet,
            self._read_columns(sheet, person),
            self.time,
            times,
            frequency=self.frequency,
            window=self._window,
            repeats=self.repeats,
            until=context.until,
        )

    def _from_spells(self, sheet: Sheet, context: wfplan.Context) -> tuple[Sheet, Panel]:
        assert self.start is not None
        _layouts.need_start(sheet, self.start)
        ids = _listed(self.person)
        if self.person == "person" and not sheet.has("person"):
            _layouts.check_each_row_is_a_person(sheet, self._used(sheet))
            ids = []
        columns = self._read_columns(sheet, _columns.people(sheet, ids))
        spells = _spells.dated(sheet, columns.person, self.start, self.end)
        _layouts.check_spells(sheet, spells, self._used(sheet))
        if len(columns.grades) > 1 and not spells.same_person.any():
            sheet.warn(
                "each person has one row, so they count in its grade from their first day and "
                "nobody is promoted. A job history, with a row for each grade held, shows more."
            )
        return sheet, _spells.read(
            sheet,
            columns,
            spells,
            frequency=self.frequency or "Y",
            window=self._window,
            repeats=self.repeats,
            until=context.until,
        )

    def _read_columns(self, sheet: Sheet, person: np.ndarray) -> _columns.Columns:
        return _columns.Columns(
            person,
            *_columns.grades(sheet, self.grade),
            *_columns.segments(sheet, _listed(self.segment)),
            _columns.fte(sheet, self.fte, self.full_time) if self.fte else None,
        )

    def _used(self, sheet: Sheet) -> list[str]:
        """The headers that some option names."""
        names = [*self._published, *_listed(self.person), self.start, self.end, self.birth]
        return [sheet.header(name) for name in names if name and sheet.has(name)]

    @property
    def _published(self) -> list[str]:
        """The columns whose cells reach the results, and so must hold no ids."""
        names = [self.start or self.time, self.grade, self.wage, self.performance, self.fte]
        return [*filter(None, names), *_listed(self.segment)]

    @property
    def _window(self) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        since, as_of = (
            pd.Timestamp(date.fromisoformat(str(day)[:10])) if day else None
            for day in (self.since, self.as_of)
        )
        return since, as_of


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or [])


@wfplan.hookimpl
def wfplan_sources(register: wfplan.Register) -> None:
    register("personnel", Personnel)
