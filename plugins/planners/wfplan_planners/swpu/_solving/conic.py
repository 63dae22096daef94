"""The paper's exponential-cone form (Theorem 2, Propositions 6 and 7), as a cross-check."""

import time
import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from wfplan_planners.swpu._model.risk import WORST, Model, relay
from wfplan_planners.swpu._solving.linear import Solution, SolverStopped, closest


class Cones:
    """Each cohort's variables and cones are divided by its size, so that all are near 1."""

    def __init__(self, model: Model) -> None:
        self.model, cohorts = model, model.cohorts
        typical = np.maximum(cohorts.force.count.sum(axis=1) / 5, 1)[cohorts.unit]
        self.size = np.append(cohorts.lower[: cohorts.present], typical[cohorts.present :])
        self.scale = np.ones(len(cohorts.lower))
        owners = np.append(np.arange(len(cohorts)), np.nonzero(cohorts.movable)[0])
        self.scale[: cohorts.first_transfer] = self.size[owners]

    def solve(self, k: np.ndarray, units: np.ndarray, seconds: float) -> Solution:
        """min s with C_k ≤ s × units for each target."""
        model, cohorts = self.model, self.model.cohorts
        scaled, excess = cp.Variable(len(self.scale), nonneg=True), cp.Variable()
        point = cp.multiply(self.scale, scaled)
        curved = ~model.on_average & (k > WORST)
        terms = np.flatnonzero(curved[model.target])
        values, constraints = self._terms(terms, point, model.own_k(k)[model.target[terms]])
        straight = sparse.diags(1.0 * ~curved) @ model.linear(WORST)
        totals = (straight + sparse.diags(1.0 * curved) @ model.transfers) @ point
        misses = totals + model.total[:, terms] @ values - model.limits
        targets = (misses - excess * units) / units.max() <= 0
        capped = np.flatnonzero(np.isfinite(cohorts.upper[cohorts.present :])) + cohorts.present
        keep_sizes = self.size[np.nonzero(cohorts.movable)[0]]
        constraints += [
            targets,
            excess >= -1e3,
            scaled[: cohorts.present] == 1,
            scaled[capped] <= cohorts.upper[capped],
            sparse.diags(1 / keep_sizes) @ cohorts.keep_rows @ point <= 0,
        ]
        problem = cp.Problem(cp.Minimize(excess), [each for each in constraints if each.size])
        _run(problem, seconds)
        # An interior-point answer is a hair off, and a certain target forgives nothing.
        found = closest(model, self.scale * scaled.value, ~curved)
        exact = problem.status == cp.OPTIMAL
        return Solution(found, np.array([excess.value]), targets.dual_value, exact=exact)

    def _terms(self, terms: np.ndarray, point: Any, k: np.ndarray) -> tuple[Any, list[Any]]:
        """Steps back by ξ ≥ d log(1 − q + q exp(ζ/d)), as (1 − q) e^(−ξ/d) + q e^((ζ−ξ)/d) ≤ 1."""
        model, cohorts = self.model, self.model.cohorts
        cohort, year, moved = model.cohort[terms], model.year[terms], model.is_moved[terms]
        size, start = self.size[cohort], cohorts.start[cohort]

        def sizes(when: Any) -> Any:
            return sparse.diags(1 / size) @ cohorts.sizes[cohort * (cohorts.years + 1) + when]

        # For people counted where they stand, the last year's step is linear and needs no cone.
        direct = ~moved & (year > start)
        final = model.final_values(terms, k)
        final = np.where(direct, relay(final, cohorts.retention[cohort, year - 1], k)[0], final)
        counted = sizes(year) - sparse.diags(1.0 * moved) @ sizes(year + moved)
        value, cones = sparse.diags(final / k) @ counted @ point, []
        for now in reversed(range(cohorts.years)):
            stay = np.where(
                (start <= now) & (now < year - direct), cohorts.retention[cohort, now], 1
            )
            rows = np.flatnonzero((stay > 0) & (stay < 1))
            later, value = value, cp.multiply(stay == 1, value)
            if rows.size:
                earlier, leaves, stays = (cp.Variable(len(rows)) for _ in range(3))
                d, q = sizes(now + 1)[rows] @ point, stay[rows]
                cones += [
                    cp.ExpCone(-earlier, d, leaves),
                    cp.ExpCone(later[rows] - earlier + cp.multiply(np.log(q), d), d, stays),
                    cp.multiply(1 - q, leaves) + stays <= d,
                ]
                value = value + sparse.identity(len(terms), format="csc")[:, rows] @ earlier
        return cp.multiply(k * size, value), cones


def _run(problem: Any, seconds: float) -> None:
    """Clarabel can stall on exponential cones; shorter steps often get it through."""
    deadline = time.monotonic() + seconds
    for step in (0.9, 0.7, 0.5):
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.simplefilter("ignore", UserWarning)  # the status says when it is inaccurate
            left = max(deadline - time.monotonic(), 0)
            problem.solve(
                cp.CLARABEL, time_limit=left, max_threads=1, max_step_fraction=step, max_iter=400
            )
        if time.monotonic() >= deadline:
            raise TimeoutError
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return
    raise SolverStopped("the conic solver failed, and the default method is sturdier")
