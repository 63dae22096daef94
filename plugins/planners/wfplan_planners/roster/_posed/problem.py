"""The rostering problem as arrays.

A solution is `duties`: for each person and day, one shift at one post, or the day off. The posts
are the skills and then the back office, and a duty's number is shift × posts + post.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from wfplan_planners.roster._given.reading import fold
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed import cover as _cover
from wfplan_planners.roster._posed.contracts import Week
from wfplan_planners.roster._posed.cover import Demand
from wfplan_planners.roster._posed.rules import Ban, Person, Rulebook, duties_of
from wfplan_planners.roster._posed.timetable import Timetable


@attrs.frozen(eq=False)
class Needs:
    """Demands, with those that are alike as one. Each has one or more rows of `crews`."""

    crews: sparse.csr_array  # by crew, and day × duty
    standing: np.ndarray  # by crew: its people whose shifts stand
    owner: np.ndarray  # by crew: its need
    count: np.ndarray
    times: np.ndarray  # how many demands a need stands for
    under_cost: np.ndarray
    over_cost: np.ndarray

    def present(self, on_duty: np.ndarray) -> np.ndarray:
        least = np.full(len(self.count), np.iinfo(np.int64).max)
        np.minimum.at(least, self.owner, self.crews @ on_duty.ravel() + self.standing)
        return least

    @cached_property
    def room(self) -> np.ndarray:
        """By crew: the most people that any need asks of it, beyond those who stand."""
        bounds = zip(self.crews.indptr, self.crews.indptr[1:], strict=False)
        keys = [self.crews.indices[start:stop].tobytes() for start, stop in bounds]
        peaks: dict[bytes, int] = {}
        for key, wanted in zip(keys, self.count[self.owner] - self.standing, strict=True):
            peaks[key] = max(peaks.get(key, 0), wanted)
        return np.array([peaks[key] for key in keys], int)


@attrs.frozen(eq=False, slots=False)
class Problem:
    people: list[Person]
    offered: np.ndarray  # by person, day and duty, whatever the person's rules
    needs: Needs
    posts: int
    spares_go_back: bool

    @property
    def off(self) -> int:
        return self.offered.shape[2] - 1

    @cached_property
    def allowed(self) -> np.ndarray:
        allowed = self.offered.copy()
        for own, person in zip(allowed, self.people, strict=True):
            for piece in person.pieces:
                if isinstance(piece, Ban):
                    own &= ~piece.duties
        return allowed

    @property
    def size(self) -> int:
        return int(self.allowed[:, :, :-1].sum())

    def on_duty(self, duties: np.ndarray) -> np.ndarray:
        """How many people have each duty on each day."""
        _, days, choices = self.offered.shape
        cells = duties + np.arange(days) * choices
        return np.bincount(cells.ravel(), minlength=days * choices).reshape(days, choices)

    def alone(self, number: int, person: Person | None = None) -> "Problem":
        people = [person or self.people[number]]
        return attrs.evolve(self, people=people, offered=self.offered[[number]])

    def without(self, names: Collection[str]) -> "Problem":
        people = [
            attrs.evolve(person, pieces=[p for p in person.pieces if p.name not in names])
            for person in self.people
        ]
        return attrs.evolve(self, people=people)


def build(
    records: Records, table: Timetable, weeks: Sequence[Week], demands: Sequence[Demand]
) -> Problem:
    posts = len(records.need.skills) + 1
    offered = duties_of(table.offered, posts, off=True)
    if records.weighted:  # everyone on duty counts, so the back office is only for the unskilled
        needed = {fold(skill) for skill in records.need.skills}
        skilled = [not any(needed) or bool(needed & {*own}) for own in records.staff["skills"]]
        offered[skilled, :, posts - 1 : -1 : posts] = False
    people = Rulebook(records, table, weeks).people()
    return Problem(people, offered, _needs(records, table, demands), posts, not records.weighted)


def _needs(records: Records, table: Timetable, demands: Sequence[Demand]) -> Needs:
    skills, names = records.need.skills, list(records.shifts)
    choices = len(names) * (len(skills) + 1) + 1
    cells = {
        (day, name, skill): (day - table.days[0]) * choices + shift * (len(skills) + 1) + post
        for day in table.days
        for shift, name in enumerate(names)
        for post, skill in enumerate(skills)
    }
    alike: dict[tuple[int, tuple[_cover.Crew, ...]], np.ndarray] = {}
    for demand in demands:
        totals = alike.setdefault((demand.count, demand.crews), np.zeros(3))
        totals += 1, demand.under_cost, demand.over_cost
    crews = [crew for _, own in alike for crew in own]
    members = [sorted(cells[duty] for duty in crew if duty in cells) for crew in crews]
    columns = np.array([cell for crew in members for cell in crew], int)
    matrix = sparse.csr_array(
        (np.ones_like(columns), columns, np.cumsum([0, *map(len, members)])),
        shape=(len(crews), len(table.days) * choices),
    )
    standing = _cover.on_duty(records.standing)
    times, under_cost, over_cost = np.array([*alike.values()]).reshape(-1, 3).T
    return Needs(
        matrix,
        standing=np.array([sum(standing[duty] for duty in crew) for crew in crews], int),
        owner=np.array([need for need, (_, own) in enumerate(alike) for _ in own], int),
        count=np.array([count for count, _ in alike], int),
        times=times.astype(int),
        under_cost=under_cost,
        over_cost=over_cost,
    )
