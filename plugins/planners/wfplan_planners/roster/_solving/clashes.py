"""One person whose rules cannot all hold: which of them clash, and the nearest that can."""

import math
import time
from collections.abc import Iterator

import attrs
import numpy as np

from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._posed.rules import Ban, Count, Person, Piece, Runs
from wfplan_planners.roster._solving.exact import Model


def any_roster(problem: Problem, number: int, person: Person | None = None) -> np.ndarray | None:
    """Duties that keep one person's rules, or None if it is proven that there are none."""
    duties, _ = Model(problem.alone(number, person)).solve()
    return None if duties is None else duties[0]


def nearest(problem: Problem, number: int) -> tuple[Person, np.ndarray]:
    """The person with rules that can hold, and duties that keep them.

    No limit is ever loosened. Only what demands work gives way: a run to be completed, then
    requests, and most readily the least hours.
    """
    whole = problem.people[number]
    wants = [p for p in whole.pieces if isinstance(p, Ban) and p.duties[:, -1].any()]
    owed = [p for p in whole.pieces if isinstance(p, Count) and p.least]
    person = attrs.evolve(whole, pieces=[p for p in whole.pieces if p not in wants + owed])
    if any_roster(problem, number, person) is None:
        runs = [p for p in person.pieces if isinstance(p, Runs) and p.name == "min_run"]
        days = len(runs[0].patterns) + 1
        before, after = person.before, person.after
        person = attrs.evolve(
            person,
            before=before + "1" * days * before.endswith("1"),
            after="1" * days * after.startswith("1") + after,
        )
    for want in wants:
        granted = attrs.evolve(person, pieces=[*person.pieces, want])
        if any_roster(problem, number, granted) is not None:
            person = granted
    model = Model(problem.alone(number, person))
    reached = [model.sat.new_int_var(0, count.least, "") for count in owed]
    for count, minutes in zip(owed, reached, strict=True):
        model.sat.add(minutes <= model.total(0, count))
    model.sat.maximize(sum(reached))
    duties, _ = model.solve(effort=5)
    own = any_roster(problem, number, person) if duties is None else duties[0]
    assert own is not None
    worked = np.flatnonzero(own != problem.off)
    lowered = [
        attrs.evolve(
            count,
            least=min(count.least, int(count.amounts[days, own[days] // problem.posts].sum())),
        )
        for count in owed
        for days in [worked[np.isin(worked, count.days)]]
    ]
    return attrs.evolve(person, pieces=[*person.pieces, *lowered]), own


def conflict(problem: Problem, number: int, deadline: float) -> tuple[list[str], list[int]]:
    """Rules that clash, of which none can be spared, and the days on which they do."""
    person = problem.people[number]
    needed = [part for piece in person.pieces for part in _by_day(piece)]
    chunk = len(needed)
    while chunk > 1:
        chunk = math.ceil(chunk / 2)
        for stop in range(len(needed), 0, -chunk):
            fewer = needed[: max(stop - chunk, 0)] + needed[stop:]
            model = Model(problem.alone(number, attrs.evolve(person, pieces=fewer)))
            if model.solve(effort=1)[1] == math.inf:
                needed = fewer
            if time.monotonic() > deadline:
                chunk = 0
                break
    days = [np.flatnonzero(p.duties.any(1)).tolist() for p in needed if isinstance(p, Ban)]
    days += [list(p.days) for p in needed if isinstance(p, Count) and p.least]
    named = sorted({day for own in days for day in own})
    edge = person.first_free if person.before.endswith("1") else problem.offered.shape[1] - 1
    return list(dict.fromkeys(piece.name for piece in needed)), named or [edge]


def _by_day(piece: Piece) -> Iterator[Piece]:
    if not isinstance(piece, Ban):
        yield piece
        return
    for day in np.flatnonzero(piece.duties.any(1)):
        yield Ban(piece.name, piece.duties & (np.arange(len(piece.duties)) == day)[:, None])
