"""The search for the least risk: Newton's method on 1/k over a relaxation at each k."""

import time
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from wfplan_planners.swpu._model.risk import MEAN, TOLERANCE, WORST, Model
from wfplan_planners.swpu._solving.linear import Solution, SolverStopped

# The search ends when the risk is within this share of its proven bound.
GAP = 1e-3
_MOST_ROUNDS = 400
_GIVING_ROUNDS = 8
_PROOF = 1e-6  # an optimum above this is beyond the solver's tolerance
_ROUGH_PROOF = 1e-4  # and beyond its reduced tolerance
_NEGLIGIBLE = 1e-3  # of the worst risk: the lexicographic search goes no lower


class Relaxation(Protocol):
    def solve(self, k: np.ndarray, units: np.ndarray, seconds: float) -> Solution:
        """min s with C_k ≤ s × units. An optimum above zero proves that no plan reaches k."""


class Search:
    """`point` is always the best plan so far, and `bound` a risk that no plan gets under."""

    def __init__(
        self, model: Model, relaxation: Relaxation, start: np.ndarray, firm: np.ndarray
    ) -> None:
        self.model, self.relaxation = model, relaxation
        self.point, self.bound = start, 0.0
        self.free = ~firm
        self.settled = np.full(len(firm), WORST)  # the k of each target that is not free

    def run(self, lexicographic: bool, seconds: float, report: Callable[[str], None]) -> None:
        floor, deadline = 0.0, time.monotonic() + seconds
        while self.free.any():
            risk, prices = self._lower_worst(floor, deadline, report)
            floor = floor or risk * _NEGLIGIBLE
            if not lexicographic or risk <= floor * (1 + GAP):
                return
            # Targets with a price prove the bound, so they cannot all do better.
            prices = np.where(self.free, prices, -1)
            blocking = prices >= 1e-3 * prices.max()
            self.settled[blocking] = risk * (1 + GAP)
            reached = np.maximum(self.settled, self.model.risks(self.point))
            self.settled = np.where(self.settled > WORST, reached, WORST)
            self.free = self.free & ~blocking

    def give_way(self, deadline: float) -> None:
        """Moves to the plans that the relaxation now prefers, as far as the risk barely rises."""
        risk, cohorts = self._risk(self.point, MEAN), self.model.cohorts
        k = np.where(self.free, risk * (1 + GAP), self.settled)
        units = self._units(self._sensitivity(self.point, risk))
        for _ in range(_GIVING_ROUNDS):
            found = self.relaxation.solve(k, units, deadline - time.monotonic()).point
            for step in (1, 0.9, 0.7, 0.4):
                point = cohorts.point(cohorts.policy(self.point + step * (found - self.point)))
                most = np.where(self.free, risk * (1 + 3.5 * GAP), self.settled)
                if self.model.equivalents(point, most).max() <= TOLERANCE / 10:
                    self.point = point
                    if step >= 0.9:
                        return
                    break

    def _lower_worst(
        self, floor: float, deadline: float, report: Callable[[str], None]
    ) -> tuple[float, np.ndarray]:
        """Lowers the worst risk of the free targets; returns it, and each target's part in it."""
        low, high = floor, max(self._risk(self.point, MEAN), floor)
        k, units = high, self._units(self._sensitivity(self.point, high))
        parts = np.zeros(len(units))
        for _ in range(_MOST_ROUNDS):
            if high <= low * (1 + GAP):
                return high, parts
            report(f"risk {high:.4g}, and no plan is under {low:.4g}")
            if (seconds := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            found = self.relaxation.solve(np.where(self.free, k, self.settled), units, seconds)
            excess = found.extra[0]
            if excess > (_PROOF if found.exact else _ROUGH_PROOF):
                low, parts = k, found.prices * units
                self.bound = self.bound if floor else low
            high = self._improve(found.point, high)

            sensitivity = self._sensitivity(found.point, k)
            pace = max(found.prices @ sensitivity / max(found.prices @ units, 1e-300), 1e-9)
            root = k / np.clip(1 - excess / pace, 0.25, 4)
            if not low * (1 - GAP) < root < high * (1 + GAP):
                root = np.sqrt(max(low, high / 16) * high)
            # Just above the root there is room for a better plan; just below it, a proof.
            proof = high / (1 + 0.99 * GAP)
            k = proof if root > proof * (1 + GAP / 20) else max(root, low) * (1 + GAP / 3)
            units = self._units(sensitivity)
        raise SolverStopped("the search made no more progress")

    def _sensitivity(self, point: np.ndarray, k: float) -> np.ndarray:
        """−dC/d(log k) of each free target."""
        at, beyond = (self.model.equivalents(point, level) for level in (k, k * 1.001))
        return np.maximum(at - beyond, 0) * 1000 * self.free

    def _units(self, sensitivity: np.ndarray) -> np.ndarray:
        """Units in which s is about the share by which k is off. Every free target gets some."""
        return (sensitivity + max(0.02 * sensitivity.max(), 1e-6)) * self.free

    def _improve(self, towards: np.ndarray, risk: float) -> float:
        """Moves the best plan along the line to another, as far as that helps."""
        start, cohorts, improved = self.point, self.model.cohorts, False
        for step in (1, 0.9, 0.7, 0.5, 0.3, 0.1):
            # As it will be written, so that the risk is the written policy's.
            point = cohorts.point(cohorts.policy(start + step * (towards - start)))
            lower = self._risk(point, risk)
            if lower < risk:
                self.point, risk, improved = point, lower, True
            if risk == 0 or (improved and lower > risk):
                break
        return risk

    def _risk(self, point: np.ndarray, most: float) -> float:
        """The worst risk of the free targets; infinite if above `most` or a settled one fails."""

        def misses(log_k: float) -> np.ndarray:
            # A relaxation's plans overshoot a little, so settled targets have some give.
            k = np.where(self.free, np.exp(log_k), self.settled * (1 + GAP / 10))
            return self.model.equivalents(point, k)

        def worst(log_k: float) -> float:
            return float(misses(log_k)[uncertain].max(initial=-1))

        top = np.log(min(most, 1e15))
        at_top = misses(top)
        if at_top.max() > TOLERANCE:
            return np.inf
        uncertain = self.free & (self.model.equivalents(point, WORST) > TOLERANCE)
        if at_top[uncertain].max(initial=-1) >= 0:
            return np.inf
        step = 0.05
        while worst(top - step) < 0:
            top, step = top - step, step * 3
            if top < np.log(1e-15):
                return 0.0
        return float(np.exp(brentq(worst, top - step, top, xtol=1e-7)))
