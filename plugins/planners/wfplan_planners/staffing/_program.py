"""Linear and integer programs on HiGHS: minimise a cost over variables that are at least 0."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import highspy
import numpy as np

from wfplan_planners.staffing._clock import Clock

_Status = highspy.HighsModelStatus
_ENDS_WITH_A_BOUND = (
    _Status.kOptimal,
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kSolutionLimit,
)


@attrs.frozen(eq=False)
class Solution:
    """`values` is None if nothing was found. Nothing costs less than `bound`."""

    values: np.ndarray | None
    bound: float


class Program:
    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
            self._highs.setOptionValue(name, value)
        self._whole: list[int] = []

    def variable(
        self,
        cost: float = 0.0,
        whole: bool = False,
        most: float = math.inf,
        rows: Mapping[int, float] | None = None,
    ) -> int:
        index = self._highs.getNumCol()
        self._highs.addCol(cost, 0.0, most, *_sparse(rows or {}))
        if whole:
            self._whole.append(index)
        return index

    def row(
        self, terms: Mapping[int, float], least: float = -math.inf, most: float = math.inf
    ) -> int:
        self._highs.addRow(least, most, *_sparse(terms))
        return self._highs.getNumRow() - 1

    def relaxed(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost, values and duals with fractions allowed. Starts from the last solution."""
        self._highs.run()
        if (status := self._highs.getModelStatus()) != _Status.kOptimal:
            raise RuntimeError(f"HiGHS failed on a linear program: {status.name}")
        found = self._highs.getSolution()
        return self._highs.getObjectiveValue(), np.array(found.col_value), np.array(found.row_dual)

    def solve(self, clock: Clock, nodes: int) -> Solution:
        """The best solution in whole numbers that a search of so many nodes finds."""
        highs, whole = self._highs, np.array(self._whole, dtype=np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        # HiGHS may count its earlier runs, and must not stop before the clock does.
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.left)
        highs.setOptionValue("mip_max_nodes", nodes)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not clock.left))
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        values = np.array(found.col_value) if found.value_valid else None
        if status in _ENDS_WITH_A_BOUND:
            return Solution(values, highs.getInfo().mip_dual_bound)
        return Solution(values, -math.inf)


def _sparse(terms: Mapping[int, float]) -> tuple[int, np.ndarray, np.ndarray]:
    return len(terms), np.fromiter(terms, np.int32), np.fromiter(terms.values(), float)
