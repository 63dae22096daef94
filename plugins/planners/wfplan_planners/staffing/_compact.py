"""The exact integer program for an equal split, on CP-SAT. It needs no list of profiles.

A block is the workers on one contract who hold z processes each. It has

    y[w]     workers paid w, and Y[w] paid w or more
    a[i]     how many of them hold process i
    x[w, i]  a flow from each wage to the processes that it pays enough for

    x[w, i] ≤ y[w],   Σ_i x[w, i] = z · y[w],   Σ_w x[w, i] = a[i]

and over all blocks, Σ a[i] · hours / z ≥ workload and Σ a[i] ≥ min_staff.

The flow slows the solver and seldom matters. So a block starts with only what it implies,

    a[i] ≤ Y[wage of i],   Σ a[i] at w or above ≤ z · Y[w],   Σ_i a[i] = z · Y[lowest],

which keeps every bound valid, and gets its flow once it cannot be read back as whole profiles.

With blocks for the dearest processes only, the program is far smaller and still gives a bound.
The others then need only enough hours at their wage, after what the dearest ones leave idle.
"""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import Crew, Group, crew_of

# CP-SAT counts in whole numbers. The longest contract has so many ticks that its half divides by
# every z up to 16. Other shares are rounded in the crew's favour, which keeps the bound valid.
_TICKS = 2 * 720_720
_sum, _weighted = cp_model.LinearExpr.sum, cp_model.LinearExpr.weighted_sum


class _Block(NamedTuple):
    contract: int
    z: int
    workers: dict[int, Any]
    holders: list[Any]


