"""Builds crews for an equal split by beam search, one process at a time from the dearest down.

A worker hired for one process with z in mind has z − 1 shares left, which any later process can
use at no cost. So a partial crew is known by its cost and its unused shares. Each process takes
some of those, hires a few more workers who share their time, and fills up with specialists.
"""

from collections import Counter
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import Crew, Group, Profile

# A team is one or more workers with the same profile. Arrays of teams have these last columns.
_CONTRACT, _Z, _HEADS, _LEFT, _NAME = range(5)
_OPEN_TEAMS = 6
# Workers hired together, and among how many of the largest shares they are chosen.
_MIXES = {2: 12, 3: 7, 4: 4}
_NEW_TEAMS = max(_MIXES)
_SUBSETS = (np.arange(2**_OPEN_TEAMS)[:, None] >> np.arange(_OPEN_TEAMS) & 1).astype(bool)


class _Stage(NamedTuple):
    """For each partial crew: where it came from, and who took this stage's process."""

    parent: np.ndarray
    takers: np.ndarray
    specialists: np.ndarray
    specialists_contract: int


def beam_search(group: Group, width: int, waste: float, clock: Clock) -> Crew | None:
    """Keeps the `width` most promising partial crews. None if time runs out.

    `waste` is the part of a contract that each later process is expected to leave idle.
    """
    teams, cost = np.zeros((1, _OPEN_TEAMS, 5), np.int32), np.zeros(1)
    stages = []
    for i in range(group.size):
        if not clock.left:
            return None
        teams, cost, stage = _extend(group, i, teams, cost, width, waste)
        stages.append(stage)
    return _trace_back(stages, int(cost.argmin()))


def _extend(
    group: Group, i: int, teams: np.ndarray, cost: np.ndarray, width: int, waste: float
) -> tuple[np.ndarray, np.ndarray, _Stage]:
    later = group.size - i - 1
    wages = group.wages[:, i:].max(axis=1)
    filler = int((wages / group.hours).argmin())

    # Every way to use the open teams, which stand first in each row.
    ways = 2 ** (teams[..., _LEFT] > 0).sum(axis=1)
    parent, subset = np.nonzero(np.arange(len(_SUBSETS)) < ways[:, None])
    old, used = teams[parent], _SUBSETS[subset]
    hours = group.need[i] - (_share(group, old) * used).sum(axis=1)
    staff = group.min_staff[i] - (old[..., _HEADS] * used).sum(axis=1)
    old[..., _LEFT] -= used

    # For each way, the few sets of new teams that leave the fewest hours idle.
    new = _hires(len(group.hours), later + 1, int(group.min_staff[i])).copy()
    new[..., _NAME] = i * _NEW_TEAMS + np.arange(_NEW_TEAMS)
    short = (hours[:, None] - _share(group, new).sum(axis=1)) / group.hours[filler]
    fill = np.maximum(np.ceil(short), staff[:, None] - new[..., _HEADS].sum(axis=1)).clip(0)
    new_cost = (wages[new[..., _CONTRACT]] * new[..., _HEADS]).sum(axis=1)
    unused = (_share(group, new) * new[..., _LEFT]).sum(axis=1)
    worth = 0.95 * (group.wages[:, min(i + 1, group.size - 1)] / group.hours).min()
    net = fill * wages[filler] + (new_cost - worth * unused)
    old_open, new_open = (old[..., _LEFT] > 0).sum(axis=1), (new[..., _LEFT] > 0).sum(axis=1)
    net[old_open[:, None] + new_open > _OPEN_TEAMS] = np.inf
    tried = min(8 if len(group.hours) == 1 else 32, len(new))
    hire = np.argpartition(net, tried - 1, axis=1)[:, :tried].ravel()
    way = np.repeat(np.arange(len(old)), tried)
    allowed = np.isfinite(net[way, hire])
    way, hire = way[allowed], hire[allowed]
    fill = fill[way, hire]

    cost = cost[parent[way]] + new_cost[hire] + fill * wages[filler]
    spare_hours = _spare_hours(group, old, later)[way] + _spare_hours(group, new, later)[hire]
    spare_staff = _spare_staff(old)[way] + _spare_staff(new)[hire]
    ranked = np.argsort(
        cost + _outlook(group, i + 1, spare_hours, spare_staff, waste), kind="stable"
    )
    marks = (_mark(old)[way] + _mark(new)[hire])[ranked]
    best = ranked[np.sort(np.unique(marks, return_index=True)[1])[:width]]

    way, hire = way[best], hire[best]
    teams = np.concatenate([old[way], new[hire]], axis=1)
    took = np.concatenate([used[way], new[hire][..., _HEADS] > 0], axis=1)
    stage = _Stage(parent[way], teams * took[..., None], fill[best], filler)
    open_first = np.argsort(teams[..., _LEFT] == 0, axis=1, kind="stable")[:, :_OPEN_TEAMS]
    return np.take_along_axis(teams, open_first[..., None], axis=1), cost[best], stage


