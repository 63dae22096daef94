"""Counting workers by wage level: the cheapest crew for a free split, and so a bound for both.

Everyone who holds a process is paid its wage or more. So the people paid w or more must have
the hours for all the work at w or above, and number at least the largest min_staff there.
"""

from itertools import pairwise

import numpy as np

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import ROUNDING, Crew, Group, crew_of
from wfplan_planners.staffing._program import Program


def hourly_bound(group: Group) -> float:
    """Each hour at the lowest hourly wage of its process. No linear relaxation is below it."""
    prices = (group.wages / group.hours[:, None]).min(axis=0)
    if group.overtime is not None:
        prices = np.minimum(prices, group.overtime * group.hourly)
    return float(group.workload @ prices)


def level_bound(group: Group) -> float:
    """Σ_l (w_l − w_l+1) · max(⌈work at w_l or above / hours⌉, largest min_staff there).

    Of several contracts it takes the longest hours and each process's lowest wage.
    """
    wages = group.wages.min(axis=0)
    order = np.argsort(-wages, kind="stable")
    return float(np.diff(_fewest(group, order), prepend=0) @ wages[order])


def _fewest(group: Group, order: np.ndarray) -> np.ndarray:
    """The fewest people for the first process in `order`, the first two, and so on."""
    for_hours = np.ceil(np.cumsum(group.need[order]) / group.hours.max())
    return np.maximum(for_hours, np.maximum.accumulate(group.min_staff[order]))


def _free_program(group: Group, rounded: bool) -> tuple[Program, np.ndarray, np.ndarray]:
    """With c[k, w] workers on contract k paid w or more, and h[k, i] hours of process i:

        Σ_k h[k, i] = workload of i,   Σ_k c[k, wage of i] ≥ min_staff of i,
        Σ h[k, i] over the processes at w or above ≤ hours_k · c[k, w]

    With overtime, the first sum has one more term: the hours that are bought.
    Returns the program, and c[k, wage of i] and h[k, i] for each k and i.
    """
    program = Program(mip_feasibility_tolerance=ROUNDING)
    shares = np.array([[program.variable() for _ in wages] for wages in group.wages])
    able = np.zeros_like(shares)
    for k, wages in enumerate(group.wages):
        levels = np.unique(wages)
        counts = [program.variable(step, whole=True) for step in np.diff(levels, prepend=0)]
        for lower, higher in pairwise(counts):
            program.row({lower: 1, higher: -1}, least=0)
        for wage, count in zip(levels, counts, strict=True):
            able[k, wages == wage] = count
            above = dict.fromkeys(shares[k, wages >= wage], 1.0)
            program.row(above | {count: -group.hours[k]}, most=0)
    covers_all = group.overtime is None
    staff = group.holders if rounded and covers_all else group.min_staff
    for i, need in enumerate(group.need if covers_all else group.workload):
        row = program.row(dict.fromkeys(shares[:, i], 1), least=need, most=need)
        if group.overtime is not None:
            program.variable(group.overtime * group.hourly[i], rows={row: 1})
        program.row(dict.fromkeys(able[:, i], 1), least=staff[i])
    return program, able, shares


def free_relaxation(group: Group) -> float:
    """The cost of a free split if fractions of workers could be hired."""
    return _free_program(group, rounded=False)[0].relaxed()[0]


def full_timers(group: Group) -> Crew:
    """The cheapest free split on the longest contract. With no other, it meets `level_bound`."""
    longest = group.hours.argmax()
    order = np.argsort(-group.wages[longest], kind="stable")
    able, shares = np.zeros(group.wages.shape), np.zeros(group.wages.shape)
    able[longest, order], shares[longest] = _fewest(group, order), group.need
    return _pour(group, able, shares)


def free_split(group: Group, nodes: int, clock: Clock) -> tuple[Crew | None, float]:
    """The cheapest crew whose workers divide their time as they like, and a bound on its cost."""
    program, able, shares = _free_program(group, rounded=True)
    found = program.solve(clock, nodes)
    if found.values is None:
        return None, found.bound
    return _pour(group, found.values[able].round(), found.values[shares]), found.bound


def _pour(group: Group, able: np.ndarray, shares: np.ndarray) -> Crew:
    """Fills one worker after another with each contract's hours, the dearest work first.

    `able[k, i]` workers on contract k are paid enough for process i.
    """
    held: list[list[list[int]]] = [[[] for _ in range(int(counts.max()))] for counts in able]
    for k, wages in enumerate(group.wages):
        done = 0.0
        for i in np.argsort(-wages, kind="stable"):
            start, done = done, done + shares[k, i] / group.hours[k]
            # Rounding alone must not hand anyone a sliver of a process.
            first = int(start * (1 + 2 * ROUNDING))
            if done - start > ROUNDING:
                for worker in held[k][first : int(min(np.ceil(done), able[k, i]))]:
                    worker.append(int(i))
    for i, least in enumerate(group.holders):
        paid_enough = [worker for k in range(len(held)) for worker in held[k][: int(able[k, i])]]
        others = sorted((worker for worker in paid_enough if i not in worker), key=len)
        for worker in others[: max(0, int(least) - len(paid_enough) + len(others))]:
            worker.append(i)
    return crew_of([(k, worker) for k, workers in enumerate(held) for worker in workers])
