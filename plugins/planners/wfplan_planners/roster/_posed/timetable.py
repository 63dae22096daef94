"""The shifts on each of the roster's days, and which of them each person is free to work."""

from collections.abc import Sequence

import attrs
import numpy as np

from wfplan_planners.roster._given import previous as _previous
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.cover import Demand
from wfplan_planners.roster._shifts import DAY, real


@attrs.frozen(eq=False)
class Timetable:
    """Arrays by day and shift, or by person, day and shift.

    `days` begins a day before the need if a night shift from then is to cover its first hours.
    """

    days: range
    runs: np.ndarray
    start: np.ndarray  # on the local clock
    end: np.ndarray
    real_start: np.ndarray
    real_end: np.ndarray
    unpopular: np.ndarray
    first_free: np.ndarray  # for each person, how many of the days are settled already
    offered: np.ndarray
    absent: np.ndarray
    unrested: np.ndarray  # too near a shift that stands

    @property
    def minutes(self) -> np.ndarray:
        return self.real_end - self.real_start

    def within(self, days: range) -> range:
        """The positions of those of `days` that are here."""
        first, stop = (
            min(max(day - self.days[0], 0), len(self.days)) for day in (days.start, days.stop)
        )
        return range(first, stop)


def lay_out(records: Records, demands: Sequence[Demand]) -> Timetable:
    shifts, staff, now = records.need.shifts, records.staff, records.now
    needed = {duty[:2] for d in demands if d.count for crew in d.crews for duty in crew}
    eve, span = records.days[0] - 1, _previous.span(records.previous)
    from_eve = eve not in span and any(day == eve for day, _ in needed)
    days = range(eve if from_eve else eve + 1, records.days.stop)
    midnights = np.array(days)[:, None] * DAY
    start, end = (midnights + side for side in np.array([shift.span for shift in shifts]).T)
    to_real = np.vectorize(lambda time: real(time, records.timezone))
    real_start, real_end = to_real(start), to_real(end)
    runs = np.array([[shift.runs_on(day) for shift in shifts] for day in days])
    open_days = records.need.open_days
    is_open = runs & [[day in open_days or (day, s.name) in needed for s in shifts] for day in days]
    if days[0] in span:
        is_open &= end > records.need.rows["start"].min()
    first_free = np.zeros(len(staff), int)
    if now is not None:
        is_open &= start >= now
        first_free += max(now // DAY - days[0], 0)
    people = {employee: person for person, employee in enumerate(staff.index)}
    absent, unrested = np.zeros((2, len(staff), *runs.shape), bool)
    for employee, begins, ends in records.absences.spans.itertuples(index=False):
        if employee in people:
            absent[people[employee]] |= (start < ends) & (begins < end)
    rests = (staff["min_rest"] * 60).round().to_numpy()
    for row in records.standing[records.standing["employee"].isin(people)].itertuples():
        person = people[row.employee]
        begins, ends = real(row.start, records.timezone), real(row.end, records.timezone)
        unrested[person] |= (real_start < ends + rests[person]) & (
            begins < real_end + rests[person]
        )
        if row.day in days:
            first_free[person] = max(first_free[person], row.day - days[0] + 1)
    offered = is_open & (np.arange(len(days)) >= first_free[:, None])[:, :, None]
    unpopular = np.array([[shift.is_unpopular(day) for shift in shifts] for day in days])
    return Timetable(
        days,
        runs,
        start,
        end,
        real_start,
        real_end,
        unpopular,
        first_free,
        offered,
        absent,
        unrested,
    )
