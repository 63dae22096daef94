"""Checks a roster's tables against the records, rule by rule, with nothing of the solver's.

Each fault begins with the name of its rule. Shifts that stand are history: they count towards
every rule, but a breach that lies wholly among them is no fault of this roster.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.roster._given.reading import fold
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.contracts import Week
from wfplan_planners.roster._shifts import DAY, day_name, minutes_of, real


def faults(plan: wfplan.Plan, records: Records, weeks: Sequence[Week]) -> Iterator[str]:
    roster = plan["roster"]
    times = {name: minutes_of(roster[name]) for name in ("start", "end")}
    skills = [skill if isinstance(skill, str) else "" for skill in roster["skill"]]
    rows = roster.assign(day=minutes_of(roster["date"]) // DAY, **times, skill=skills)
    if rows.duplicated(["employee", "day"]).any():
        yield "somebody has two shifts on one day"
    given = {(row.employee, row.day, row.shift) for row in rows.itertuples()}
    for row in records.kept.itertuples():
        if (row.employee, row.day, row.shift) not in given:
            yield f"now: {row.employee}'s shift on {day_name(row.day)} should stand"
    stands = {(row.employee, row.day, row.shift) for row in records.standing.itertuples()}
    new = _by_employee(
        row for row in rows.itertuples() if (row.employee, row.day, row.shift) not in stands
    )
    if strangers := new.keys() - {*records.staff.index}:
        yield f"{min(strangers)} is not on the staff list"
    frames = records.standing, records.absences.spans, records.limits, records.requests
    old, away, limits, requests = (_by_employee(frame.itertuples()) for frame in frames)
    for number, person in enumerate(records.staff.itertuples()):
        name = person.Index
        own, before = new.get(name, []), old.get(name, [])
        found = [
            *_shift_faults(person, own, away.get(name, []), records),
            *_order_faults(person, own, before, records),
            *_weekly_faults(number, own, weeks),
            *_total_faults(person, own, before, limits.get(name, []), records),
            *_run_faults(person, own, before, records),
            *_request_faults(own, before, requests.get(name, []), records),
        ]
        yield from (f"{rule}: {name} {fault}" for rule, fault in found)
    yield from _cover_faults(plan, rows, records)


def _by_employee(rows: Any) -> dict[str, list[Any]]:
    grouped: dict[str, list[Any]] = {}
    for row in rows:
        grouped.setdefault(row.employee, []).append(row)
    return grouped


def _shift_faults(
    person: Any, own: list[Any], away: list[Any], records: Records
) -> Iterator[tuple[str, str]]:
    shifts = records.shifts
    for row in own:
        shift, zone, day = shifts.get(row.shift), records.timezone, row.day
        if shift is None or not shift.runs_on(day):
            yield "shifts", f"has a shift that does not run on {day_name(day)}"
            continue
        is_timed = (row.start - day * DAY, row.end - day * DAY) == shift.span
        if not is_timed or round(row.hours * 60) != real(row.end, zone) - real(row.start, zone):
            yield "shifts", f"has the wrong times or hours on {day_name(day)}"
        if person.shifts and row.shift not in person.shifts:
            yield "shifts", f"may not work {row.shift}, on {day_name(day)}"
        if row.post not in ("front", "back"):
            yield "shifts", f"has an unknown post on {day_name(day)}"
        if (
            row.post == "front"
            and any(records.need.skills)
            and fold(row.skill) not in person.skills
        ):
            yield "skills", f"lacks the skill given on {day_name(day)}"
        if any(span.start < row.end and row.start < span.end for span in away):
            yield "absences", f"is absent during the shift of {day_name(day)}"
        if records.now is not None and row.start < records.now:
            yield "now", f"has a new shift in the past, on {day_name(day)}"


def _order_faults(
    person: Any, own: list[Any], old: list[Any], records: Records
) -> Iterator[tuple[str, str]]:
    shifts, zone = records.shifts, records.timezone
    worked = sorted(
        [*((row, True) for row in own), *((row, False) for row in old)],
        key=lambda pair: pair[0].start,
    )
    for (first, first_is_new), (second, second_is_new) in itertools.pairwise(worked):
        if not (first_is_new or second_is_new):
            continue
        if real(second.start, zone) - real(first.end, zone) < round(person.min_rest * 60):
            yield "min_rest", f"has too little rest before the shift of {day_name(second.day)}"
        banned = shifts[first.shift].not_followed_by if first.shift in shifts else []
        if second.day == first.day + 1 and second.shift in banned:
            yield (
                "not_followed_by",
                f"has {second.shift} after {first.shift} on {day_name(second.day)}",
            )


def _weekly_faults(number: int, own: list[Any], weeks: Sequence[Week]) -> Iterator[tuple[str, str]]:
    for week in weeks:
        hours = [row.hours for row in own if row.day in week.days]
        when = f"in the week from {day_name(week.days[0])}"
        if round(sum(hours) * 60) < week.least[number]:
            yield "min_hours", f"has too few hours {when}"
        if round(sum(hours) * 60) > week.most[number]:
            yield "max_hours", f"has too many hours {when}"
        if len(hours) > week.most_days[number]:
            yield "max_days", f"works too many days {when}"


def _total_faults(
    person: Any, own: list[Any], old: list[Any], limits: list[Any], records: Records
) -> Iterator[tuple[str, str]]:
    days = records.days
    done = [row for row in old if row.day in days]
    hours = sum(row.hours for row in own + done)
    if hours < person.min_total_hours - 1 / 120:
        yield "min_total_hours", f"has only {hours:g} hours"
    if own and hours > person.max_total_hours + 1 / 120:
        yield "max_total_hours", f"has {hours:g} hours"
    new, earlier = ({row.day // 7 for row in rows if row.day % 7 in (5, 6)} for rows in (own, done))
    if new - earlier and len(new | earlier) > person.max_weekends:
        yield "max_weekends", f"works {len(new | earlier)} weekends"
    given, worked = (Counter(row.shift for row in rows) for rows in (own, own + done))
    for limit in limits:
        if given[limit.shift] and worked[limit.shift] > limit.max:
            yield "limits", f"has {worked[limit.shift]} of the shift {limit.shift}"


def _first_open_day(old: list[Any], records: Records) -> float:
    days = records.days
    today = -np.inf if records.now is None else records.now // DAY
    return max([today, *(row.day + 1 for row in old if row.day in days)])


def _run_faults(
    person: Any, own: list[Any], old: list[Any], records: Records
) -> Iterator[tuple[str, str]]:
    """A run that touches the first or last day known may be longer than it looks."""
    worked = {row.day for row in own + old}
    known = [records.days[0], records.days[-1], *worked]
    known += records.previous["day"].agg(["min", "max"]).tolist() if len(records.standing) else []
    first, last = min(known), max(known)
    free = range(
        int(max(_first_open_day(old, records), min([records.days[0], *(r.day for r in own)]))),
        records.days.stop,
    )
    for works, run in itertools.groupby(range(first, last + 1), worked.__contains__):
        days = list(run)
        if works and len(days) > person.max_run and any(day in free for day in days):
            yield "max_run", f"works {len(days)} days in a row from {day_name(days[0])}"
        rule, least = ("min_run", person.min_run) if works else ("min_off", person.min_off)
        is_open = any(day in free for day in range(days[0] - 1, days[-1] + 2))
        if len(days) < least and first < days[0] and days[-1] < last and is_open:
            yield rule, f"has a run of only {len(days)} from {day_name(days[0])}"


def _request_faults(
    own: list[Any], old: list[Any], requests: list[Any], records: Records
) -> Iterator[tuple[str, str]]:
    first, worked = _first_open_day(old, records), {row.day: row.shift for row in own}
    for request in requests:
        must = pd.isna(request.weight) and request.day >= first
        if must and not _is_granted(request, worked.get(request.day)):
            yield "requests", f"is refused a request that must hold on {day_name(request.day)}"


def _is_granted(request: Any, shift: str | None) -> bool:
    works_it = shift == request.shift if request.shift else shift is not None
    return works_it == request.want


def _cover_faults(plan: wfplan.Plan, rows: pd.DataFrame, records: Records) -> Iterator[str]:
    missing, cost = 0, 0.0
    for need, present, under_cost, over_cost in _cover(rows[rows["post"] == "front"], records):
        missing += max(need - present, 0)
        cost += under_cost * max(need - present, 0) + over_cost * max(present - need, 0)
    if missing != (owned := plan["uncovered"]["missing"].sum()):
        yield f"need: {missing} are missing from the front, but `uncovered` says {owned}"
    if not records.weighted:
        return
    worked = {(row.employee, row.day): row.shift for row in rows.itertuples()}
    for request in records.requests.dropna(subset="weight").itertuples():
        cost += request.weight * (
            not _is_granted(request, worked.get((request.employee, request.day)))
        )
    repeated = rows["day"].isin(records.standing["day"]) & ~rows["day"].isin(records.days)
    cost += (rows["employee"].map(records.staff["wage"]).astype(float) * rows["hours"])[
        ~repeated
    ].sum()
    cost += records.change_cost * len(plan["changes"])
    if not np.isclose(cost, plan.summary["cost"], rtol=1e-9, atol=1e-5):
        yield f"cost: the roster costs {cost:g}, but its summary says {plan.summary['cost']:g}"


def _cover(front: pd.DataFrame, records: Records) -> Iterator[tuple[int, int, float, float]]:
    """The need, those present and the prices, for each interval or shift that is still to come."""
    need, now = records.need, -np.inf if records.now is None else records.now
    if need.by_interval:
        origin = (records.days[0] - 1) * DAY
        each_minute = {skill: np.zeros((len(records.days) + 3) * DAY, int) for skill in need.skills}
        untimed = {*records.standing.loc[~records.standing["timed"], "shift"]}
        for row in front.itertuples():
            if row.skill in each_minute and row.start >= origin and row.shift not in untimed:
                each_minute[row.skill][row.start - origin : row.end - origin] += 1
        for row in need.rows[need.rows["start"] + need.period > now].itertuples():
            present = each_minute[row.skill][row.start - origin :][: need.period].min()
            yield row.servers, present, row.under_cost, row.over_cost
        return
    on_duty = Counter(zip(front["day"], front["shift"], front["skill"], strict=True))
    shifts, days = records.shifts, {*need.rows["day"]}
    for row in need.rows.itertuples():
        meant = [shifts[row.shift]] if need.by_shift else shifts.values()
        running = [shift for shift in meant if shift.runs_on(row.day)]
        if not running and (row.day + 1) * DAY > now:
            yield row.servers, 0, row.under_cost, row.over_cost
        for shift in running:
            present = on_duty.pop((row.day, shift.name, row.skill), 0)
            if row.day * DAY + shift.span[1] > now:
                yield row.servers, present, row.under_cost, row.over_cost
    for (day, name, skill), present in on_duty.items():
        is_counted = day in days and skill in need.skills and name in shifts
        if is_counted and shifts[name].runs_on(day) and day * DAY + shifts[name].span[1] > now:
            yield 0, present, 0, need.prices["over_cost"]
