"""Runs a plan forward through the years, on average or by chance."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from wfplan_planners.swpu._model.cohorts import Moves, Policy
from wfplan_planners.swpu._model.targets import Target
from wfplan_planners.swpu._model.workforce import Workforce

_BATCH = 2000
Course = Policy | Moves


@attrs.frozen(eq=False)
class Year:
    """Arrays of futures by units by years in grade. `moved` and `before` are of the year before."""

    before: np.ndarray
    moved: np.ndarray
    people: np.ndarray


def average_years(force: Workforce, course: Course) -> list[Year]:
    return list(_years(force, course, 1, None))


def expected_totals(force: Workforce, course: Course, targets: Sequence[Target]) -> np.ndarray:
    years = average_years(force, course)
    return np.concatenate([_total(each, years[each.year - 1], course) for each in targets])


def simulated_totals(
    force: Workforce, course: Course, targets: Sequence[Target], futures: int, seed: int
) -> np.ndarray:
    """Targets by futures. A cohort's fraction of a person stays or leaves as one."""
    random = np.random.default_rng(seed)

    def stay(kept: np.ndarray) -> np.ndarray:
        whole = kept.astype(np.int64)
        fraction = (kept - whole) * (random.random(kept.shape) < force.retention)
        return random.binomial(whole, force.retention) + fraction

    totals = np.empty((len(targets), futures))
    for batch in np.array_split(totals, -(-futures // _BATCH), axis=1):
        for number, year in enumerate(_years(force, course, batch.shape[1], stay), 1):
            for row, target in enumerate(targets):
                if target.year == number:
                    batch[row] = _total(target, year, course) + _luck(target, year, random)
    return totals


def misses(targets: Sequence[Target], totals: np.ndarray) -> np.ndarray:
    """Each total's miss as a share of its target's scale; negative where there is room."""
    pairs = zip(targets, totals, strict=True)
    return np.array([each.sign * (total - each.limit) / each.scale for each, total in pairs])


def _years(
    force: Workforce, course: Course, futures: int, stay: Callable[[np.ndarray], np.ndarray] | None
) -> Iterator[Year]:
    """`stay` draws those who stay. Without it, the years are the average ones."""
    before = np.tile(force.count, (futures, 1, 1))
    for year, newcomers in enumerate(course.newcomers):
        if isinstance(course, Policy):
            kept = before * np.where(force.retires, 1, course.keep[year])
        else:
            kept = before - course.moved[year]
            kept = _made_up(kept, force.movable) if stay else kept
        people = np.roll(stay(kept) if stay else kept * force.retention, 1, axis=2)
        people[:, :, 0] = newcomers
        yield Year(before, before - kept, people)
        before = people


def _made_up(kept: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """What a cohort lacks is taken from the longest-serving who may be moved."""
    lacking, kept = np.maximum(-kept, 0).sum(axis=2, keepdims=True), np.maximum(kept, 0)
    free = kept * movable
    senior = free.sum(axis=2, keepdims=True) - free.cumsum(axis=2)
    return np.maximum(kept - np.clip(lacking - senior, 0, free), 0)


def _total(target: Target, year: Year, course: Course) -> np.ndarray:
    total = np.tensordot(year.people, target.stock)
    if np.any(target.moved):
        total += year.moved.sum(axis=2) @ target.moved
    if np.any(target.earlier):
        total += year.before.sum(axis=2) @ target.earlier
    return total + np.sum(target.transfers * course.transfers[target.year - 1])


def _luck(target: Target, year: Year, random: np.random.Generator) -> np.ndarray | float:
    """How far individual productivity, with a gamma law, takes the total from its mean."""
    if not np.any(target.deviation):
        return 0.0
    varies = target.deviation > 0
    mean = year.people[:, varies] * target.stock[varies]
    scale = target.deviation[varies] ** 2 / target.stock[varies]
    return (random.gamma(mean / scale, scale) - mean).sum(axis=1)
