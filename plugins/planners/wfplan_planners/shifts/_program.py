"""The covering program.

Minimise Σ length × x over shifts, where x people work a shift and y of them begin one of its
breaks at a given time: Σ y = x for each break, and Σ x − Σ y ≥ need at each step. People who are
missing fill what is left of the need, at so high a price that they show what cannot be covered.
With `max_short`, each day has Σ x over short shifts ≤ max_short × Σ x.
"""

import math
import time
from collections.abc import Sequence

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from wfplan_planners.shifts._choices import DAY, Rules, Stretch

_PRICE_OF_MISSING = 1000
_MOST_NODES = 500
_Status = highspy.HighsModelStatus


class Program:
    """`columns` has a row for each variable: role, series, start, length, pause, minutes.

    The role is shift, break or missing. A break carries its shift's start and length.
    """

    def __init__(self, stretches: Sequence[Stretch], rules: Rules) -> None:
        self.columns, self._matrix, self._lower, self._upper = _build(stretches, rules)
        roles, lengths = self.columns["role"].to_numpy(), self.columns["length"].to_numpy()
        self.is_shift, self.is_missing = roles == "shift", roles == "missing"
        # In units that make every plan's cost a whole number, so that a bound can be rounded up.
        self.unit = math.gcd(*rules.lengths)
        price = _PRICE_OF_MISSING * max(rules.lengths)
        self.costs = (lengths * self.is_shift + price * self.is_missing) / self.unit
        pairs = self.columns["start"].to_numpy() % DAY * (DAY + 1) + lengths
        self.kinds = np.where(self.is_shift, pairs, -1)
        self._most = 2 * max(stretch.need.max() for stretch in stretches) / (rules.max_short or 1)
        self._relaxation = self._solver(np.zeros(len(roles)), np.full(len(roles), np.inf))
        self._all = np.arange(len(roles), dtype="int32")

    def relax(
        self, lower: np.ndarray | None = None, upper: np.ndarray | None = None, tie: float = 0
    ) -> tuple[float, np.ndarray]:
        """The least cost in fractions of people, with `tie` added to the cost of each shift."""
        solver, count = self._relaxation, len(self._all)
        lower = np.zeros(count) if lower is None else lower
        upper = np.full(count, np.inf) if upper is None else upper
        solver.changeColsBounds(count, self._all, lower, upper)
        solver.changeColsCost(count, self._all, self.costs + tie * self.is_shift)
        # An interior point is far quicker from nothing, and the simplex from the last answer.
        solver.setOptionValue("solver", "simplex" if solver.getBasis().valid else "ipm")
        solver.run()
        if solver.getModelStatus() != _Status.kOptimal:
            raise ArithmeticError(f"HiGHS ended with {solver.getModelStatus().name}")
        return solver.getObjectiveValue(), np.array(solver.getSolution().col_value)

    def branch(
        self,
        best: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        max_kinds: int | None,
        deadline: float,
    ) -> tuple[np.ndarray, float]:
        """A plan no worse than `best`, and a bound on those within the limits that miss nobody."""
        count = len(best)
        solver = self._solver(lower, np.where(self.is_missing, 0, upper))
        start = best if max_kinds is None else self._limit_kinds(solver, max_kinds, best)
        every = np.arange(len(start), dtype="int32")
        solver.changeColsIntegrality(len(start), every, np.ones(len(start), "uint8"))
        solver.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
        solver.setOptionValue("mip_rel_gap", 0.001)
        if not best[self.is_missing].any():
            solver.setOptionValue("mip_max_nodes", _MOST_NODES)
            solver.setSolution(len(start), every, start)
        solver.run()
        if solver.getModelStatus() == _Status.kInfeasible:
            return best, np.inf
        if solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            found = np.round(solver.getSolution().col_value[:count])
            best = found if self.costs @ found < self.costs @ best else best
        return best, solver.getInfo().mip_dual_bound

    def _limit_kinds(self, solver: highspy.Highs, most: int, best: np.ndarray) -> np.ndarray:
        """Adds x ≤ M z and Σ z ≤ most, with a z for each kind. Returns `best` with its z."""
        shifts = np.flatnonzero(self.is_shift)
        kinds, of_shift = np.unique(self.kinds[shifts], return_inverse=True)
        switches = len(best) + np.arange(len(kinds))
        solver.addVars(len(kinds), np.zeros(len(kinds)), np.ones(len(kinds)))
        for shift, switch in zip(shifts, switches[of_shift], strict=True):
            solver.addRow(-np.inf, 0, 2, np.array([shift, switch]), np.array([1, -self._most]))
        solver.addRow(-np.inf, most, len(kinds), switches, np.ones(len(kinds)))
        return np.append(best, np.isin(kinds, self.kinds[best > 0]))

    def _solver(self, lower: np.ndarray, upper: np.ndarray) -> highspy.Highs:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self._matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = self.costs, lower, upper
        model.row_lower_, model.row_upper_ = self._lower, self._upper
        model.a_matrix_.start_ = self._matrix.indptr
        model.a_matrix_.index_ = self._matrix.indices
        model.a_matrix_.value_ = self._matrix.data
        solver = highspy.Highs()
        solver.silent()
        solver.passModel(model)
        return solver


def _build(
    stretches: Sequence[Stretch], rules: Rules
) -> tuple[pd.DataFrame, sparse.csc_array, np.ndarray, np.ndarray]:
    """The variables, the matrix, and the bounds of its rows."""
    columns: list[tuple[str, str, int, int, int, int]] = []
    rows: list[int] = []
    values: list[float] = []
    lower: list[float] = []
    ends, is_link = [0], []
    windows = {length: rules.windows(length) for length in rules.lengths}

    def add(column: tuple[str, str, int, int, int, int], plus: Sequence, minus: Sequence) -> None:
        columns.append(column)
        rows.extend([*plus, *minus])
        values.extend([1] * len(plus) + [-1] * len(minus))
        ends.append(len(rows))

    for stretch in stretches:
        series, steps = stretch.series, range(len(lower), len(lower) + len(stretch.need))
        lower += stretch.need.tolist()
        is_link += [False] * len(steps)
        for row in steps:
            add(("missing", series, stretch.start, 0, 0, 0), [row], [])
        full, days = rules.full_length(stretch), {}
        for start, length in rules.shifts(stretch):
            if rules.max_short < 1:
                if start // DAY not in days:
                    days[start // DAY] = len(lower)
                    lower.append(0)
                    is_link.append(False)
                rows.append(days[start // DAY])
                values.append(rules.max_short - (length < full))
            links = range(len(lower), len(lower) + len(windows[length]))
            lower += [0] * len(links)
            is_link += [True] * len(links)
            on = _during(steps, start - stretch.start, length, rules.step)
            add(("shift", series, start, length, 0, 0), on, links)
            for link, window in zip(links, windows[length], strict=True):
                for pause in (start + offset for offset in window.offsets):
                    off = _during(steps, pause - stretch.start, window.minutes, rules.step)
                    add(("break", series, start, length, pause, window.minutes), [link], off)
    names = ["role", "series", "start", "length", "pause", "minutes"]
    matrix = sparse.csc_array((values, rows, ends), (len(lower), len(columns)), dtype=float)
    bounds = np.array(lower, float), np.where(is_link, 0, np.inf)
    return pd.DataFrame(columns, columns=names), matrix, *bounds


def _during(steps: range, start: int, minutes: int, step: int) -> range:
    return steps[max(start // step, 0) : max((start + minutes) // step, 0)]
