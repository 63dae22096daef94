"""The plans that a linear programme finds: certain, roomy, deterministic and nearest."""

from typing import Any

import attrs
import highspy
import numpy as np
from scipy import sparse

import wfplan
from wfplan_planners.swpu._model.cohorts import Cohorts
from wfplan_planners.swpu._model.risk import MEAN, WORST, Model
from wfplan_planners.swpu._model.targets import FLOOR, Target, productivity

# Misses are shares of a whole organisation. This lifts them clear of the solver's tolerances.
MAGNIFY = 1e4
# A target with less room than this share of its scale has none.
_LEAST_ROOM = 1e-8
_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)


class SolverStopped(wfplan.PluginError):
    """The solver failed, which proves nothing about the targets."""


@attrs.frozen(eq=False)
class Solution:
    point: np.ndarray
    extra: np.ndarray  # the variables beyond the point
    prices: np.ndarray  # of the given rows
    basis: Any = None
    exact: bool = True  # solved closely enough to prove a bound


def load(cost: np.ndarray, lower: Any, upper: Any, rows: Any, limits: np.ndarray) -> Any:
    """A solver for min cost @ x with rows @ x ≤ limits and lower ≤ x ≤ upper."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(cost), lower, upper)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    if highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, *entries).name == "kError":
        raise SolverStopped("the LP solver refused the model, whose numbers are too far apart")
    return highs


def solve(
    cohorts: Cohorts,
    rows: Any,
    limits: np.ndarray,
    cost: np.ndarray,
    least: Any = 0.0,
    basis: Any = None,
    seconds: float = np.inf,
) -> Solution | None:
    """min cost @ (x, extra) with rows @ (x, extra) ≤ limits and extra ≥ least, if there is one."""
    size, fixed = len(cohorts.lower), cohorts.keep_rows.shape[0]
    extras = rows.shape[1] - size
    keeps = sparse.hstack([cohorts.keep_rows, sparse.csr_matrix((fixed, extras))])
    lower = np.append(cohorts.lower, np.broadcast_to(least, extras))
    upper = np.append(cohorts.upper, np.full(extras, np.inf))
    matrix = sparse.vstack([keeps, rows * MAGNIFY], "csr")
    highs = load(cost * MAGNIFY, lower, upper, matrix, np.append(np.zeros(fixed), limits * MAGNIFY))
    highs.setOptionValue("time_limit", max(seconds, 0.0))
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts at no cost
    if basis is not None:
        highs.setBasis(basis)
    highs.run()
    if basis is not None and highs.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit):
        highs.clearSolver()
        highs.run()
    status = highs.getModelStatus()
    if status in _NO_OPTIMUM:
        return None
    if status == _Status.kTimeLimit:
        raise TimeoutError
    if status != _Status.kOptimal:
        raise SolverStopped(f"the LP solver stopped: {highs.modelStatusToString(status)}")
    answer = highs.getSolution()
    values, prices = np.array(answer.col_value), -np.array(answer.row_dual)[fixed:]
    return Solution(values[:size], values[size:], prices, highs.getBasis())


def certain(model: Model) -> np.ndarray | None:
    """The plan with the fewest newcomers and moves that meets every target whoever leaves."""
    cost = np.full(len(model.cohorts.lower), 1 / MAGNIFY)
    found = solve(model.cohorts, model.linear(WORST), model.limits, cost)
    return None if found is None else found.point


def uncertain(model: Model) -> np.ndarray:
    """The targets that chance can touch."""
    return abs(model.linear(WORST) - model.linear(MEAN)).max(axis=1).toarray().ravel() > 1e-15


def roomy(model: Model) -> tuple[np.ndarray | None, np.ndarray]:
    """A plan of finite risk, if there is one, and the targets that it can only meet for certain.

    A finite risk needs room on average or else certainty. Targets that block all room are
    made certain, until the others have some.
    """
    firm = ~uncertain(model)
    while True:
        room = _ease(model, model.linear(np.where(firm, WORST, MEAN)), ~firm[:, None], least=-1)
        if room is None or room.extra[0] > _LEAST_ROOM:
            return None, firm
        if room.extra[0] < -_LEAST_ROOM:
            return room.point, firm
        firm = firm | (room.prices > 1e-7)


def deterministic(model: Model) -> np.ndarray | None:
    """The plan with the most expected productivity in the last year, unless that is unbounded."""
    cohorts = model.cohorts
    scale = cohorts.force.count.sum()
    goal = Target("goal", FLOOR, 0, scale, productivity(cohorts.force), year=cohorts.years)
    cost = Model(cohorts, [goal]).linear(MEAN).toarray().ravel()
    found = solve(cohorts, model.linear(MEAN), model.limits, cost)
    return None if found is None else found.point


def nearest(model: Model) -> Solution:
    """The plan whose weighted average misses (`extra`) have the least sum."""
    found = _ease(model, model.linear(MEAN), np.diag(1 / model.weights))
    assert found is not None
    return attrs.evolve(found, extra=found.extra / model.weights)


def easing(model: Model, eased: np.ndarray) -> float | None:
    """The share of their scales by which these targets alone must move, if that can suffice."""
    found = _ease(model, model.linear(MEAN), eased[:, None])
    return None if found is None else float(found.extra[0])


def closest(model: Model, point: np.ndarray, firm: np.ndarray) -> np.ndarray:
    """The plan nearest to a point that meets the `firm` targets for certain."""
    each = sparse.identity(len(point)) / MAGNIFY
    rows = sparse.bmat([[model.linear(WORST)[firm], None], [each, -each], [-each, -each]])
    limits = np.concatenate([model.limits[firm], point / MAGNIFY, -point / MAGNIFY])
    found = solve(model.cohorts, rows, limits, np.repeat([0, 1 / MAGNIFY], len(point)))
    if found is None:
        raise SolverStopped("the LP solver lost the plan that it had")
    return found.point


def _ease(model: Model, rows: Any, easings: np.ndarray, least: float = 0) -> Solution | None:
    """min Σ e with rows @ x − easings @ e ≤ limits."""
    cost = np.append(np.zeros(rows.shape[1]), np.full(easings.shape[1], 1 / MAGNIFY))
    rows = sparse.hstack([rows, sparse.csr_matrix(easings / -MAGNIFY)])
    found = solve(model.cohorts, rows, model.limits, cost, least * MAGNIFY)
    return None if found is None else attrs.evolve(found, extra=found.extra / MAGNIFY)
