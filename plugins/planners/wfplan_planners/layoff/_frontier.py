"""What is known about the best throughput at each size of cut, and how processes share a cut."""

from collections.abc import Sequence
from itertools import islice
from typing import Self

import attrs
import numpy as np

from wfplan_planners.layoff import _heuristic
from wfplan_planners.layoff._process import TOLERANCE, Process


@attrs.define(eq=False)
class Frontier:
    """Row k has k seats fewer than the process's highest staffing.

    The best throughput there lies between `values`, which `staff` reaches, and `bounds`.
    """

    process: Process
    staff: np.ndarray
    values: np.ndarray
    bounds: np.ndarray

    @classmethod
    def by_heuristic(cls, process: Process) -> Self:
        staff, values = map(np.array, zip(*_heuristic.plans(process), strict=True))
        return cls(
            process, staff, values, np.append(np.full(len(values) - 1, values[0]), values[-1])
        )

    @classmethod
    def by_balance(cls, process: Process, cut: int) -> Self:
        """Cuts the seat whose loss leaves its activity the most capacity for each case.

        Under `bottleneck` that is optimal: a seat goes only once every seat that costs less has
        gone. Under `max_flow` it is a start, as are the heuristic's plans up to this cut.
        """
        room = process.high - process.low
        owner = np.repeat(np.arange(len(room)), room)
        left = np.concatenate([*map(np.arange, process.low, process.high)])
        order = np.argsort(-process.curves[owner, left] / process.visits[owner], kind="stable")
        removed = np.zeros((len(owner) + 1, len(room)), "int32")
        removed[np.arange(len(owner)) + 1, owner[order]] = 1
        staff = process.high - removed.cumsum(axis=0)
        values = _along(process, staff)
        if process.model == "bottleneck":
            return cls(process, staff, values, values.copy())
        bounds = np.append(np.full(len(owner), values[0]), values[-1])
        frontier = cls(process, staff, values, bounds)
        for plan, throughput in [*islice(_heuristic.plans(process), max(cut + 1, 0))][::-1]:
            frontier.offer(plan, throughput)
        return frontier

    @property
    def open(self) -> np.ndarray:
        """Where a better staffing might exist."""
        return self.values < self.bounds * (1 - TOLERANCE)

    def offer(self, staff: np.ndarray, throughput: float) -> None:
        """Keeps a staffing if it is better. With seats put back, it serves smaller cuts too."""
        row, staff = int((self.process.high - staff).sum()), staff.copy()
        while row > 0 and throughput > self.values[row] * (1 + 1e-9):
            self.staff[row], self.values[row] = staff, throughput
            staff[np.argmax(staff < self.process.high)] += 1
            row, throughput = row - 1, self.process.throughput(staff)

    def limit(self, row: int, bound: float) -> None:
        """No larger cut can do better than this one."""
        self.bounds[row:] = np.minimum(self.bounds[row:], max(bound, self.values[row]))


def _along(process: Process, staff: np.ndarray) -> np.ndarray:
    """The throughputs of ever smaller staffings. Between two that are equal, all are."""
    values = np.empty(len(staff))
    values[[0, -1]] = process.throughput(staff[0]), process.throughput(staff[-1])
    spans = [(0, len(staff) - 1)]
    while spans:
        first, last = spans.pop()
        if values[first] - values[last] <= 1e-11 * values[first]:
            values[first + 1 : last] = values[last]
        elif last - first > 1:
            middle = (first + last) // 2
            values[middle] = process.throughput(staff[middle])
            spans += [(first, middle), (middle, last)]
    return values


def share(curves: Sequence[np.ndarray], seats: int) -> tuple[np.ndarray, list[int]]:
    """best[k] = max Σ curves[p][k_p] over Σ k_p = k, and the k_p that give best[seats]."""
    best, choices = curves[0], []
    for curve in curves[1:]:
        merged = np.full(len(best) + len(curve) - 1, -np.inf)
        choice = np.zeros(len(merged), "int32")
        for taken, value in enumerate(curve):
            window = slice(taken, taken + len(best))
            choice[window][best + value > merged[window]] = taken
            merged[window] = np.maximum(merged[window], best + value)
        best = merged
        choices.append(choice)
    rows = []
    for choice in reversed(choices):
        rows.append(int(choice[seats]))
        seats -= rows[-1]
    return best, [seats, *reversed(rows)]
