"""Runs a policy forward through the years, on average or by chance."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from wfplan_planners.swpu._cohorts import Policy
from wfplan_planners.swpu._targets import Target
from wfplan_planners.swpu._workforce import Workforce

_BATCH = 2000


@attrs.frozen(eq=False)
class Year:
    """Arrays of futures by units by years in grade. `moved` and `before` are of the year before."""

    before: np.ndarray
    moved: np.ndarray
    people: np.ndarray


def average_years(force: Workforce, policy: Policy) -> list[Year]:
    return list(_years(force, policy, 1, lambda kept: kept * force.retention))


def expected_totals(force: Workforce, policy: Policy, targets: Sequence[Target]) -> np.ndarray:
    years = average_years(force, policy)
    return np.concatenate([_total(each, years[each.year - 1], policy) for each in targets])


def simulated_totals(
    force: Workforce, policy: Policy, targets: Sequence[Target], futures: int, seed: int
) -> np.ndarray:
    """Targets by futures. A cohort's fraction of a person stays or leaves as one."""
    random = np.random.default_rng(seed)

    def stay(kept: np.ndarray) -> np.ndarray:
        whole = kept.astype(np.int64)
        fraction = (kept - whole) * (random.random(kept.shape) < force.retention)
        return random.binomial(whole, force.retention) + fraction

    totals = np.empty((len(targets), futures))
    for batch in np.array_split(totals, -(-futures // _BATCH), axis=1):
        for number, year in enumerate(_years(force, policy, batch.shape[1], stay), 1):
            for row, target in enumerate(targets):
                if target.year == number:
                    batch[row] = _total(target, year, policy) + _luck(target, year, random)
    return totals


def misses(targets: Sequence[Target], totals: np.ndarray) -> np.ndarray:
    """Each total's miss as a share of its target's scale; negative where there is room."""
    pairs = zip(targets, totals, strict=True)
    return np.array([each.sign * (total - each.limit) / each.scale for each, total in pairs])


def _years(
    force: Workforce, policy: Policy, futures: int, stay: Callable[[np.ndarray], np.ndarray]
) -> Iterator[Year]:
    before = np.tile(force.count, (futures, 1, 1))
    for keep, newcomers in zip(policy.keep, policy.newcomers, strict=True):
        kept = before * np.where(force.retires, 1, keep)
        people = np.roll(stay(kept), 1, axis=2)
        people[:, :, 0] = newcomers
        yield Year(before, before - kept, people)
        before = people


def _total(target: Target, year: Year, policy: Policy) -> np.ndarray:
    total = np.tensordot(year.people, target.stock)
    if np.any(target.moved):
        total += year.moved.sum(axis=2) @ target.moved
    return total + np.sum(target.transfers * policy.transfers[target.year - 1])


def _luck(target: Target, year: Year, random: np.random.Generator) -> np.ndarray | float:
    """How far individual productivity, with a gamma law, takes the total from its mean."""
    if not np.any(target.deviation):
        return 0.0
    varies = target.deviation > 0
    mean = year.people[:, varies] * target.stock[varies]
    scale = target.deviation[varies] ** 2 / target.stock[varies]
    return (random.gamma(mean / scale, scale) - mean).sum(axis=1)
