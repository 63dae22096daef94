"""The `roster` planner."""

import datetime
import zoneinfo
from collections.abc import Collection, Iterator
from typing import Literal

import attrs
import pandas as pd

import wfplan
from wfplan import Input, InputError, option, suggest
from wfplan_planners._weekdays import Weekday
from wfplan_planners.roster import _checker
from wfplan_planners.roster._given import records as _records
from wfplan_planners.roster._given.need import MOST_COST
from wfplan_planners.roster._given.reading import ignore
from wfplan_planners.roster._handed import tables as _tables
from wfplan_planners.roster._posed import contracts as _contracts
from wfplan_planners.roster._posed import cover as _cover
from wfplan_planners.roster._posed import timetable as _timetable
from wfplan_planners.roster._shifts import Shift, clock_minutes, moment

__all__ = ["Roster", "Shift"]


@attrs.frozen
class Roster(wfplan.Planner):
    """Who works which shift, within each person's contract, skills, rest and requests.

    It covers as much of the need as it can, and then seeks the fewest changes to the previous
    roster, the least pay, the most requests granted and the fairest shares, in that order. With
    `aim = "weighted"` it seeks the least total cost instead.
    """

    inputs = {
        "need": Input(
            wfplan.Plan,
            "A `servers` or `shifts` plan, or a table of time and servers, or of date, shift and "
            "servers. It may have series, under_cost and over_cost.",
        ),
        "staff": Input(
            wfplan.Table,
            "employee, and perhaps skills, shifts, wage, and any rule that is also an option.",
        ),
        "absences": Input(
            wfplan.Table,
            "employee, date, and perhaps end_date or days, and from and to.",
            optional=True,
        ),
        "previous": Input(wfplan.Result, "The roster that people already have.", optional=True),
        "limits": Input(
            wfplan.Table, "employee, shift and max, over the whole roster.", optional=True
        ),
        "requests": Input(
            wfplan.Table,
            "employee, date or weekday, shift (blank for any), want, and weight (blank if it must "
            "hold).",
            optional=True,
        ),
    }
    outputs = {
        "roster": "employee, date, shift, post (front or back), hours, start, end, skill",
        "uncovered": "date, shift, missing; also time by interval, and series with skills",
        "changes": "employee, date, before, after: what differs from the previous roster",
        "shares": "employee, shifts, hours, front, unpopular; also calendar, with `calendars`",
        "grid": "a row for each person and a column for each day",
        "cover": "series, time (or date and shift), need, present",
        "penalties": "rule, employee, date, shift, cost: requests refused, or all that is weighted",
        "breaks": "as in the `shifts` plan, if that is the need",
    }

    shifts: list[Shift] = option(
        [],
        'Such as [{name = "early", start = "07:00", end = "15:00", days = ["mon", "tue"]}]. '
        "Leave it out if the need is a `shifts` plan.",
    )
    aim: Literal["ordered", "weighted"] = option(
        "ordered", "Cover, changes, pay, requests and fairness in order, or the least total cost."
    )
    min_rest: float = option(11.0, "The fewest hours between two shifts.", min=0, max=72)
    max_days: int = option(6, "The most days that anyone works in a week.", min=1, max=7)
    min_hours: float | None = option(None, "The fewest hours in a week.", min=0, max=168)
    max_hours: float | None = option(None, "The most hours in a week.", min=0, max=168)
    min_total_hours: float | None = option(
        None, "The fewest hours in the whole roster.", min=0, max=100_000
    )
    max_total_hours: float | None = option(
        None, "The most hours in the whole roster.", min=0, max=100_000
    )
    max_run: int | None = option(
        None,
        "The most days worked in a row. If unset, over six are avoided where that is free.",
        min=1,
        max=366,
    )
    min_run: int | None = option(None, "The fewest days worked in a row.", min=0, max=31)
    min_off: int | None = option(None, "The fewest days off in a row.", min=0, max=31)
    max_weekends: int | None = option(None, "The most weekends worked in the whole roster.", min=0)
    week_start: Weekday = option("mon", "The day on which a contract's week begins.")
    under_cost: float | None = option(
        None,
        "The cost of each person missing, if the need has none: the `servers` plan's, or 1.",
        min=0,
        max=MOST_COST,
    )
    over_cost: float | None = option(
        None, "The same for each person on duty beyond the need.", min=0, max=MOST_COST
    )
    change_cost: float = option(
        1.0, "The cost of each change to the previous roster, if weighted.", min=0, max=MOST_COST
    )
    series: str | None = option(
        None, "The series to roster. If unset, each is a skill, or without skills all are added up."
    )
    open_absences: bool = option(False, "A blank end_date means until further notice, not one day.")
    now: str | datetime.datetime | datetime.date | None = option(
        None, 'Shifts begun before this time stand. Such as "2026-01-07 14:00".'
    )
    timezone: str | None = option(
        None, 'Such as "Europe/Berlin": rest and hours are then real hours when the clocks change.'
    )
    calendars: bool = option(False, "Write an iCalendar file for each person.")
    time_limit: float = option(60.0, "Seconds to search, which also scales the effort.", above=0)
    seed: int = option(0, "Seed of the search.", min=0, max=2**31 - 1)

    def check(self, connected: Collection[str]) -> Iterator[str]:
        names = [shift.name for shift in self.shifts]
        if len(set(names)) < len(names) or not all(names):
            yield "each shift needs a name of its own."
        for shift in self.shifts:
            if not shift.days:
                yield f"shift '{shift.name}' has no `days`. Leave the key out for every day."
            for name in shift.not_followed_by:
                if name not in names:
                    yield f"shift '{shift.name}': '{name}' is no shift. {suggest(name, names)}"
            try:
                clock_minutes(shift.start), clock_minutes(shift.end)
            except InputError as error:
                yield from error.within(f"shift '{shift.name}'").problems
        if self.timezone and self.timezone not in (zones := zoneinfo.available_timezones()):
            yield f"unknown timezone '{self.timezone}'. {suggest(self.timezone, zones)}"
        if self.now is not None:
            try:
                moment(self.now, None)
            except InputError as error:
                yield from error.within("`now`").problems

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.roster._handed import verdict as _verdict
        from wfplan_planners.roster._posed import aims as _aims
        from wfplan_planners.roster._posed import problem as _problem
        from wfplan_planners.roster._solving import search as _search

        records = _records.read(inputs, self, context.warn)
        demands = _cover.demands(records)
        timetable = _timetable.lay_out(records, demands)
        weeks = list(_contracts.weeks(records, timetable, context.warn))
        problem = _problem.build(records, timetable, weeks, demands)
        levels = _aims.levels(records, timetable, problem)
        search = _search.Search(problem, levels, self.time_limit, context)
        search.run()
        rows = _tables.assignments(records, timetable, search.duties)
        cover, changes = _cover.coverage(rows, demands), _tables.changes(rows, records)
        tables = {
            "roster": _tables.roster(rows),
            "uncovered": _tables.uncovered(cover, records),
            "changes": changes,
            "shares": _tables.shares(rows, records),
            "grid": _tables.grid(rows, records),
            "cover": _tables.cover(cover, records),
            "penalties": _tables.penalties(rows, cover, changes, records),
        }
        if "breaks" in inputs["need"].tables:  # `servers` takes them off what the roster achieves
            tables["breaks"] = inputs["need"]["breaks"]
        files = {}
        if self.calendars:
            from wfplan_planners.roster._handed import calendars as _calendars

            files = _calendars.files(rows, records)
            tables["shares"]["calendar"] = pd.Series(list(files))
        verdict = _verdict.Verdict(search, records, timetable, weeks, demands, tables)
        reason = verdict.reason()
        verdict.warn(context, rows)
        return wfplan.Plan(
            tables,
            status="infeasible" if reason else "optimal" if verdict.is_optimal else "feasible",
            reason=reason,
            summary=verdict.summary,
            headline=verdict.headline(),
            notes=list(verdict.notes()),
            would_change=verdict.would_change(),
            lead="grid",
            files=files,
            charts=[] if context.scored else _tables.charts(cover, records),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        records = _records.read(inputs, self, ignore)
        timetable = _timetable.lay_out(records, _cover.demands(records))
        return _checker.faults(plan, records, list(_contracts.weeks(records, timetable, ignore)))

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """People too few and too many, at their prices; under the weighted aim, the whole cost.

        A need by day counts as the mean of its shifts.
        """
        records = _records.read(actual, self, ignore)
        rows, demands = _tables.rows_of(plan["roster"]), _cover.demands(records)
        cover = _cover.coverage(rows, demands)
        if records.weighted:
            changes = _tables.changes(rows, records)
            return float(_tables.penalties(rows, cover, changes, records)["cost"].sum())
        missing, spare = (
            (cover["need"] - cover["present"]).clip(lower=0),
            _cover.spare(rows, demands),
        )
        return float(
            ((cover["under_cost"] * missing + cover["over_cost"] * spare) * cover["share"]).sum()
        )


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("roster", Roster)
