"""Cutting planes: a linear programme that never overstates a certainty equivalent."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from wfplan_planners.swpu._model.risk import WORST, Model
from wfplan_planners.swpu._solving.linear import MAGNIFY, Solution, SolverStopped, solve

_IDLE_ROUNDS = 4
_NEAR = 0.01  # in a target's units: targets with more room than this get no cuts
_LEAST_PART = 0.002  # of a target's error, for a term to be cut
_BASIC, _AT_BOUND = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower


class Cuts:
    """Each term is its tangent where everyone is kept, plus an excess that cuts hold up.

    A cut is stored as the shares at which it touches, so it can be redrawn for any k.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.terms = np.empty(0, dtype=int)
        self.shares = np.empty((0, model.cohorts.years))
        self.idle = np.empty(0, dtype=int)
        self.with_excess = np.empty(0, dtype=int)
        self.basis: Any = None
        self.changes = sparse.csr_matrix((0, len(model.cohorts.lower)))

    def prefer_small(self, changes: Any) -> None:
        """From now on s stops at zero, and among the plans there Σ |changes @ x| is least."""
        self.changes, self.basis = changes, None

    def solve(self, k: np.ndarray, units: np.ndarray, seconds: float) -> Solution:
        """min s with C_k ≤ s × units for each target, as far as the cuts can tell."""
        model, count = self.model, len(self.terms)
        kept = np.where(k[model.target] == WORST, 0.5, 1.0)  # a worst case needs someone moved
        base = model.tangents(model.everything, np.outer(kept, np.ones(model.cohorts.years)), k)
        cuts = model.tangents(self.terms, self.shares, k) - base[self.terms]
        excess = sparse.identity(len(model.target), format="csc")[:, self.with_excess] / MAGNIFY
        changes, sizes = self.changes / MAGNIFY, self.changes.shape[0]
        each = sparse.identity(sizes) / MAGNIFY if sizes else sparse.csr_matrix((0, 0))
        rows = sparse.bmat(
            [
                [model.total @ base + model.transfers, -units[:, None], None, model.total @ excess],
                [changes, None, -each, None],
                [-changes, None, -each, None],
                [cuts, None, None, -excess.tocsr()[self.terms]],
            ]
        )
        cost = np.zeros(rows.shape[1])
        cost[base.shape[1]] = MAGNIFY / 100 if sizes else units.max()
        cost[base.shape[1] + 1 :][:sizes] = 1 / MAGNIFY
        limits = np.append(model.limits, np.zeros(2 * sizes + count))
        least = np.append(0 if sizes else -1e3, np.zeros(sizes + len(self.with_excess)))
        found = solve(model.cohorts, rows, limits, cost, least, self.basis, seconds)
        if found is None:
            raise SolverStopped("the LP solver lost the plan that it had")
        self.basis = found.basis
        believed = base @ found.point + excess @ found.extra[1 + sizes :]
        self._refine(found.point, believed, k, units)
        return Solution(found.point, found.extra[:1], found.prices[: len(k)])

    def _refine(
        self, point: np.ndarray, believed: np.ndarray, k: np.ndarray, units: np.ndarray
    ) -> None:
        """Cuts the terms that the programme got most wrong, and drops cuts that lie idle."""
        model = self.model
        errors = model.terms(point, k) - believed
        missed = model.equivalents(point, k) > -_NEAR * units
        total = model.total @ np.maximum(errors, 0)
        worth = np.maximum(_LEAST_PART * total, 1e-6 * units)[model.target]
        new = np.flatnonzero(missed[model.target] & (errors > worth + 1e-12))

        status = self.basis.row_status
        fixed = len(status) - len(self.terms)
        slack = np.array([one == _BASIC for one in status[fixed:]], dtype=bool)
        self.idle = np.where(slack, self.idle + 1, 0)
        stay = np.flatnonzero(self.idle <= _IDLE_ROUNDS)
        fresh = np.setdiff1d(new, self.with_excess)
        self.terms = np.append(self.terms[stay], new)
        self.shares = np.vstack([self.shares[stay], model.cohorts.shares(point)[model.cohort[new]]])
        self.idle = np.append(self.idle[stay], 0 * new)
        self.with_excess = np.append(self.with_excess, fresh)
        cut_status = [status[fixed + row] for row in stay] + [_BASIC] * len(new)
        self.basis.row_status = status[:fixed] + cut_status
        self.basis.col_status = self.basis.col_status + [_AT_BOUND] * len(fresh)