class CompactProgram:
    """Exact for the first `depth` processes. `cost` is that of some crew, to limit the counts.

    Inside, wages are in wage units. `limit` is the most that this depth may yet prove.
    """

    def __init__(self, group: Group, cost: float, depth: int) -> None:
        self._group, self._model = group, cp_model.CpModel()
        self._depth, self._later, self.limit = depth, group.size - depth, cost
        self._unit = group.wage_unit
        self._wages = np.round(group.wages / self._unit).astype(np.int64)
        self._most = int(cost / group.wages.min()) + 1
        self._blocks: list[_Block] = []
        # The number paid each wage or more.
        paid = [
            {wage: self._count() for wage in sorted(set(wages), reverse=True)}
            for wages in self._wages.tolist()
        ]
        for contract, counts in enumerate(paid):
            self._add_blocks(contract, counts)
        self._add_cover(paid)
        # Branching on the wages, and then on one process after another, makes proofs far shorter.
        order = [count for counts in paid for count in counts.values()]
        order += [block.holders[i] for i in range(depth) for block in self._blocks]
        self._model.add_decision_strategy(order, cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)
        self._cost = _sum(
            [
                (wage - lower) * counts[wage]
                for counts in paid
                for wage, lower in zip(counts, [*counts, 0][1:], strict=True)
            ]
        )
        self._model.minimize(self._cost)

    def probe(
        self, target: float, effort: float, seed: int, clock: Clock
    ) -> tuple[Crew | None, float]:
        """A crew that costs less than `target`, if one is found, and a bound on any crew's cost.

        `effort` is CP-SAT's deterministic time, so the answer does not depend on the machine.
        """
        ceiling = round(target / self._unit)
        model = self._model.clone()
        model.add(self._cost < ceiling)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.cut_level = 0
        solver.parameters.search_branching = cp_model.FIXED_SEARCH
        solver.parameters.random_seed = seed
        solver.parameters.max_deterministic_time = effort
        status = _solve(solver, model, clock)
        if status == cp_model.INFEASIBLE:
            return None, ceiling * self._unit
        if status == cp_model.MODEL_INVALID:  # numbers too large for it; nothing is proven
            return None, 0.0
        bound = min(ceiling, solver.best_objective_bound) * self._unit
        if status == cp_model.UNKNOWN:
            return None, bound
        if self._later:
            self.limit = min(self.limit, solver.value(self._cost) * self._unit)
            return None, bound
        crew: Crew = sum((self._read_back(block, solver) for block in self._blocks), Counter())
        return (crew if self._group.is_covered_by(crew) else None), bound

    def _count(self, most: float = math.inf) -> Any:
        return self._model.new_int_var(0, int(min(most, self._most)), "")

    def _add_blocks(self, contract: int, paid: dict[int, Any]) -> None:
        group, model, wages = self._group, self._model, self._wages[contract, : self._depth]
        parts: dict[int, list[Any]] = {wage: [] for wage in paid if wage >= wages.min()}
        for z in range(1, group.size + 1):
            # More holders than would cover a process on their own are never needed.
            most = np.maximum(group.min_staff, np.ceil(group.need * z / group.hours[contract]))
            holders = [self._count(count) for count in most[: self._depth]]
            workers, above = {}, 0
            for wage in parts:
                here = [holders[i] for i in np.flatnonzero(wages == wage)]
                if (wages <= wage).sum() + self._later >= z:
                    higher, above = above, self._count()
                    workers[wage] = above - higher
                    model.add(workers[wage] >= 0)
                    model.add(workers[wage] <= _sum(here))
                model.add(_sum([holders[i] for i in np.flatnonzero(wages >= wage)]) <= z * above)
                for holder in here:
                    model.add(holder <= above)
                parts[wage].append(above)
            model.add(_sum(holders) >= (z - self._later) * above)
            self._blocks.append(_Block(contract, z, workers, holders))
        for wage, counts in parts.items():
            outside = self._count(math.inf if self._later else 0)
            model.add(paid[wage] == _sum(counts) + outside)
        for higher, lower in pairwise(paid.values()):
            model.add(higher <= lower)

    def _add_cover(self, paid: list[dict[int, Any]]) -> None:
        """Hours and staff for each process, and the wage-level bound with idle hours added."""
        group, model = self._group, self._model
        ticks = group.hours / group.hours.max() * _TICKS
        need = group.need / group.hours.max() * _TICKS
        shares = [ticks[block.contract] / block.z for block in self._blocks]
        up, down = [*map(math.ceil, shares)], [*map(math.floor, shares)]
        lowest = np.minimum.accumulate(self._wages, axis=1)
        idle = []
        for i, staff in enumerate(group.holders):
            if i < self._depth:
                holders = [block.holders[i] for block in self._blocks]
                model.add(_weighted(holders, up) >= math.ceil(need[i]))
                model.add(_sum(holders) >= int(staff))
                idle.append(model.new_int_var(0, self._most * _TICKS, ""))
                model.add(idle[-1] >= _weighted(holders, down) - math.ceil(need[i]))
            model.add(_sum([paid[k][w] for k, w in enumerate(self._wages[:, i])]) >= int(staff))
            hours = [math.ceil(ticks[k]) * paid[k][w] for k, w in enumerate(lowest[:, i])]
            model.add(_sum(hours) >= math.ceil(need[: i + 1].sum()) + _sum(idle))

    def _add_flow(self, block: _Block) -> None:
        inflows: list[list[Any]] = [[] for _ in block.holders]
        for wage, count in block.workers.items():
            eligible = np.flatnonzero(self._wages[block.contract] <= wage)
            flows = [self._count() for _ in eligible]
            self._model.add(_sum(flows) == block.z * count)
            for i, flow in zip(eligible, flows, strict=True):
                self._model.add(flow <= count)
                inflows[i].append(flow)
        for holder, flows in zip(block.holders, inflows, strict=True):
            self._model.add(holder == _sum(flows))

    def _read_back(self, block: _Block, solver: cp_model.CpSolver) -> Crew:
        """Hands each process, dearest first, to those paid enough who hold the fewest so far.

        As in the Gale-Ryser theorem, that gives everyone z processes whenever the flow exists.
        """
        wages = self._wages[block.contract]
        workers: list[tuple[int, list[int]]] = [
            (wage, []) for wage, count in block.workers.items() for _ in range(solver.value(count))
        ]
        for i in np.argsort(-wages, kind="stable"):
            able = sorted((held for wage, held in workers if wage >= wages[i]), key=len)
            for held in able[: solver.value(block.holders[i])]:
                held.append(int(i))
        if any(len(held) > block.z for _, held in workers):
            self._add_flow(block)
        return crew_of([(block.contract, held) for _, held in workers])


def _solve(solver: cp_model.CpSolver, model: cp_model.CpModel, clock: Clock) -> Any:
    """Solves on another thread, so that this one hears Ctrl-C."""
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_time_in_seconds = clock.left
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solver.solve, model)
        try:
            while wait([solving], timeout=0.05).not_done:
                if not clock.left:
                    solver.stop_search()
        finally:
            solver.stop_search()
    return solving.result()
