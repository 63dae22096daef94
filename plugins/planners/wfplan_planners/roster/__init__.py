"""The `roster` planner."""

from collections.abc import Collection, Iterator
from typing import Literal

import attrs
import numpy as np

import wfplan
from wfplan import Input, InputError, option
from wfplan_planners._weekdays import WEEKDAYS, Weekday
from wfplan_planners.roster import _checker, _cover, _problem, _records, _tables
from wfplan_planners.roster._shifts import DAY, Shift, day_name

__all__ = ["Roster", "Shift"]


@attrs.frozen
class Roster(wfplan.Planner):
    """Who works which shift, at the front or in the back office.

    Within contracts and rest rules, it covers as much of the need as it can, then changes the
    previous roster least, then shares front duty and unpopular shifts in proportion to hours.
    """

    inputs = {
        "need": Input(wfplan.Plan, "A `servers` plan, or any table of time and servers."),
        "staff": Input(wfplan.Table, "employee, and min_hours and max_hours a week."),
        "absences": Input(wfplan.Table, "employee, date and perhaps end_date.", optional=True),
        "previous": Input(wfplan.Result, "The roster that people already have.", optional=True),
    }
    outputs = {
        "roster": "employee, date, shift, post (front or back), hours",
        "uncovered": "date, shift, missing; also time, with a need by interval",
        "changes": "employee, date, before, after: what differs from the previous roster",
        "shares": "employee, shifts, hours, front, unpopular: each person's totals",
    }

    shifts: list[Shift] = option(
        help='Such as [{name = "early", start = "07:00", end = "15:00", days = ["mon", "tue"]}].'
    )
    min_rest: float = option(11.0, "The fewest hours between two shifts.", min=0, max=72)
    max_days: int = option(6, "The most days that anyone works in a week.", min=1, max=7)
    week_start: Weekday = option("mon", "The day on which a contract's week begins.")
    series: str | None = option(None, "The series to roster. If unset, all are added up.")
    time_limit: float = option(60.0, "Seconds to search, which also scales the effort.", above=0)
    seed: int = option(0, "Seed of the search.", min=0, max=2**31 - 1)

    def check(self, connected: Collection[str]) -> Iterator[str]:
        names = [shift.name for shift in self.shifts]
        if not names:
            yield "`shifts` is empty. List at least one."
        if len(set(names)) < len(names) or not all(names):
            yield "each shift needs a name of its own."
        for shift in self.shifts:
            if not shift.days:
                yield f"shift '{shift.name}' has no `days`. Leave the key out for every day."
            try:
                shift.on(0)
            except InputError as error:
                yield from error.within(f"shift '{shift.name}'").problems

    def plan(self, inputs: wfplan.Inputs, context: wfplan.Context) -> wfplan.Plan:
        from wfplan_planners.roster import _costs, _search, _verdict

        records = _records.read(inputs, self.series, context.warn)
        problem, kept = _problem.build(records, self._rules, context.warn)
        search = _search.Search(problem, self.time_limit, context)
        search.run()
        reason = " ".join(_verdict.reasons(search, records))
        rows = _tables.assignments(problem, search.posts, records, kept)
        roster = _tables.dated(rows)
        cover = _cover.coverage(roster, problem.slots, problem.needs)
        tables = {
            "roster": roster,
            "uncovered": _tables.uncovered(cover, records.period),
            "changes": _tables.changes(rows, records),
            "shares": _tables.shares(problem, search.posts, records),
        }
        summary = {
            "uncovered": int(tables["uncovered"]["missing"].sum()),
            "uncovered_bound": search.bounds["missing"],
            "changes": len(tables["changes"]),
            "people": int(search.posts.any(1).sum()),
            "hours": round(float(tables["shares"]["hours"].sum()), 6),
        }
        has_previous = bool(_problem.compared_days(records))
        notes = [_verdict.assurance(search, has_previous)]
        if any(week.is_part for week in problem.weeks) and records.staff["min_hours"].any():
            notes.append("A week that is rostered only in part owes its share of min_hours.")
        if len(kept):
            notes.append(f"{len(kept):,} shifts on other days stand as in the previous roster.")
        if search.interrupted:
            context.interrupted()
        elif search.timed_out:
            context.warn("The search stopped at `time_limit`, so another run may differ.")
        if summary["uncovered"] and not search.bounds["missing"]:
            context.warn(notes[0])
        status: Literal["optimal", "feasible"] = "feasible"
        if _verdict.proven_levels(search) == len(_costs.LEVELS):
            status = "optimal"
        return wfplan.Plan(
            tables,
            status="infeasible" if reason else status,
            reason=reason,
            summary=summary,
            headline=_headline(summary, records, has_previous),
            notes=notes,
            charts=_tables.charts(rows, cover, records),
        )

    def verify(self, plan: wfplan.Plan, inputs: wfplan.Inputs) -> Iterator[str]:
        records = _records.read(inputs, self.series, _ignore)
        problem, kept = _problem.build(records, self._rules, _ignore)
        return _checker.faults(plan.tables, records, self._rules, problem, kept)

    def score(self, plan: wfplan.Plan, actual: wfplan.Inputs) -> float:
        """As `servers` is scored, at its prices. A day is the mean of its shifts."""
        need, period = _records.read_need(actual["need"], self.series, _ignore)
        cover = _cover.coverage(plan["roster"], *_cover.lay_out(need, period, self.shifts))
        under, over = (actual["need"].summary.get(key, 1) for key in ("under_cost", "over_cost"))
        missing = cover["need"] - cover["front"]
        return float((np.where(missing > 0, under, over) * missing.abs() * cover["share"]).sum())

    @property
    def _rules(self) -> _problem.Rules:
        rest, weekday = round(self.min_rest * 60), WEEKDAYS.index(self.week_start)
        return _problem.Rules(self.shifts, rest, self.max_days, weekday)


def _headline(summary: dict[str, float], records: _records.Records, has_previous: bool) -> str:
    people, missing, changes = summary["people"], summary["uncovered"], summary["changes"]
    first, last = (day_name(day) for day in (records.days[0], records.days[-1]))
    span = f"on {first}" if first == last else f"from {first.removesuffix(last[-5:])} to {last}"
    unit = "shift" if records.period == DAY else "person-interval"
    cover = f"{missing:,} {unit}{'s' * (missing > 1)} uncovered" if missing else "the front covered"
    changed = f" and {changes or 'no'} change{'s' * (changes != 1)}" if has_previous else ""
    return (
        f"Roster {people:,} {'person' if people == 1 else 'people'} {span}, with {cover}{changed}."
    )


def _ignore(warning: str) -> None:
    """Planning has given the warning already."""


@wfplan.hookimpl
def wfplan_planners(register: wfplan.Register) -> None:
    register("roster", Roster)
