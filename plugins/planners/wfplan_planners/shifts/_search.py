"""Finds whole people for the covering program, and a bound on its hours."""

import math
import time

import attrs
import numpy as np
import pandas as pd

from wfplan_planners.shifts._choices import DAY
from wfplan_planners.shifts._program import Program

_NEAR_ENOUGH = 0.005
_SMALL = 2500  # variables that branch and bound can take at once
_TIE = 1e-3  # of two plans with the same hours, the one with fewer shifts is easier to staff
_WHOLE = 1e-6


@attrs.frozen(eq=False)
class Found:
    """`chosen` holds the program's columns that have `people`.

    `bound` is in minutes, and infinite if no plan covers the need.
    """

    chosen: pd.DataFrame
    bound: float
    stopped: bool
    interrupted: bool


def search(program: Program, max_kinds: int | None, deadline: float) -> Found:
    bound = _rounded_up(program.relax()[0])
    upper = np.full(len(program.costs), np.inf)
    if max_kinds is not None:
        upper = _only(program, _choose_kinds(program, max_kinds, deadline))
    best, interrupted = _dive(program, upper), False
    is_short = best[program.is_missing].any()

    def is_done() -> bool:
        return not is_short and program.costs @ best <= bound * (1 + _NEAR_ENOUGH)

    try:
        if is_short or (len(best) <= _SMALL and not is_done()):
            free = np.zeros(len(best)), np.full(len(best), np.inf)
            best, proven = program.branch(best, *free, max_kinds, deadline)
            bound = max(bound, _rounded_up(proven))
        else:
            days = program.columns["start"].to_numpy() // DAY
            for day in np.unique(days[program.is_shift]):
                if not is_done() and time.monotonic() < deadline:
                    fixed = days != day
                    limits = best * fixed, np.where(fixed, best, upper)
                    best, _ = program.branch(best, *limits, None, deadline)
    except KeyboardInterrupt:
        interrupted = True
    chosen = program.columns.assign(people=best.astype("int64"))[best > 0]
    stopped = time.monotonic() >= deadline and not is_done()
    return Found(chosen, bound * program.unit, stopped, interrupted)


def _rounded_up(bound: float) -> float:
    return math.ceil(bound - 1e-6 * max(bound, 1)) if math.isfinite(bound) else bound


def _dive(program: Program, upper: np.ndarray) -> np.ndarray:
    """Rounds up the fractions that are nearest to whole, shifts before breaks, and solves again."""
    lower = np.zeros(len(upper))
    while True:
        _, values = program.relax(lower, upper, _TIE)
        whole = np.floor(values + _WHOLE)
        fractions = np.where(values - whole > _WHOLE, values - whole, 0) * ~program.is_missing
        if not fractions.any():
            return np.round(values)
        if fractions[program.is_shift].any():
            fractions *= program.is_shift
        rounded = np.argsort(-fractions, kind="stable")[: 1 + np.count_nonzero(fractions) // 6]
        # Holding most of each count keeps the simplex from starting afresh among the many ties.
        lower = np.maximum(lower, (whole - 2) * ~program.is_missing)
        lower[rounded] = whole[rounded] + 1


def _only(program: Program, kinds: set[int]) -> np.ndarray:
    """Upper limits that close every other kind of shift."""
    return np.where(program.is_shift & ~np.isin(program.kinds, list(kinds)), 0, np.inf)


def _choose_kinds(program: Program, most: int, deadline: float) -> set[int]:
    """Drops the kinds that are missed least, then swaps each for a like one while that pays."""

    def cost(kinds: set[int]) -> float:
        return program.relax(upper=_only(program, kinds), tie=_TIE)[0]

    every = np.unique(program.kinds[program.is_shift])
    kinds = set(every.tolist())
    while len(kinds) > most:
        values = program.relax(upper=_only(program, kinds), tie=_TIE)[1]
        use = pd.Series(values * program.costs).groupby(program.kinds).sum()[sorted(kinds)]
        use = use[use > _WHOLE].sort_values(kind="stable")
        kinds = set(use.index)
        if len(kinds) > most:
            tried = 2 if len(kinds) > 3 * most or time.monotonic() > deadline else 8
            kinds = min((kinds - {kind} for kind in use.index[:tried]), key=cost)
    starts, lengths = np.divmod(every, DAY + 1)
    least, waiting = cost(kinds), sorted(kinds)
    while waiting and time.monotonic() < deadline:
        start, length = divmod(kind := waiting.pop(), DAY + 1)
        distance = np.abs(starts - start) + np.abs(starts + lengths - start - length)
        for other in every[np.argsort(distance, kind="stable")[1:13]].tolist():
            if other not in kinds and (lower := cost(kinds - {kind} | {other})) < least - 0.5:
                least, kinds = lower, kinds - {kind} | {other}
                waiting = sorted(kinds)
                break
    return kinds
