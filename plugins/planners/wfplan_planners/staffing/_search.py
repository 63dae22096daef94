"""Runs the methods on every group in turn, cheap ones first, until costs and bounds meet.

Each step is limited by a count and not by the clock, so a search that ends is repeatable.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence

import wfplan
from wfplan_planners.staffing._beam import beam_search
from wfplan_planners.staffing._clock import Clock, running
from wfplan_planners.staffing._columns import Master
from wfplan_planners.staffing._hours import full_cost
from wfplan_planners.staffing._levels import (
    free_relaxation,
    free_split,
    full_timers,
    hourly_bound,
    level_bound,
)
from wfplan_planners.staffing._model import ROUNDING, Crew, Group, specialists

# The compact program has about contracts · processes · depth² terms; more would prove nothing.
_MOST_TERMS = 300_000
# Limits a beam's width times the processes, and with it the memory.
_MOST_BEAM = 16_000
# The paper's annealing stops after so many flips, or this near its bound.
_PAPER_FLIPS = 1_000_000
_PAPER_GAP = 0.02
# The paper cuts its integer program short by the clock. A count keeps the result repeatable.
_PAPER_NODES = 1000
# The share of a cost by which a solver's bound may be off.
_NOISE = 1e-7


class Search:
    """The best crew and the best bound so far for one group."""

    def __init__(self, group: Group) -> None:
        self.group, self.crew = group, specialists(group)
        self.cost, self.bound = group.cost(self.crew), 0.0
        self.lp_bound, self.lp_solved = hourly_bound(group), False
        self._record(None, self.lp_bound)
        if group.overtime is None:
            self._record(None, level_bound(group))
        self.ub1 = self.cost

    @property
    def proven(self) -> bool:
        return self.bound == self.cost

    def _record(self, crew: Crew | None, bound: float = 0.0) -> None:
        if crew is not None and (cost := full_cost(self.group, crew)) < self.cost * (1 - 1e-12):
            self.crew, self.cost = crew, cost
        wages_only = self.group.overtime is None
        if bound > self.bound and wages_only:
            # Wages are whole units, so a bound rounds up, once rid of any solver's noise.
            unit = self.group.wage_unit
            bound = max(bound, math.ceil(bound * (1 - _NOISE) / unit) * unit)
        self.bound = max(self.bound, bound)
        if self.bound > self.cost * (1 + 1e-6):
            raise RuntimeError(f"a bound of {self.bound} exceeds a plan that costs {self.cost}")
        if self.bound >= self.cost * (1 - (ROUNDING if wages_only else _NOISE)):
            self.bound = self.cost

    def free_steps(self, seed: int, clock: Clock) -> Iterator[None]:
        self._record(full_timers(self.group))
        yield
        self.lp_bound, self.lp_solved = free_relaxation(self.group), True
        for effort in range(12):
            yield
            self._record(*free_split(self.group, 100 * 4**effort, clock))

    def paper_steps(self, seed: int, clock: Clock) -> Iterator[None]:
        """Column generation, the integer program over its columns, and annealing from there."""
        master = Master(self.group)
        self.lp_bound = max(self.lp_bound, master.generate(clock, best_only=True))
        self.lp_solved = master.solved
        self._record(None, self.lp_bound)
        yield
        self._record(master.whole_workers(clock, _PAPER_NODES))
        self.ub1 = self.cost
        yield
        self._anneal(_PAPER_FLIPS, seed, clock, enough=self.bound * (1 + _PAPER_GAP))

    def equal_steps(self, seed: int, clock: Clock) -> Iterator[None]:
        group = self.group
        if not self.proven:
            self._record(beam_search(group, 8, 0.02, clock))
        yield
        master = Master(group)
        master.add(self.crew)
        self.lp_bound = max(self.lp_bound, master.generate(clock.share(0.5)))
        self.lp_solved = master.solved
        self._record(None, self.lp_bound)
        yield
        self._record(beam_search(group, 64, 0.02, clock))
        yield
        proofs = self._proofs(seed, clock)
        for turn, waste in enumerate(itertools.cycle([0.025, 0.01, 0.04, 0.015, 0.06])):
            for stuck in proofs:
                yield
                if stuck:
                    break
            if turn == 0:
                master.add(self.crew)
                self._record(master.whole_workers(clock))
            self._anneal(100_000, seed + turn, clock)
            width = min(200 * 2**turn, max(1, _MOST_BEAM // group.size))
            self._record(beam_search(group, width, waste, clock))
            yield

    def _anneal(self, flips: int, seed: int, clock: Clock, enough: float = 0.0) -> None:
        from wfplan_planners.staffing._annealing import anneal

        self._record(anneal(self.group, self.crew, flips, seed, clock, enough))

    def _proofs(self, seed: int, clock: Clock) -> Iterator[bool]:
        """Raises the bound with ever deeper programs. Yields whether a probe ran out of effort."""
        from wfplan_planners.staffing._compact import CompactProgram

        group, unit, effort = self.group, self.group.wage_unit, 0.25
        for depth in range(min(3, group.size), group.size + 1):
            if len(group.hours) * group.size * depth**2 > _MOST_TERMS:
                return
            program, step = CompactProgram(group, self.cost, depth), math.inf
            while (room := round((min(self.cost, program.limit) - self.bound) / unit)) > 0:
                step = min(step, room)
                target = self.bound + step * unit
                self._record(*program.probe(target, effort, seed, clock))
                stuck = self.bound < min(target, self.cost, program.limit) - unit / 2
                # Ruling out costs just above the bound is far quicker than closing the gap.
                step = math.ceil(step / 3) if stuck else step * 2
                effort *= 1.5 if stuck else 1
                yield stuck


def search(
    groups: Sequence[Group],
    method: Callable[[Search, int, Clock], Iterator[None]],
    seconds: float,
    seed: int,
    context: wfplan.Context,
) -> list[Search]:
    """A search for each group, finished or stopped. Groups that are alike share one."""
    keys = [(g.workload.tobytes(), g.min_staff.tobytes(), g.wages.tobytes()) for g in groups]
    distinct = {key: Search(group) for key, group in dict(zip(keys, groups, strict=True)).items()}
    searches = [distinct[key] for key in keys]
    with running(seconds) as clock:
        steps = {s: method(s, seed, clock) for s in distinct.values()}
        # Every group gets a first plan, then its linear bound; after that, equal time.
        for opening in [*steps.values()] * 2:
            if clock.left:
                next(opening)
        spent = dict.fromkeys(steps, 0.0)
        while clock.left and (spent := {s: used for s, used in spent.items() if not s.proven}):
            cost, bound = sum(s.cost for s in searches), sum(s.bound for s in searches)
            doing = f"within {cost / bound - 1:.1%} of the best" if bound else "searching"
            context.progress(doing, 1 - clock.left / seconds)
            behind, started = min(spent, key=spent.__getitem__), time.monotonic()
            try:
                next(steps[behind])
                spent[behind] += time.monotonic() - started
            except StopIteration:
                del spent[behind]
    if clock.interrupt.is_set():
        context.interrupted()
    elif not (clock.left or all(s.proven for s in searches)):
        context.warn(
            f"The search stopped at its time limit of {seconds:g} s, so another run may give "
            "another plan. Raise `time_limit` to narrow the gap."
        )
    if not all(s.lp_solved for s in searches):
        context.warn(
            "The time limit or Ctrl-C came before the linear program was solved, so `lp_bound` "
            "is below its optimum. It is still a valid bound."
        )
    return searches
