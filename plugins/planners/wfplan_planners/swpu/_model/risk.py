"""The exact certainty equivalent C_k[z] = k log E[exp(z/k)] of each target's miss z.

Cohorts are independent, so it is a sum of terms, one for each target and cohort. The risk of a
target is the least k at which it is not above zero.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from wfplan_planners.swpu._model.cohorts import Cohorts
from wfplan_planners.swpu._model.targets import Target

# At these k, the certainty equivalent is the worst case and the mean, to machine precision.
WORST, MEAN = 1e-30, 1e30
# A miss below this share of a target's scale is rounding error.
TOLERANCE = 1e-9


def relay(value: np.ndarray, stay: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """k log(1 − q + q exp(value/k)) and its slope: one person's value a year earlier."""
    earlier, lesser, fall = _earlier(value, stay, k)
    tilted = lesser * (1 + fall) / (1 + lesser * fall)
    return earlier, np.where(value > 0, 1 - tilted, tilted)


def _earlier(value: np.ndarray, stay: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, ...]:
    """The larger exponent is factored out as in logaddexp, but expm1 keeps it exact for large k."""
    lesser = np.where(value > 0, 1 - stay, stay)  # the chance of the outcome that is worth less
    certain = lesser == 1
    fall = np.where(certain, 0, np.expm1(-np.abs(value) / k))
    earlier = np.where(certain, stay * value, np.maximum(value, 0) + k * np.log1p(lesser * fall))
    return earlier, lesser, fall


class Model:
    """The targets as functions of a point. `k` is a number, or one for each target."""

    def __init__(self, cohorts: Cohorts, targets: Sequence[Target]) -> None:
        self.cohorts, self.targets = cohorts, targets
        self.weights = np.array([target.weight for target in targets])
        self.on_average = np.array([target.on_average for target in targets])
        self.limits = np.array([t.sign * t.limit / t.scale for t in targets])
        terms = [_terms(cohorts, target, number) for number, target in enumerate(targets)]
        self.target, self.cohort, self.year, self.is_moved, self.value, self.deviation = map(
            np.concatenate, zip(*terms, strict=True)
        )
        count, routes = len(self.target), len(cohorts.force.routes)
        self.total = sparse.csr_matrix(
            (np.ones(count), (self.target, np.arange(count))), (len(targets), count)
        )
        transfers = np.zeros((len(targets), len(cohorts.lower)))
        for row, target in zip(transfers, targets, strict=True):
            first = cohorts.first_transfer + (target.year - 1) * routes
            row[first : first + routes] = target.sign * target.transfers / target.scale
        self.transfers = sparse.csr_matrix(transfers)
        self.everything = np.arange(count)
        # From the last year back: the terms whose people may then resign, and their retention.
        self.steps = []
        for now in reversed(range(cohorts.years)):
            live = np.flatnonzero((cohorts.start[self.cohort] <= now) & (now < self.year))
            self.steps.append((now, live, cohorts.retention[self.cohort[live], now]))

    def own_k(self, k: Any) -> np.ndarray:
        """Dividing θ by a weight is the same as dividing k by it."""
        return np.where(self.on_average, MEAN, k / self.weights)

    def final_values(self, terms: np.ndarray, k: np.ndarray) -> np.ndarray:
        """k log E[exp(value/k)] of one person, whose productivity may have a gamma law."""
        value, deviation = self.value[terms], self.deviation[terms]
        varies = deviation > 0
        spread = deviation[varies] ** 2 / -value[varies] / k[varies]
        value[varies] *= np.log1p(spread) / spread
        return value

    def per_person(self, terms: np.ndarray, keep: np.ndarray, k: Any) -> tuple[np.ndarray, ...]:
        """Each term for a cohort of one, by value ← keep × relay(value), and its gradient in d.

        `keep` has a row for each of `terms`.
        """
        k = self.own_k(k)[self.target[terms]]
        cohort, year, moved = self.cohort[terms], self.year[terms], self.is_moved[terms]
        value = self.final_values(terms, k)
        rows = np.arange(len(terms))
        gradient = np.zeros((self.cohorts.years + 1, len(terms)))
        gradient[year, rows] = value
        gradient[year[moved] + 1, rows[moved]] = -value[moved]
        value[moved] *= 1 - keep[rows[moved], year[moved]]
        start = self.cohorts.start[cohort]
        slopes = np.ones(gradient.shape)
        for now in reversed(range(self.cohorts.years)):
            live = np.flatnonzero((start <= now) & (now < year))
            later = value[live]
            earlier, slope = relay(later, self.cohorts.retention[cohort[live], now], k[live])
            slopes[now + 1, live] = slope
            gradient[now + 1, live] = gradient[now + 1, live] * slope + earlier - slope * later
            value[live] = keep[live, now] * earlier
        gradient[1:] *= np.cumprod(slopes[:-1], axis=0)
        return value, gradient.T

    def terms(self, point: np.ndarray, k: Any) -> np.ndarray:
        """As `per_person`, for whole cohorts and without the gradient."""
        keep, k = self.cohorts.shares(point).T, self.own_k(k)[self.target]
        value, moved = self.final_values(self.everything, k), self.is_moved
        value[moved] *= 1 - keep[self.year[moved], self.cohort[moved]]
        for now, live, stay in self.steps:
            value[live] = keep[now][self.cohort[live]] * _earlier(value[live], stay, k[live])[0]
        return value * point[self.cohort]

    def equivalents(self, point: np.ndarray, k: Any) -> np.ndarray:
        return self.total @ self.terms(point, k) + self.transfers @ point - self.limits

    def tangents(self, terms: np.ndarray, keep: np.ndarray, k: Any) -> Any:
        """A row for each term: row @ x is never above it, and equal if x has these shares."""
        gradient = self.per_person(terms, keep, k)[1]
        width = gradient.shape[1]
        row, year = np.nonzero(gradient)
        entries = (gradient[row, year], (row, self.cohort[terms][row] * width + year))
        shape = (len(terms), len(self.cohorts) * width)
        return sparse.csr_matrix(entries, shape) @ self.cohorts.sizes

    def linear(self, k: Any) -> Any:
        """Rows with C_k = rows @ x − limits, for k of WORST or MEAN, where it is linear."""
        keep = np.full((len(self.target), self.cohorts.years), 0.5)
        return self.total @ self.tangents(self.everything, keep, k) + self.transfers

    def risks(self, point: np.ndarray) -> np.ndarray:
        """Each target's least k, by bisection: 0 if it is certain, infinite without slack."""
        low, high = np.full((2, len(self.targets)), [[1e-15], [1e15]])
        for _ in range(32):
            middle = np.sqrt(low * high)
            met = self.equivalents(point, middle) <= 0
            low, high = np.where(met, low, middle), np.where(met, middle, high)
        high[self.equivalents(point, MEAN) > -TOLERANCE] = np.inf
        return np.where(self.equivalents(point, WORST) <= TOLERANCE, 0, high)


