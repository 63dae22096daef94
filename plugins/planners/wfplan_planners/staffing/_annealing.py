"""Drexl and Mundschenk's simulated annealing on the matrix of who holds which process."""

import math
from itertools import cycle, islice

import numba
import numpy as np

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import ROUNDING, Crew, Group, crew_of

_COOLING = 0.98
_TEMPERATURES = 200
# Flips tried in one line of the matrix before the scan moves on.
_TRIALS = 5
# Flips for each entry of the matrix in one run. Some gains need many tries, others long ones.
_SWEEPS = (10, 100)


def anneal(
    group: Group, crew: Crew, flips: int, seed: int, clock: Clock, enough: float = 0.0
) -> Crew:
    """The cheapest crew seen in so many flips, or the first that costs less than `enough`.

    A worker once hired is seldom shed, so the flips come in runs, each from the cheapest crew.
    """
    # The paper anneals all groups at once, so a group can take on another's worker. A spare one
    # on each contract gives a group on its own the same freedom.
    workers = [*crew.elements(), *((contract, ()) for contract in range(len(group.hours)))]
    best = np.zeros((len(workers), group.size + 1), np.int16)
    for row, (contract, held) in zip(best, workers, strict=True):
        row[[*held]], row[-1] = 1, contract
    parts = group.need, group.min_staff, group.hours, group.wages
    need, min_staff, hours, wages = [np.array(part, float, order="C") for part in parts]
    # The paper starts at 200, for wages of about 1,000.
    temperature = 0.2 * float(group.wages[group.hours.argmax()].mean())
    lowest, random = group.cost(crew), np.random.default_rng(seed)
    for sweeps in islice(cycle(_SWEEPS), _TEMPERATURES):
        if lowest < enough or not clock.left:
            break
        temperature *= _COOLING
        chances = random.random((flips // _TEMPERATURES, 2))
        for run in np.array_split(chances, math.ceil(len(chances) / (sweeps * best.size))):
            lowest = _scan(best, need, min_staff, hours, wages, temperature, run)
    found = crew_of([(int(row[-1]), np.flatnonzero(row[:-1]).tolist()) for row in best])
    return found if group.is_covered_by(found) else crew  # the running sums may have drifted


@numba.njit(cache=True)
def _scan(
    best: np.ndarray,
    need: np.ndarray,
    min_staff: np.ndarray,
    hours: np.ndarray,
    wages: np.ndarray,
    temperature: float,
    chances: np.ndarray,
) -> float:
    """One run. Leaves the latest of the cheapest crews in `best`, and returns its cost.

    A worker's row has a 1 for each process held, and then the contract, which can be flipped too.
    The processes are scanned in turn, and then the workers. A flip that leaves the work covered is
    taken with probability min(1, exp(−rise in cost / temperature)), and moves the scan on.
    """
    matrix, size = best.copy(), len(need)
    given, staff, cost = np.zeros(size), np.zeros(size), 0.0
    for row in matrix:
        cost += _count(row, 1, hours, wages, given, staff)
    workers, entries = len(matrix), size + (len(hours) > 1)
    lowest, line, failures = cost, int(chances[-1, 0] * workers * entries), 0
    moved = [0]  # the workers who may differ from `best`
    for step in range(len(chances)):
        if 2 * step < len(chances):
            worker, entry = int(chances[step, 0] * workers), line % entries
        else:
            worker, entry = line % workers, int(chances[step, 0] * entries)
        row, old = matrix[worker], matrix[worker, entry]
        rise = -_count(row, -1, hours, wages, given, staff)
        row[entry] = (old + 1) % (2 if entry < size else len(hours))
        rise += _count(row, 1, hours, wages, given, staff)
        taken = rise <= -temperature * math.log(1 - chances[step, 1])
        for i in range(size):
            taken &= given[i] >= need[i] and staff[i] >= min_staff[i]
        if taken:
            cost, failures = cost + rise, 0
            moved.append(worker)
            if cost <= lowest * (1 + ROUNDING):
                lowest = cost
                while moved:
                    changed = moved.pop()
                    for i in range(size + 1):
                        best[changed, i] = matrix[changed, i]
        else:
            _count(row, -1, hours, wages, given, staff)
            row[entry], failures = old, failures + 1
            _count(row, 1, hours, wages, given, staff)
        line += failures % _TRIALS == 0
    return lowest


@numba.njit(cache=True)
def _count(
    row: np.ndarray,
    sign: int,
    hours: np.ndarray,
    wages: np.ndarray,
    given: np.ndarray,
    staff: np.ndarray,
) -> float:
    """Adds a worker to each process's hours and staff, or takes them off. Returns their wage."""
    contract, held, wage = row[-1], 0, 0.0
    for i in range(len(given)):
        held += row[i]
    for i in range(len(given)):
        if row[i]:
            given[i] += sign * hours[contract] / held
            staff[i] += sign
            wage = max(wage, wages[contract, i])
    return wage
