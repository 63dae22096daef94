"""Hiring as a linear programme: the least shortfall, then the fewest hires, then the latest."""

import time

import attrs
import highspy
import numpy as np
from scipy import sparse

from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem

# A count of nodes, unlike a time, gives the same plan on every machine.
_NODES = 300
# In a large plan: the hires that are worth one person less short, and the cost of acting early.
PRICE, _NUDGE = 10.0, 1e-5
_INTERIOR = {
    "verbose": False,
    "direct_solve_method": "qdldl",
    "iterative_refinement_enable": False,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-7,
}
_Status = highspy.HighsModelStatus


@attrs.frozen(eq=False)
class Solution:
    """No plan has under `least_short`, or under `fewest_hires` with a shortfall of `short`.

    Each further person short could save `price` hires at the most.
    """

    filled: np.ndarray
    least_short: float
    short: float
    fewest_hires: float
    price: float


class Program:
    """The variables are filled[t, p], then added[t, p] (all that the plan adds), then short."""

    def __init__(self, problem: Problem, waived: np.ndarray, deadline: float) -> None:
        """`waived` is the part of each gap that is not to be met."""
        self.problem, self.deadline = problem, deadline
        balance, rules = problem.balance, problem.rules
        periods, posts = balance.supply.shape
        self.cells = cells = periods * posts
        self.gaps = gaps = np.nan_to_num(
            problem.gaps(np.zeros((periods, posts))) - waived, nan=-np.inf
        ).ravel()
        self.waived = waived

        def each_period(matrix: np.ndarray) -> sparse.csr_matrix:
            return sparse.kron(sparse.identity(periods), sparse.csr_matrix(matrix), "csr")

        same = sparse.identity(cells, format="csr")
        moves = [*(matrix.T for matrix in balance.moves), sparse.csr_matrix((posts, posts))]
        later = sparse.eye(cells, k=-posts) @ sparse.block_diag(moves, "csr")
        ends = (rules.below[rules.ladder], rules.ladder)
        out = each_period(sparse.coo_matrix((np.ones(len(rules.ladder)), ends), (posts, posts)))
        lacking, recent = 0 * same, each_period(sparse.diags(1.0 * rules.outside))
        for output in rules.ramp:
            lacking, recent = lacking + (1 - output) * recent, later @ recent
        pool = each_period(np.ones((1, posts))) if balance.pooled else same
        unit = max(problem.small_change / TOLERANCE, TOLERANCE)
        costs = [each_period(cost[None] / unit) for cost in (rules.hire_cost, rules.wage)]
        sources = np.tile(np.isin(np.arange(posts), rules.below), periods)
        matrix = sparse.bmat(
            [
                [out - same, same - later, None],
                [-pool @ lacking, pool, sparse.identity(len(gaps))],
                [out[sources], -later[sources], None],  # only those present can be promoted
                [*costs, None],
            ],
            "csr",
        )
        matrix.eliminate_zeros()
        ceilings = np.append(balance.supply.ravel()[sources], problem.spendable / unit)
        lower = np.concatenate([np.zeros(cells), gaps, np.full(len(ceilings), -np.inf)])
        upper = np.concatenate([np.zeros(cells), np.full(len(gaps), np.inf), ceilings])

        least = np.repeat([0, -np.inf, 0], [cells, cells, len(gaps)])
        self.rows = matrix, lower, upper
        self.bounds = least, np.append(rules.room, np.full(cells + len(gaps), np.inf))
        self.highs = highs = highspy.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0}.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("mip_max_nodes", _NODES)
        highs.addVars(len(least), *self.bounds)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(len(lower), lower, upper, *entries)
        self.whole = False
        self.point = np.empty(0)

    def solve(self, start: np.ndarray | None = None) -> Solution:
        """In fractions of people or, from a plan to `start` with, in whole ones."""
        problem, cells, rules = self.problem, self.cells, self.problem.rules
        periods, posts = problem.balance.supply.shape
        if start is not None:
            self.whole = True
            columns = np.arange(cells, dtype=np.int32)
            self.highs.changeColsIntegrality(cells, columns, np.ones(cells, np.uint8))
            added = problem.headcount(start) - problem.balance.supply
            lacking = np.fmax(problem.gaps(start) - self.waived, 0)
            self.point = np.concatenate([start.ravel(), added.ravel(), lacking.ravel()])
        short, least_short, _ = self._minimise(0, np.tile(problem.urgency, periods))
        _, fewest, price = self._minimise(np.tile(rules.outside, periods), 0)
        # Among equal plans: promote rather than leave the higher post short, and spend late.
        pay = 1 + rules.wage / max(rules.wage.max(), TOLERANCE)
        upper_posts = 0 if problem.balance.pooled else np.tile(~rules.outside, periods)
        self._minimise(np.outer(np.arange(periods, 0, -1), pay).ravel(), 10 * periods * upper_posts)
        filled = self.point[:cells].reshape(periods, posts)
        return Solution(filled.round() if self.whole else filled, least_short, short, fewest, price)

    def estimate(self) -> tuple[np.ndarray, float]:
        """A large plan in fractions, and a bound on hires + PRICE × shortfall for every plan.

        One interior-point solve takes seconds where the simplex method takes minutes.
        """
        import clarabel

        problem, cells, rules = self.problem, self.cells, self.problem.rules
        periods, posts = problem.balance.supply.shape
        early = _NUDGE * np.arange(periods, 0, -1)[:, None] / periods
        parts = rules.outside + early, np.zeros(cells), PRICE * np.tile(problem.urgency, periods)
        cost = np.concatenate([part.ravel() for part in parts])
        matrix = sparse.vstack([self.rows[0], sparse.identity(len(cost))], "csr")
        lower, upper = (np.append(*ends) for ends in zip(self.rows[1:], self.bounds, strict=True))
        fixed = lower == upper
        below, above = ~fixed & np.isfinite(upper), ~fixed & np.isfinite(lower)
        settings = clarabel.DefaultSettings()
        for name, value in _INTERIOR.items():
            setattr(settings, name, value)
        settings.time_limit = max(self.deadline - time.monotonic(), 0)
        found = clarabel.DefaultSolver(
            sparse.csc_matrix((len(cost), len(cost))),
            cost,
            sparse.vstack([matrix[fixed], matrix[below], -matrix[above]], "csc"),
            np.concatenate([upper[fixed], upper[below], -lower[above]]),
            [clarabel.ZeroConeT(fixed.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        if (status := str(found.status)) == "MaxTime":
            raise TimeoutError
        if not status.endswith("Solved"):
            raise ArithmeticError(status)
        # The nudge falls on hires, and on at most one promotion a person and period.
        nudged = found.obj_val + bool(rules.ladder) * (
            problem.balance.supply.sum() + periods * found.obj_val
        )
        filled = np.reshape(found.x[:cells], (periods, posts)).clip(0).round(4)
        return filled, found.obj_val_dual - _NUDGE * nudged

    def _minimise(self, filled: np.ndarray | int, short: np.ndarray | int) -> tuple[float, ...]:
        """The least cost found, its bound, and the price of the last cost, which may not rise."""
        highs, cost = self.highs, np.zeros(2 * self.cells + len(self.gaps))
        cost[: self.cells], cost[2 * self.cells :] = filled, short
        columns = np.arange(len(cost), dtype=np.int32)
        highs.changeColsCost(len(cost), columns, cost)
        left = max(self.deadline - time.monotonic(), 0)
        highs.setOptionValue("time_limit", left + highs.getRunTime() * (not self.whole))
        if self.whole:
            highs.setSolution(len(cost), columns, self.point)
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        if status == _Status.kTimeLimit:
            raise TimeoutError
        if status not in (_Status.kOptimal, _Status.kSolutionLimit) or not found.value_valid:
            raise ArithmeticError(highs.modelStatusToString(status))
        self.point = np.array(found.col_value)
        value, used = float(cost @ self.point), np.flatnonzero(cost).astype(np.int32)
        bound = highs.getInfo().mip_dual_bound if self.whole else value
        price = 0.0 if self.whole else abs(found.row_dual[-1])
        highs.addRow(-np.inf, value + TOLERANCE * (1 + value / 100), len(used), used, cost[used])
        highs.setOptionValue("simplex_strategy", 0 if self.whole else 4)  # primal, from here
        return value, bound, price
