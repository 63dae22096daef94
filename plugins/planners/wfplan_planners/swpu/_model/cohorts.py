"""Cohorts, and the variables in which a plan's risk is convex."""

import attrs
import numpy as np
from scipy import sparse

from wfplan_planners.swpu._model.workforce import Workforce

_DUST = 1e-9  # what a solver leaves in place of zero


@attrs.frozen(eq=False)
class Policy:
    """The first axis is the year from 0. Those moved in a year are newcomers in the next."""

    keep: np.ndarray  # year, unit, years in grade
    newcomers: np.ndarray  # year, unit
    transfers: np.ndarray  # year, route


@attrs.frozen(eq=False)
class Moves:
    """A plan as it is carried out: whole numbers, in place of a policy's shares.

    Where too few of a cohort remain, the longest-serving others in the grade are moved instead.
    Where the grade itself runs out, hires take the places.
    """

    moved: np.ndarray  # year, unit, years in grade
    newcomers: np.ndarray
    transfers: np.ndarray


class Cohorts:
    """People who entered a unit in the same year: today's, and each year's newcomers.

    d[c, t] is cohort c's size in year t had nobody resigned. A point x holds each cohort's first
    size, then the drops d[c, t] − d[c, t+1] where people may be moved, then the transfers.
    """

    def __init__(self, force: Workforce, years: int, min_keep: float) -> None:
        self.force, self.years, self.min_keep = force, years, min_keep
        units, ages = np.nonzero(force.count)
        entry, entered = np.indices((years, len(force.grades))).reshape(2, -1)
        self.present = len(units)
        self.unit = np.append(units, entered)
        self.start = np.append(0 * units, entry + 1)
        elapsed = np.arange(years + 1) - self.start[:, None]
        age = np.append(ages, 0 * entry)[:, None] + elapsed
        self.age = np.clip(age, 0, force.count.shape[1] - 1)
        retires = self.along(force.retires) & (elapsed >= 0)
        self.serving = (elapsed >= 0) & (np.cumsum(retires, axis=1) - retires == 0)
        self.movable = (self.serving & self.along(force.movable))[:, :-1]
        self.retention = self.along(force.retention)

        drops = np.flatnonzero(self.movable)
        self.first_transfer = len(self) + len(drops)
        limits = np.tile(force.route_limits, years)
        self.lower = np.zeros(self.first_transfer + len(limits))
        self.upper = np.append(np.full(self.first_transfer, np.inf), limits)
        self.lower[: self.present] = self.upper[: self.present] = force.count[units, ages]
        each = sparse.identity(len(self))
        later = sparse.kron(each, -np.tri(years + 1, years, -1), "csc")[:, drops]
        unused = sparse.csr_matrix((age.size, len(limits)))
        # d = sizes @ x, flattened
        self.sizes = sparse.hstack([sparse.kron(each, np.ones((years + 1, 1))), later, unused])
        self.sizes = self.sizes.tocsr()
        self.sizes.eliminate_zeros()
        before = drops + drops // years
        # min_keep × d[c, t] − d[c, t+1] ≤ 0
        self.keep_rows = min_keep * self.sizes[before] - self.sizes[before + 1]

    def __len__(self) -> int:
        return len(self.unit)

    def along(self, cells: np.ndarray) -> np.ndarray:
        """The value of each cohort's cell in each year."""
        return cells[self.unit[:, None], self.age]

    def shares(self, point: np.ndarray) -> np.ndarray:
        """keep[c, t] = d[c, t+1] / d[c, t], or 1 for an empty cohort."""
        sizes = (self.sizes @ point).reshape(len(self), -1)
        before, after = sizes[:, :-1], sizes[:, 1:]
        moved = (before > _DUST) & (before - after > _DUST)
        keep = np.divide(after, before, out=np.ones(before.shape), where=moved)
        return np.clip(keep, self.min_keep, 1)

    def policy(self, point: np.ndarray) -> Policy:
        point = np.where(point > _DUST, np.minimum(point, self.upper), 0)
        keep = np.ones((self.years, *self.force.count.shape))
        keep[self.movable_cells()] = self.shares(point)[self.movable]
        newcomers = point[self.present : len(self)].reshape(self.years, -1)
        return Policy(keep, newcomers, point[self.first_transfer :].reshape(self.years, -1))

    def point(self, policy: Policy) -> np.ndarray:
        first = np.append(self.lower[: self.present], policy.newcomers)
        keep = np.ones(self.movable.shape)
        keep[self.movable] = policy.keep[self.movable_cells()]
        sizes = np.cumprod(np.column_stack([first, keep]), axis=1)
        return np.concatenate([first, -np.diff(sizes)[self.movable], policy.transfers.ravel()])

    def moves(self, counts: np.ndarray) -> Moves:
        """`counts` is laid out like a point, with the people moved in place of the drops."""
        moved = np.zeros((self.years, *self.force.count.shape))
        moved[self.movable_cells()] = counts[len(self) : self.first_transfer]
        newcomers = counts[self.present : len(self)].reshape(self.years, -1)
        return Moves(moved, newcomers, counts[self.first_transfer :].reshape(self.years, -1))

    def counts(self, moves: Moves) -> np.ndarray:
        parts = moves.newcomers, moves.moved[self.movable_cells()], moves.transfers
        return np.concatenate([self.lower[: self.present], *map(np.ravel, parts)])

    def movable_cells(self) -> tuple[np.ndarray, ...]:
        cohort, year = np.nonzero(self.movable)
        return year, self.unit[cohort], self.age[cohort, year]
