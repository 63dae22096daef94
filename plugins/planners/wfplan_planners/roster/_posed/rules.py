"""Each rule that binds one person, as named pieces of four kinds.

The searches know only the kinds. The names are those that the user types, and by which the
checker and the explanation of a clash speak of them.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from wfplan_planners.roster._given import previous as _previous
from wfplan_planners.roster._given.reading import fold
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.contracts import Week
from wfplan_planners.roster._posed.timetable import Timetable
from wfplan_planners.roster._shifts import DAY

UNLIMITED = 10**8


@attrs.frozen(eq=False)
class Ban:
    """Duties, by day, that may not be given. The last duty is the day off."""

    name: str
    duties: np.ndarray


@attrs.frozen(eq=False)
class Count:
    """least ≤ Σ amounts[day, shift worked] ≤ most, over `days`.

    A day marked `once` adds nothing if the day before it was worked.
    """

    name: str
    amounts: np.ndarray
    days: range
    least: int = 0
    most: int = UNLIMITED
    once: np.ndarray | None = None


@attrs.frozen(eq=False)
class Order:
    """clash[day, gap, first, second]: `first` on that day rules out `second` gap + 1 days later."""

    name: str
    clash: np.ndarray


@attrs.frozen(eq=False)
class Runs:
    """Patterns of days worked (1) and off (0) that may not touch a day which is still free."""

    name: str
    patterns: tuple[str, ...]


Piece = Ban | Count | Order | Runs


@attrs.frozen(eq=False)
class Person:
    """`before` and `after` are the days known to be worked or off, around those still free."""

    pieces: list[Piece]
    first_free: int
    before: str
    after: str


def duties_of(shifts: np.ndarray, posts: int, off: bool | int = False) -> np.ndarray:
    """An array by shift as one by duty: each shift at each post, and then the day off."""
    each = np.repeat(shifts, posts, axis=-1)
    return np.concatenate([each, np.full((*each.shape[:-1], 1), off, each.dtype)], axis=-1)


@attrs.define(slots=False)
class Rulebook:
    records: Records
    table: Timetable
    weeks: Sequence[Week]
    _rest_orders: dict[int, np.ndarray] = attrs.field(factory=dict)

    def people(self) -> list[Person]:
        records = self.records
        frames = {"done": records.standing, "limits": records.limits, "requests": records.requests}
        own = {name: dict(list(rows.groupby("employee"))) for name, rows in frames.items()}
        people = []
        for person, row in enumerate(records.staff.itertuples()):
            done, limits, requests = (
                own[name].get(row.Index, rows.iloc[:0]) for name, rows in frames.items()
            )
            inside = done[done["day"].isin(records.days)] if len(done) else done
            before, after = self._known_days(person, {*done["day"]})
            pieces = [
                *self._absences(person),
                *self._skills(row.skills),
                *self._shifts(row.shifts),
                *self._requests(person, requests),
                *self._min_rest(person, row.min_rest),
                *self._not_followed_by(person, done),
                *self._weekly(person),
                *self._total_hours(inside, row.min_total_hours, row.max_total_hours),
                *self._max_weekends(inside, row.max_weekends),
                *self._limits(inside, limits),
                *_runs(row.max_run, row.min_run, row.min_off),
            ]
            people.append(Person(pieces, int(self.table.first_free[person]), before, after))
        return people

    def _absences(self, person: int) -> Iterator[Piece]:
        yield from self._ban("absences", self.table.absent[person])

    def _skills(self, held: list[str]) -> Iterator[Piece]:
        lacks = [bool(skill) and fold(skill) not in held for skill in self.records.need.skills]
        if any(lacks):
            duties = np.array([*[*lacks, False] * len(self._names), False])
            yield Ban("skills", np.tile(duties, (len(self.table.days), 1)))

    def _shifts(self, own: list[str]) -> Iterator[Piece]:
        if own:
            yield from self._ban("shifts", self._each_day * ~np.isin(self._names, own) > 0)

    def _requests(self, person: int, requests: pd.DataFrame) -> Iterator[Piece]:
        """A piece for each request that must hold, so that a clash costs only the one."""
        for row in requests[requests["weight"].isna()].itertuples():
            if (day := row.day - self.table.days[0]) >= self.table.first_free[person]:
                duties = np.zeros((len(self.table.days), len(self._names) * self._posts + 1), bool)
                duties[day] = refusals(self._names, self._posts, row.shift, row.want)
                yield Ban("requests", duties)

    def _min_rest(self, person: int, hours: float) -> Iterator[Piece]:
        yield from self._ban("min_rest", self.table.unrested[person])
        rest = round(hours * 60)
        if rest not in self._rest_orders:
            start, end = self.table.real_start, self.table.real_end
            later = np.vstack([start, start[-1] + DAY * np.arange(1, 6)[:, None]])
            gaps = range(1, (rest + 60) // DAY + 3)
            clashes = [later[gap:][: len(end), None] < end[:, :, None] + rest for gap in gaps]
            self._rest_orders[rest] = np.stack([clashes[0], *filter(np.any, clashes[1:])], 1)
        if self._rest_orders[rest].any():
            yield Order("min_rest", self._rest_orders[rest])

    def _not_followed_by(self, person: int, done: pd.DataFrame) -> Iterator[Piece]:
        if not self._forbidden.any():
            return
        yield Order("not_followed_by", self._forbidden)
        banned, days = np.zeros(self._each_day.shape, bool), self.table.days
        for row in done[done["shift"].isin(self._names)].itertuples():
            shift, pairs = self._names.index(row.shift), self._forbidden[0, 0]
            for day, shifts in ((row.day + 1, pairs[shift]), (row.day - 1, pairs[:, shift])):
                if day in days:
                    banned[day - days[0]] |= shifts
        yield from self._ban("not_followed_by", banned)

    def _weekly(self, person: int) -> Iterator[Piece]:
        longest = int(self._minutes.max())
        for week in self.weeks:
            days = self.table.within(week.days)
            if week.least[person]:
                yield Count("min_hours", self._minutes, days, least=int(week.least[person]))
            if week.most[person] < longest * len(days):
                yield Count("max_hours", self._minutes, days, most=int(week.most[person]))
            if week.most_days[person] < len(days):
                yield Count("max_days", self._each_day, days, most=int(week.most_days[person]))

    def _total_hours(self, done: pd.DataFrame, least: float, most: float) -> Iterator[Piece]:
        worked = done["hours"].sum()
        if least > worked:
            minutes = round((least - worked) * 60)
            yield Count("min_total_hours", self._minutes, self._whole, least=minutes)
        if pd.notna(most):
            minutes = max(round((most - worked) * 60), 0)
            yield Count("max_total_hours", self._minutes, self._whole, most=minutes)

    def _max_weekends(self, done: pd.DataFrame, most: float) -> Iterator[Piece]:
        if pd.notna(most):
            worked = len({day // 7 for day in done["day"] if day % 7 >= 5})
            amounts, sundays = self._weekends
            yield Count(
                "max_weekends", amounts, self._whole, most=max(int(most) - worked, 0), once=sundays
            )

    def _limits(self, done: pd.DataFrame, limits: pd.DataFrame) -> Iterator[Piece]:
        worked = done["shift"].tolist()
        for shift, most in zip(limits["shift"], limits["max"], strict=True):
            amounts, left = self._each_shift[shift], most - worked.count(shift)
            if left <= 0:
                yield from self._ban("limits", amounts > 0)
            elif left < len(self._whole):
                yield Count("limits", amounts, self._whole, most=int(left))

    def _known_days(self, person: int, worked: set[int]) -> tuple[str, str]:
        days = self.table.days
        span = _previous.span(self.records.previous) if len(self.records.standing) else days
        before = range(min(span.start, days.start), days.start + self.table.first_free[person])
        after = range(days.stop, span.stop)
        return "".join("01"[day in worked] for day in before), "".join(
            "01"[day in worked] for day in after
        )

    def _ban(self, name: str, shifts: np.ndarray) -> Iterator[Piece]:
        if shifts.any():
            yield Ban(name, duties_of(shifts, self._posts))

    # People share these arrays, by which the search sees that two counts are of the same thing.

    @cached_property
    def _names(self) -> list[str]:
        return list(self.records.shifts)

    @cached_property
    def _posts(self) -> int:
        return len(self.records.need.skills) + 1

    @cached_property
    def _whole(self) -> range:
        return range(len(self.table.days))

    @cached_property
    def _minutes(self) -> np.ndarray:
        return self.table.minutes

    @cached_property
    def _each_day(self) -> np.ndarray:
        return np.ones_like(self._minutes)

    @cached_property
    def _each_shift(self) -> dict[str, np.ndarray]:
        return {name: self._each_day * np.isin(self._names, [name]) for name in self._names}

    @cached_property
    def _weekends(self) -> tuple[np.ndarray, np.ndarray]:
        weekdays = np.array(self.table.days) % 7
        return self._each_day * (weekdays >= 5)[:, None], (weekdays == 6) & (
            np.array(self._whole) > 0
        )

    @cached_property
    def _forbidden(self) -> np.ndarray:
        pairs = [np.isin(self._names, shift.not_followed_by) for shift in self.records.need.shifts]
        return np.tile(pairs, (len(self._whole), 1, 1, 1))


def _runs(max_run: float, min_run: float, min_off: float) -> Iterator[Piece]:
    if pd.notna(max_run):
        yield Runs("max_run", ("1" * (int(max_run) + 1),))
    if min_run > 1:
        yield Runs("min_run", tuple(f"0{'1' * days}0" for days in range(1, int(min_run))))
    if min_off > 1:
        yield Runs("min_off", tuple(f"1{'0' * days}1" for days in range(1, int(min_off))))


def refusals(names: list[str], posts: int, shift: str, want: bool) -> np.ndarray:
    """The duties that would refuse a request."""
    meant = np.array([shift in ("", name) for name in names])
    return duties_of(meant, posts) != want