class Counted(Model):
    """The same targets when fixed numbers are moved, as functions of `Cohorts.counts`.

    Each term is linear: v[start] × first size − Σ v[t] × moved[t], with v[t] = relay(v[t+1]).
    If a cohort runs out, this takes whoever is moved instead to be like its own people.
    """

    def linear(self, k: Any) -> Any:
        """Rows with C_k = rows @ counts − limits, for any k."""
        cohorts, (first, each) = self.cohorts, self._slopes(k)
        columns = len(cohorts) + np.cumsum(cohorts.movable).reshape(cohorts.movable.shape) - 1
        term, year = np.nonzero(each)
        rows = np.append(self.target, self.target[term])
        cells = rows, np.append(self.cohort, columns[self.cohort[term], year])
        entries = np.append(first, each[term, year])
        return sparse.csr_matrix((entries, cells), self.transfers.shape) + self.transfers

    def terms(self, point: np.ndarray, k: Any) -> np.ndarray:
        cohorts, (first, each) = self.cohorts, self._slopes(k)
        moved = np.zeros(cohorts.movable.shape)
        moved[cohorts.movable] = point[len(cohorts) : cohorts.first_transfer]
        return first * point[self.cohort] + (each * moved[self.cohort]).sum(axis=1)

    def _slopes(self, k: Any) -> tuple[np.ndarray, np.ndarray]:
        """What a person adds to each term: by being in its cohort, and by being moved each year."""
        cohorts, k = self.cohorts, self.own_k(k)[self.target]
        value = self.final_values(self.everything, k)
        each = np.zeros((len(value), cohorts.years))
        each[self.is_moved, self.year[self.is_moved]] = value[self.is_moved]
        value[self.is_moved] = 0
        for now, live, stay in self.steps:
            value[live] = _earlier(value[live], stay, k[live])[0]
            each[live, now] = -value[live]
        return value, each * cohorts.movable[self.cohort]


def _terms(cohorts: Cohorts, target: Target, number: int) -> tuple[np.ndarray, ...]:
    """The cohorts that count in the target's year, then those there and moved a year before."""
    force, year = cohorts.force, target.year
    cells = cohorts.unit, cohorts.age[:, year]
    stock = target.stock[cells] * cohorts.serving[:, year]
    moved = np.broadcast_to(target.moved, len(force.grades))[cohorts.unit]
    earlier = np.broadcast_to(target.earlier, len(force.grades))[cohorts.unit]
    before = earlier * cohorts.serving[:, year - 1], moved * cohorts.movable[:, year - 1]
    value = np.concatenate([stock, *before])
    deviation = np.zeros(len(value))
    deviation[: len(stock)] = np.broadcast_to(target.deviation, force.count.shape)[cells]
    used = np.flatnonzero(value)
    return (
        np.full(len(used), number),
        used % len(cohorts),
        year - (used >= len(cohorts)),
        used >= 2 * len(cohorts),
        target.sign * value[used] / target.scale,
        deviation[used] / target.scale,
    )
