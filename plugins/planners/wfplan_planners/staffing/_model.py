"""One occupational group in one period, and the crews that can staff it.

A worker who spans two groups costs as much as one worker in each, who would give more hours.
So groups are planned apart, and their costs and bounds add up.
"""

from collections import Counter
from typing import NamedTuple

import attrs
import numpy as np

# The share of a workload that may go missing in floating-point sums, such as three thirds.
ROUNDING = 1e-9


class Profile(NamedTuple):
    contract: int
    processes: tuple[int, ...]


# How many workers have each profile.
Crew = Counter[Profile]


@attrs.frozen(eq=False)
class Group:
    """Processes come dearest first. `wages` has a row for each contract in `hours`.

    With `overtime`, work may be left uncovered, at so many hourly wages an hour.
    """

    workload: np.ndarray
    min_staff: np.ndarray
    hours: np.ndarray
    wages: np.ndarray
    overtime: float | None = None

    @property
    def size(self) -> int:
        return len(self.workload)

    @property
    def need(self) -> np.ndarray:
        """The hours that count as covering each workload."""
        return self.workload * (1 - ROUNDING)

    @property
    def holders(self) -> np.ndarray:
        """The fewest whole workers who can hold each process."""
        return np.maximum(self.min_staff, np.ceil(self.need / self.hours.max()))

    @property
    def hourly(self) -> np.ndarray:
        """Each process's hourly wage on the longest contract, by which overtime is priced."""
        return self.wages[self.hours.argmax()] / self.hours.max()

    @property
    def wage_unit(self) -> float:
        """An amount that every wage is a multiple of, to the cent or else to twelve digits."""
        cents = np.round(self.wages * 100)
        if not np.allclose(cents, self.wages * 100, rtol=1e-13, atol=0):
            return float(self.wages.max()) * 1e-12
        return int(np.gcd.reduce(cents.astype(np.int64), axis=None)) / 100

    def wage(self, profile: Profile) -> float:
        return float(self.wages[profile.contract, list(profile.processes)].max())

    def cost(self, crew: Crew) -> float:
        return sum(self.wage(profile) * count for profile, count in crew.items())

    def is_covered_by(self, crew: Crew) -> bool:
        """Σ hours / z ≥ workload and Σ 1 ≥ min_staff, over the holders of each process."""
        hours, staff = np.zeros(self.size), np.zeros(self.size)
        for (contract, processes), count in crew.items():
            hours[list(processes)] += count * self.hours[contract] / len(processes)
            staff[list(processes)] += count
        return bool((hours >= self.need).all() and (staff >= self.min_staff).all())


def crew_of(workers: list[tuple[int, list[int]]]) -> Crew:
    """From each worker's contract and processes. Those with no process are not hired."""
    return Counter(Profile(contract, tuple(sorted(held))) for contract, held in workers if held)


def specialists(group: Group) -> Crew:
    """A crew that always works: one process each, on the contract that covers it cheapest."""
    counts = np.maximum(group.min_staff, np.ceil(group.need / group.hours[:, None]))
    contracts = (counts * group.wages).argmin(axis=0)
    return +Counter({Profile(int(k), (i,)): int(counts[k, i]) for i, k in enumerate(contracts)})
