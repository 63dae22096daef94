"""The rostering problem as arrays: people by slots."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_planners.roster import _contracts
from wfplan_planners.roster._contracts import Week
from wfplan_planners.roster._cover import Crew, Need, lay_out
from wfplan_planners.roster._records import Records, Warn
from wfplan_planners.roster._shifts import DAY, Shift, Slot, day_name

OFF, BACK, FRONT = 0, 1, 2
POSTS = {"back": BACK, "front": FRONT}


@attrs.frozen
class Rules:
    shifts: Sequence[Shift]
    rest: int
    max_days: int
    first_weekday: int


@attrs.frozen
class Earlier:
    """What the previous roster gave one person on the day that has `slots`. None is a day off."""

    slots: Crew
    slot: int | None
    post: int | None


@attrs.frozen(eq=False)
class Problem:
    """A solution is `posts`: OFF, BACK or FRONT for each person and slot."""

    slots: list[Slot]
    needs: list[Need]
    weeks: list[Week]
    rest: int
    offered: np.ndarray  # by person and slot, absences aside
    absent: np.ndarray
    others: np.ndarray  # by slot: those at the front who are not among these people
    earlier: list[list[Earlier]]
    sizes: np.ndarray  # each person's hours, by which duties are shared

    @property
    def allowed(self) -> np.ndarray:
        return self.offered & ~self.absent

    def of_slots(self, name: str) -> np.ndarray:
        return np.array([getattr(slot, name) for slot in self.slots], int)

    def in_week(self, days: range) -> np.ndarray:
        return np.isin(self.of_slots("day"), days)

    def exclusive(self) -> list[np.ndarray]:
        """Sets of slots of which one person can work one: a day's, or too close for rest."""
        day, start, end = (self.of_slots(name) for name in ("day", "start", "end"))
        close = [(start <= time) & (time < end + self.rest) for time in np.unique(start)]
        return [day == each for each in np.unique(day)] + [s for s in close if np.ptp(day[s])]

    def most_shifts(self, week: Week) -> np.ndarray:
        """For each person: the days allowed, the days free, or the shortest shifts that fit."""
        free, day = self.allowed & self.in_week(week.days), self.of_slots("day")
        shortest = np.where(free, self.of_slots("minutes"), DAY).min(1, initial=DAY)
        free_days = sum(free[:, day == each].any(1) for each in week.days)
        return np.minimum(np.minimum(week.most_days, free_days), week.most // shortest)

    def at_front(self, posts: np.ndarray) -> np.ndarray:
        return self.others + (posts == FRONT).sum(0)

    def among(self, people: list[int], **changes: Any) -> "Problem":
        return attrs.evolve(
            self,
            weeks=[week.among(people) for week in self.weeks],
            offered=self.offered[people],
            absent=self.absent[people],
            earlier=[self.earlier[person] for person in people],
            sizes=self.sizes[people],
            **changes,
        )


def build(records: Records, rules: Rules, warn: Warn) -> tuple[Problem, pd.DataFrame]:
    """The problem, and the previous roster's rows that stand because they lie outside it."""
    slots, needs = lay_out(records.need, records.period, rules.shifts)
    days, staff, previous = records.days, records.staff.index, records.previous
    fixed = _fixed_rows(records, rules, warn)
    _warn_of_shift_lengths(records, rules, slots, warn)
    open_days = records.open_days
    needed = {slot for need in needs if need.count for crew in need.crews for slot in crew}
    is_open = [
        (slot.day in open_days or number in needed)
        and (slot.day in days or slot.day not in _span(previous))
        for number, slot in enumerate(slots)
    ]
    offered = np.tile(np.array(is_open, bool), (len(staff), 1))
    times = np.array([(slot.start, slot.end) for slot in slots], int).reshape(-1, 2).T
    for row in fixed.itertuples():
        too_near = (times[0] < row.end + rules.rest) & (row.start < times[1] + rules.rest)
        offered[staff.get_loc(row.employee), too_near] = False
    absent = np.array([[(e, slot.day) in records.absences for slot in slots] for e in staff], bool)
    at_front = fixed[fixed["post"] == "front"].groupby(["day", "shift"]).size().to_dict()
    present = [np.mean([(e, day) not in records.absences for day in days]) for e in staff]
    problem = Problem(
        slots,
        needs,
        weeks=[],
        rest=rules.rest,
        offered=offered,
        absent=absent,
        others=np.array([at_front.get((slot.day, slot.shift), 0) for slot in slots], int),
        earlier=_earlier(records, slots, offered & ~absent),
        sizes=(records.staff["max_hours"].to_numpy() * present).clip(1),
    )
    weeks = list(_weeks(problem, records, rules, fixed, warn))
    kept = fixed[
        fixed["day"].between(_week_start(days[0], rules), _week_start(days[-1], rules) + 6)
        | ((fixed["day"] < days[0]) & (fixed["end"] > days[0] * DAY))
    ]
    return attrs.evolve(problem, weeks=weeks), kept


def _warn_of_shift_lengths(records: Records, rules: Rules, slots: list[Slot], warn: Warn) -> None:
    if long := [shift.name for shift in rules.shifts if 16 * 60 < shift.on(0).minutes < DAY]:
        warn(f'The shift {listing(long)} lasts over 16 hours. Five in the afternoon is "17:00".')
    if records.period != DAY:
        return
    staffed: dict[int, set[int]] = defaultdict(set)
    for slot in slots:
        staffed[slot.day].update(range(slot.start, slot.end))
    short = [
        day_name(need.day)
        for need in records.need.itertuples()
        if need.servers and 0 < len(staffed[need.day]) < need.hours * 60 - 1
    ]
    if short:
        warn(
            f"The shifts cover less than the opening hours on {listing(short, 3)}, so the front "
            "has less capacity than was planned. Extend `shifts`."
        )


def _span(previous: pd.DataFrame) -> range:
    return range(previous["day"].min(), previous["day"].max() + 1) if len(previous) else range(0)


def _week_start(day: int, rules: Rules) -> int:
    return day - (day - rules.first_weekday) % 7


def _fixed_rows(records: Records, rules: Rules, warn: Warn) -> pd.DataFrame:
    """The previous roster's shifts in the weeks around this one's days, with start and end."""
    previous, days = records.previous, records.days
    near = previous[previous["day"].between(days[0] - 7, days[-1] + 7)]
    if len(previous) and near.empty:
        warn(
            f"The previous roster has nothing within a week of {day_name(days[0])}; it was unused."
        )
    listed = near["employee"].isin(records.staff.index)
    if len(gone := near.loc[~listed, "employee"].unique()):
        warn(f"Left out of the roster, as no longer on the staff list: {listing(gone)}.")
    shifts = {shift.name: shift for shift in rules.shifts}
    if unknown := sorted({*near["shift"]} - {*shifts}):
        warn(
            f"The previous roster has shifts that `shifts` lacks: {listing(unknown)}. On this "
            "roster's days they count as changed; on other days, rest is kept from the whole day, "
            'and with no `hours` they count as the longest shift. Write a day off as "off".'
        )
    fixed = near[listed & ~near["day"].isin(days)]
    spans = [shifts[name].span if name in shifts else (0, DAY) for name in fixed["shift"]]
    start, end = np.array(spans, int).reshape(-1, 2).T + fixed["day"].to_numpy() * DAY
    longest = max(shift.on(0).minutes for shift in rules.shifts)
    usual = np.minimum(end - start, longest) / 60
    hours = np.where(fixed["hours"].isna(), usual, fixed["hours"]).astype(float)
    return fixed.assign(start=start, end=end, hours=hours)


def compared_days(records: Records) -> list[int]:
    """The days on which a difference from the previous roster is a change."""
    span = _span(records.previous)
    return [day for day in records.days if day in span]


def _earlier(records: Records, slots: list[Slot], allowed: np.ndarray) -> list[list[Earlier]]:
    """Shifts that can no longer be worked are left out: they change whatever the roster does."""
    given = {(row.employee, row.day): row for row in records.previous.itertuples()}
    numbers = {(slot.day, slot.shift): number for number, slot in enumerate(slots)}
    earlier: list[list[Earlier]] = [[] for _ in records.staff.index]
    for day in compared_days(records):
        today = tuple(number for number, slot in enumerate(slots) if slot.day == day)
        for person, employee in enumerate(records.staff.index):
            if (row := given.get((employee, day))) is None:
                earlier[person].append(Earlier(today, None, None))
            elif (slot := numbers.get((day, row.shift))) is not None and allowed[person, slot]:
                earlier[person].append(Earlier(today, slot, POSTS.get(row.post)))
    return earlier


def _weeks(
    problem: Problem, records: Records, rules: Rules, fixed: pd.DataFrame, warn: Warn
) -> Iterator[Week]:
    planned = [*records.days, *problem.of_slots("day")[problem.offered.any(0)]]
    start = _week_start(records.days[0], rules)
    seen = [*planned, *(_span(records.previous) if (fixed["day"] >= start).any() else [])]
    known = range(max(min(seen), start), max(seen) + 1)
    shift_days = {day for day in range(7) if any(shift.runs_on(day) for shift in rules.shifts)}
    closed = {day % 7 for day in records.days} - {day % 7 for day in records.open_days}
    if {day % 7 for day in records.days} == set(range(5)):  # a need from Monday to Friday
        closed |= {5, 6}
    workdays = shift_days - closed or shift_days
    allowed, out_of_reach = problem.allowed, []
    whole = range(min(planned), max(planned) + 1)
    for days, counted in _contracts.spans(whole, known, rules.first_weekday, workdays):
        done = dict(list(fixed[fixed["day"].isin(days)].groupby("employee")))
        payable = {day for day in days if day in known and day % 7 in shift_days}
        inside, limits = np.flatnonzero(problem.in_week(days)), []
        for person, (employee, low, high) in enumerate(records.staff.itertuples()):
            rows = done.get(employee, {"hours": [], "day": []})
            worked, days_left = round(sum(rows["hours"]) * 60), rules.max_days - len(rows["day"])
            away = sum((employee, day) in records.absences for day in payable - {*rows["day"]})
            share = _contracts.share_due(len(counted), away, len(workdays), rules.max_days)
            least = max(round(low * 60 * share) - worked, 0)
            most = max(round(high * 60) - worked, 0)
            free = [problem.slots[slot] for slot in inside if allowed[person, slot]]
            if len(counted) < len(workdays):  # a part week owes only whole shifts
                least = _contracts.most_within(least, free, days_left)
            elif len(free) < len(inside) or not {*counted} <= {*records.days}:
                reach = _contracts.most_within(most, free, days_left)
                out_of_reach += [employee] * (reach < least)
                least = min(least, reach)
            limits.append((least, most, max(days_left, 0)))
        owed, allowed_minutes, allowed_days = np.array(limits).T
        yield Week(days, owed, allowed_minutes, allowed_days, 0 < len(counted) < len(workdays))
    if out_of_reach:
        warn(
            f"{listing(dict.fromkeys(out_of_reach))} cannot reach min_hours on the days left by "
            "absences, closures or the previous roster, and got as near as those allow."
        )
