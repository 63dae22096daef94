"""Checks a roster table against the rules, with no solver."""

from collections.abc import Iterator

import pandas as pd

from wfplan_planners.roster._cover import coverage
from wfplan_planners.roster._problem import POSTS, Problem, Rules
from wfplan_planners.roster._records import Records
from wfplan_planners.roster._shifts import DAY, day_name, minutes_of


def faults(
    tables: dict[str, pd.DataFrame],
    records: Records,
    rules: Rules,
    problem: Problem,
    kept: pd.DataFrame,
) -> Iterator[str]:
    roster = tables["roster"].assign(day=minutes_of(tables["roster"]["date"]) // DAY)
    cover = coverage(roster, problem.slots, problem.needs)
    missing = (cover["need"] - cover["front"]).clip(lower=0).sum()
    if missing != (owned := tables["uncovered"]["missing"].sum()):
        yield f"{missing} are missing from the front, but `uncovered` says {owned}"
    if roster.duplicated(["employee", "day"]).any():
        yield "somebody has two shifts on one day"
    if strangers := {*roster["employee"]} - {*records.staff.index}:
        yield f"{min(strangers)} is not on the staff list"
    rows = dict(list(roster[~roster["day"].isin(kept["day"])].groupby("employee")))
    for person, employee in enumerate(records.staff.index):
        own = rows.get(employee, roster.iloc[:0])
        yield from _shift_faults(employee, own, records, rules)
        for week in problem.weeks:
            hours = own.loc[own["day"].isin(week.days), "hours"]
            if not week.least[person] <= round(hours.sum() * 60) <= week.most[person]:
                yield f"{employee}'s hours break the contract from {day_name(week.days[0])}"
            if len(hours) > week.most_days[person]:
                yield f"{employee} works too many days from {day_name(week.days[0])}"


def _shift_faults(
    employee: str, own: pd.DataFrame, records: Records, rules: Rules
) -> Iterator[str]:
    shifts = {shift.name: shift for shift in rules.shifts}
    previous = records.previous
    around = previous[(previous["employee"] == employee) & ~previous["day"].isin(records.days)]
    worked = [shifts[r.shift].on(r.day) for r in around.itertuples() if r.shift in shifts]
    for row in own.itertuples():
        place = f"{employee} on {day_name(row.day)}"
        if row.shift not in shifts or not shifts[row.shift].runs_on(row.day):
            yield f"{place} has a shift that does not run"
            continue
        slot = shifts[row.shift].on(row.day)
        if row.post not in POSTS or round(row.hours * 60) != slot.minutes:
            yield f"{place} has the wrong post or hours"
        if (employee, row.day) in records.absences:
            yield f"{place} is absent"
        if any(max(slot.start - o.end, o.start - slot.end) < rules.rest for o in worked):
            yield f"{place} has too little rest"
        worked.append(slot)
