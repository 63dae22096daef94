"""Rounds a policy to whole people, up or down as best suits the targets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from wfplan_planners.swpu._model.cohorts import Cohorts, Moves
from wfplan_planners.swpu._model.futures import average_years
from wfplan_planners.swpu._model.risk import MEAN, WORST, Counted
from wfplan_planners.swpu._solving import linear

# A count of nodes, unlike a time, gives the same plan on every machine.
_SETTINGS = {
    "mip_max_nodes": 30,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
# What a person costs: off the policy's running totals, beyond a rule, beyond a target that chance
# cannot touch, beyond rounding, and transferred without a place. Using up all room costs 1.
_DRIFT, _RULE, _CERTAIN, _ROUNDING, _IMPOSSIBLE = 1e-3, 100.0, 300.0, 1e3, 1e4
_DUST = 1e-6
# Plans whose risks are within this share of each other tie.
TIE = 0.01


def average_counts(cohorts: Cohorts, point: np.ndarray) -> np.ndarray:
    policy = cohorts.policy(point)
    moved = np.concatenate([year.moved for year in average_years(cohorts.force, policy)])
    return cohorts.counts(Moves(moved, policy.newcomers, policy.transfers))


def rounded(model: Counted, point: np.ndarray, risk: float) -> np.ndarray:
    """Whole counts, each within a person of the policy's average: a mixed-integer programme.

    min s with C_risk ≤ s × (C_risk − mean), which for normal misses gives the risk risk / (1 − s).
    The rules come first. Without a finite risk, it only stays close to the policy.
    """
    cohorts, average = model.cohorts, average_counts(model.cohorts, point)
    rows = model.linear(np.clip(risk, WORST, MEAN))
    person = np.maximum(abs(rows).max(axis=1).toarray().ravel(), 1e-12)
    room = np.maximum((rows - model.linear(MEAN)) @ average / person, 1e-3)
    rows, limits = sparse.diags(1 / person) @ rows, model.limits / person
    touched = linear.uncertain(model)
    chancy = touched & ~model.on_average & np.isfinite(risk)
    firm = model.on_average | (~touched & (rows @ average <= limits + _DUST))
    price = np.where(model.on_average, _RULE, _CERTAIN)
    price[[target.name.startswith("transfers ") for target in model.targets]] = _IMPOSSIBLE
    parts, ceilings, costs = zip(
        (rows[firm], limits[firm] + _DUST, price[firm]), *_closeness(cohorts, average), strict=True
    )
    prices = np.concatenate(costs)
    matrix = sparse.bmat(
        [
            [rows[chancy], sparse.csr_matrix(-room[chancy, None]), None],
            [sparse.vstack(parts), None, -sparse.identity(len(prices))],
            [-cohorts.sizes[cohorts.years :: cohorts.years + 1], None, None],  # none moved twice
        ],
        "csr",
    )
    lower, upper, cost = cohorts.lower.copy(), cohorts.upper.copy(), 0 * average
    moves, drops = slice(len(cohorts), None), slice(len(cohorts), cohorts.first_transfer)
    upper[moves] = np.floor(np.minimum(upper, average + 1 - _DUST))[moves]
    lower[drops] = np.floor(average[drops] + _DUST)
    cost[moves] = _DRIFT * (1 - 2 * (average[moves] - lower[moves]).clip(0, 1))
    highs = linear.load(
        np.concatenate([cost, [1], prices]),
        np.concatenate([lower, [-1 if 0 < risk < np.inf else 0], 0 * prices]),
        np.append(upper, np.full(1 + len(prices), np.inf)),
        matrix,
        np.concatenate([limits[chancy], *ceilings, np.zeros(len(cohorts))]),
    )
    for name, value in (_SETTINGS | {"mip_abs_gap": 0.02 if chancy.any() else 0.2}).items():
        highs.setOptionValue(name, value)
    whole = np.arange(cohorts.present, len(average), dtype=np.int32)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.run()
    if not (found := highs.getSolution()).value_valid:
        raise linear.SolverStopped("the solver could not round the plan to whole people")
    return np.append(lower[: cohorts.present], np.round(found.col_value)[whole] + 0.0)


def _closeness(cohorts: Cohorts, average: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """Rows, their limits and the price of passing them, which keep a plan near the average."""
    moved, hired = _flows(cohorts)
    running = sparse.kron(np.tri(cohorts.years), sparse.identity(len(cohorts.force.grades)), "csr")
    # A third of a promotion a year is to become one in three years, whatever its limits say.
    rare = (running @ moved)[moved @ average < 2]
    rounding, drift = sparse.vstack([moved, hired, rare]), sparse.vstack([moved, hired])
    drift = sparse.block_diag([running, running]) @ drift
    for rows in (rounding, -rounding):
        yield rows, np.ceil(rows @ average - _DUST), np.full(rows.shape[0], _ROUNDING)
    for rows in (drift, -drift):
        yield rows, rows @ average, np.full(rows.shape[0], _DRIFT)


def _flows(cohorts: Cohorts) -> tuple[Any, Any]:
    """Rows by year and unit: the people moved out, and hires less the dismissals from below."""
    force, size = cohorts.force, len(cohorts.lower)
    units, years = len(force.grades), sparse.identity(cohorts.years)
    year, unit, _ = cohorts.movable_cells()
    cells = year * units + unit, np.arange(len(cohorts), cohorts.first_transfer)
    moved = sparse.csr_matrix((np.ones(len(year)), cells), (cohorts.years * units, size))
    pick = sparse.identity(size, format="csr")
    hired = pick[cohorts.present : len(cohorts)]
    below, (out, into) = force.from_below(np.eye(units)).T, force.transfer_ends()
    if len(force.routes):
        hired += sparse.kron(years, below @ out.T - into.T) @ pick[cohorts.first_transfer :]
    return moved, hired - sparse.kron(years, below) @ moved


def ties(model: Counted, risk: float) -> tuple[int, int] | None:
    """The fewest and most people moved in the first year, by any plan with about this risk."""
    cohorts = model.cohorts
    rows = model.linear(max(risk * (1 + TIE), WORST))
    first_year = np.ravel(_flows(cohorts)[0][: len(cohorts.force.grades)].sum(axis=0))
    ends = []
    for sign in (1, -1):
        found = linear.solve(cohorts, rows, model.limits, sign * first_year / linear.MAGNIFY)
        if found is None:
            return None
        ends.append(sign * int(np.ceil(sign * first_year @ found.point - _DUST)))
    return ends[0], ends[1]