@cache
def _hires(contracts: int, processes: int, min_staff: int) -> np.ndarray:
    """The sets of new teams to try, when so many processes remain. The first is empty."""
    sizes = [z for z in range(1, processes + 1) if z <= 24 or z % (z // 12) == 0 or z == processes]
    kinds = [(k, z) for z in sizes for k in range(contracts) if z > 1 or contracts > 1]
    heads = sorted({1, *range(max(1, min_staff - 3), min_staff + 1)})
    options: set[tuple] = {((*kind, count),) for kind in kinds for count in heads}
    for count, among in _MIXES.items():
        options |= {*combinations_with_replacement([(*kind, 1) for kind in kinds[:among]], count)}
    hires = np.zeros((len(options) + 1, _NEW_TEAMS, 5), np.int32)
    for row, option in enumerate(sorted(options), 1):
        for column, (contract, z, count) in enumerate(option):
            hires[row, column, :_NAME] = contract, z, count, z - 1
    return hires


def _share(group: Group, teams: np.ndarray) -> np.ndarray:
    """The hours that each team gives to one process."""
    return group.hours[teams[..., _CONTRACT]] * teams[..., _HEADS] / teams[..., _Z].clip(1)


def _spare_hours(group: Group, teams: np.ndarray, later: int) -> np.ndarray:
    """The hours on offer to the next process, the next two, and so on."""
    shares = np.minimum(teams[..., _LEFT, None], np.arange(1, later + 1))
    return np.einsum("rt,rtl->rl", _share(group, teams), shares)


def _spare_staff(teams: np.ndarray) -> np.ndarray:
    return (teams[..., _HEADS] * (teams[..., _LEFT] > 0)).sum(axis=1)


def _mark(teams: np.ndarray) -> np.ndarray:
    """A hash of the unused shares, whatever their order, to keep one crew of those alike."""
    key = (teams[..., :_NAME] @ np.array([1, 2**8, 2**20, 2**40])).astype(np.uint64)
    mixed = key * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ mixed >> np.uint64(29)) ** 2 * (teams[..., _LEFT] > 0)).sum(axis=1)


def _outlook(
    group: Group, start: int, spare_hours: np.ndarray, spare_staff: np.ndarray, waste: float
) -> np.ndarray:
    """The wage-level bound on the remaining processes, raised where a level has little slack."""
    unit = group.hours.min()
    short = (np.cumsum(group.need[start:]) - spare_hours) / unit
    workers = np.ceil(short).clip(0)
    workers += 0.9 * np.exp((short - workers) / (waste * np.arange(1, group.size - start + 1)))
    staff = np.maximum.accumulate(group.min_staff[start:]) - spare_staff[:, None]
    hourly = (group.wages[:, start:] / group.hours[:, None]).min(axis=0)
    steps = [-np.diff(wages, append=0) for wages in (hourly * unit, group.wages[:, start:].min(0))]
    return np.maximum(workers * steps[0].clip(0), staff * steps[1].clip(0)).sum(axis=1)


def _trace_back(stages: list[_Stage], row: int) -> Crew:
    crew: Crew = Counter()
    held: dict[tuple[int, int, int], list[int]] = {}
    for i, stage in reversed([*enumerate(stages)]):
        crew[Profile(stage.specialists_contract, (i,))] += int(stage.specialists[row])
        for contract, _, heads, _, name in stage.takers[row].tolist():
            held.setdefault((name, contract, heads), []).insert(0, i)
        row = stage.parent[row]
    for (_, contract, heads), processes in held.items():
        crew[Profile(contract, tuple(processes))] += heads
    return +crew
