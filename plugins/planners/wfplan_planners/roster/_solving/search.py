"""The search: a first roster, dives on two threads, swaps, and the exact model for proofs.

Effort is counted in sweeps and in CP-SAT's deterministic seconds, so a search that ends before its
time limit is repeatable.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property, partial
from typing import TYPE_CHECKING

import attrs
import numpy as np

import wfplan
from wfplan_planners.roster._posed import aims
from wfplan_planners.roster._posed.aims import Level, LongRuns, Priced, Unfairness
from wfplan_planners.roster._posed.problem import Problem
from wfplan_planners.roster._solving import clashes, graphs
from wfplan_planners.roster._solving.exact import Model

if TYPE_CHECKING:
    from wfplan_planners.roster._solving.diving import Diver

# Sizes are the duties that could be given. A small roster never waits for the compiler.
_SMALL, _PROVABLE = 1500, 20_000
_FIRST_SWEEPS, _MOST_SWEEPS, _PART_SWEEPS = 40, 640, 80
_PARTS = 8  # in a round, on each thread
_SWAPS, _MOST_SWAPS = 1500, 200_000_000  # tries for each person and day; and tries × days
_PATIENCE = 10, 2  # rounds without gain: while the first level is unproven, and after that


class Search:
    """`duties` always holds the best roster so far, and `costs` its cost at each level.

    No roster that is as good at the earlier levels can go below `bounds`.
    """

    def __init__(
        self, problem: Problem, levels: list[Level], time_limit: float, context: wfplan.Context
    ) -> None:
        self.problem, self.levels, self._as_given = problem, levels, problem
        self.duties = np.full(problem.offered.shape[:2], problem.off)
        self.costs, self.bounds = [math.inf] * len(levels), [0] * len(levels)
        self.clashing: list[int] = []
        self.timed_out = self.interrupted = False
        self._context, self._time_limit = context, time_limit
        self._deadline = time.monotonic() + time_limit
        self._priced_levels = [level for level in levels if isinstance(level, Priced)]
        self._priced = len(self._priced_levels)
        self._unprovable: list[float] = []  # the costs at which a proof last failed
        self._least_pay = 0  # of any roster that covers every need

    @property
    def proven(self) -> int:
        """How many of the levels, from the first, are known to be at their least."""
        pairs = enumerate(zip(self.costs, self.bounds, strict=True))
        return next((number for number, (cost, bound) in pairs if cost > bound), len(self.levels))

    @property
    def is_over(self) -> bool:
        return self.interrupted or time.monotonic() >= self._deadline

    def run(self) -> None:
        self._draft()
        self.bounds = [level.floor(self.problem) for level in self.levels]
        with self._until_interrupted():
            if self.problem.size <= _SMALL:
                self._prove(self._time_limit / 100)
            if self.proven < self._priced and self._goes_on():
                self._dive()
            if self.proven < len(self.levels) and self._goes_on():
                self._say("sharing out duties")
                self._offer(self._swapped(self.duties, _SWAPS))
            if self.problem.size <= _PROVABLE:
                self._prove(self._time_limit / 20)
        # A shortfall is still to be explained.
        self._deadline = max(self._deadline, time.monotonic() + self._time_limit / 4)

    def conflict(self, person: int) -> tuple[list[str], list[int]]:
        return clashes.conflict(self._as_given, person, time.monotonic() + self._time_limit / 20)

    def covers_more(self, relaxed: Problem) -> bool:
        """Whether a roster is found that covers more under these looser rules."""
        missing, found = self._priced_levels[0], None
        with self._until_interrupted():
            if self._goes_on() and relaxed.size <= _SMALL:
                found, _ = self._solved(relaxed, 0, self._time_limit / 100)
            elif self._goes_on():
                rules = graphs.compile_rules(relaxed, np.zeros(len(self.duties), bool))
                found = self._new_diver(relaxed, rules, missing, 0, 0).dive(
                    self.duties, _FIRST_SWEEPS
                )
        return found is not None and missing.of(relaxed, found) < self.costs[0]

    @contextlib.contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True

    def _goes_on(self) -> bool:
        self.timed_out |= time.monotonic() >= self._deadline
        return not self.is_over

    def _say(self, doing: str) -> None:
        level = self._priced_levels[0]
        doing += f" ({level.name} {self.costs[0] * level.unit:,.0f})"
        self._context.progress(
            doing, min(1 - (self._deadline - time.monotonic()) / self._time_limit, 1)
        )

    def _judged(self, duties: np.ndarray) -> list[float]:
        return [level.of(self.problem, duties) for level in self.levels]

    def _offer(self, duties: np.ndarray) -> None:
        duties = aims.tidied(self.problem, self.levels, duties)
        if (costs := self._judged(duties)) <= self.costs:
            self.duties, self.costs = duties, costs
        if self._least_pay and not self.costs[0]:
            self.bounds[1] = max(self.bounds[1], self._least_pay)

    def _draft(self) -> None:
        """The clock does not stop this: there is no roster to hand back until it is done."""
        duties, people = self.duties, list(self.problem.people)
        diver = self._divers[0] if self.problem.size > _SMALL else None
        for person in range(len(people)):
            self._context.progress("drafting the roster", None)
            own = diver.first_roster(person, self.problem.on_duty(duties)) if diver else None
            if own is None and (own := clashes.any_roster(self.problem, person)) is None:
                people[person], own = clashes.nearest(self.problem, person)
                self.clashing.append(person)
            duties[person] = own
        if self.clashing:
            self.problem = attrs.evolve(self.problem, people=people)
            for outdated in ("_rules", "_divers"):
                vars(self).pop(outdated, None)
        self._offer(duties)

    def _prove(self, effort: float) -> None:
        """Solves the whole model level by level, for as long as each is proven."""
        while (number := self.proven) < len(self.levels) and self._goes_on():
            is_last = isinstance(self.levels[number], Unfairness)
            if is_last and (self.problem.size > _SMALL or self.costs == self._unprovable):
                return
            self._say("sharing out duties" if is_last else "solving the whole roster")
            duties, bound = self._solved(
                self.problem, number, min(effort, self._time_limit / 100) if is_last else effort
            )
            if duties is not None:
                self._offer(duties)
            self.bounds[number] = max(self.bounds[number], int(bound))
            if self.proven == number:
                self._unprovable = self.costs
                self._goes_on()
                return

    def _solved(
        self, problem: Problem, number: int, effort: float
    ) -> tuple[np.ndarray | None, float]:
        model = Model(problem)
        for level, most in zip(self.levels[: number + 1], self.costs, strict=False):
            model.sat.add((cost := model.cost(level)) <= most)
        model.sat.minimize(cost)
        model.hint(self.duties)
        duties, bound = model.solve(self._context.seed, effort, self._deadline - time.monotonic())
        if bound == math.inf:
            raise RuntimeError("CP-SAT finds no roster, although there is one")
        return duties, bound

    @cached_property
    def _rules(self) -> graphs.Rules:
        from wfplan_planners.roster._solving import diving, swaps

        watched = [level.watched for level in self.levels if isinstance(level, LongRuns)]
        rules = graphs.compile_rules(
            self.problem, watched[0] if watched else np.zeros(len(self.duties), bool)
        )
        self._context.progress("loading the search (slow the first time)", None)
        started, aim = time.monotonic(), aims.merged(self.problem, self.levels[:1])[0]
        diving.Diver(self.problem, rules, aim, 0, 0, bool).warm_up()
        swaps.swapped(self.problem, rules, self.levels, self.duties, 0, 0)
        self._deadline += time.monotonic() - started  # compiling is not searching
        return rules

    def _new_diver(
        self, problem: Problem, rules: graphs.Rules, aim: Priced, long_cost: float, thread: int
    ) -> "Diver":
        from wfplan_planners.roster._solving.diving import Diver

        return Diver(problem, rules, aim, long_cost, 2 * self._context.seed + thread, self._goes_on)

    def _swapped(self, duties: np.ndarray, tries: int) -> np.ndarray:
        from wfplan_planners.roster._solving import swaps

        duties = aims.tidied(self.problem, self.levels, duties)
        tries = min(tries * duties.size, _MOST_SWAPS // duties.shape[1]) * self._goes_on()
        return swaps.swapped(
            self.problem, self._rules, self.levels, duties, tries, self._context.seed
        )

    @cached_property
    def _divers(self) -> list["Diver"]:
        """One for each thread."""
        guide = aims.guide(self.problem, self.levels)
        return [self._new_diver(self.problem, self._rules, *guide, thread) for thread in (0, 1)]

    def _dive(self) -> None:
        """Ever slower dives, with bounds; and then dives into parts of the best roster."""
        first, second = self._divers
        sweeps, stalls, bounded, started = _FIRST_SWEEPS, 0, -1, time.monotonic()
        self._together(
            self._whole(first, sweeps), self._to_headcounts() or self._whole(second, sweeps)
        )
        pace, number = (time.monotonic() - started) / sweeps, 0
        while (
            self.proven < self._priced and stalls < _PATIENCE[self.proven > 0] and self._goes_on()
        ):
            before, is_new = (self.proven, self.costs[: self._priced]), self.proven > bounded
            number, bounded = 1 if is_new else number + 1, self.proven
            wanted = min(_FIRST_SWEEPS * 2**number, _MOST_SWEEPS)
            sweeps = min(
                wanted, max(int(0.6 * (self._deadline - time.monotonic()) / pace), _FIRST_SWEEPS)
            )
            self.timed_out |= sweeps < wanted
            if is_new and self.proven:
                weights = aims.merged(self.problem, self.levels)[1]
                for diver in self._divers:
                    diver.heed(weights[self.proven] * self._priced_levels[self.proven].duties)
            if number in (1, 3, 5):
                self._together(self._whole(first, sweeps), partial(self._bound, sweeps))
            elif self.proven == 0 and (number < 5 or number % 4 == 0):
                self._together(self._whole(first, sweeps), self._whole(second, sweeps))
            else:
                self._together(partial(self._parts, first), partial(self._parts, second))
            stalls = stalls + 1 if before == (self.proven, self.costs[: self._priced]) else 0

    def _together(self, *jobs: Callable[[], np.ndarray | None]) -> None:
        """Waits on this thread, because Python hears of Ctrl-C only here."""
        with ThreadPoolExecutor(len(jobs)) as pool:
            running = [pool.submit(job) for job in jobs]
            with self._until_interrupted():
                while wait(running, timeout=0.5).not_done:
                    self._say("improving the roster")
        for job in running:
            if (duties := job.result()) is not None:
                self._offer(duties)

    def _whole(self, diver: "Diver", sweeps: int) -> Callable[[], np.ndarray]:
        return lambda: self._swapped(diver.dive(self.duties, sweeps), _SWAPS // 10)

    def _parts(self, diver: "Diver") -> np.ndarray:
        best, costs = self.duties, self.costs
        for _ in range(_PARTS):
            if self._goes_on():
                duties = self._swapped(
                    diver.dive(best, _PART_SWEEPS, diver.some_part()), _SWAPS // 50
                )
                if (found := self._judged(duties)) <= costs:
                    best, costs = duties, found
        return best

    def _bound(self, sweeps: int) -> None:
        """Bounds the first level that is unproven, from a bound on its sum with those above it."""
        if (number := self.proven) >= self._priced:
            return
        aim, weights = aims.merged(self.problem, self.levels[: number + 1])
        least = self._new_diver(self.problem, self._rules, aim, 0, 1).bound(self.duties, sweeps)
        least = (least * (1 - 1e-9) - weights[:-1] @ self.costs[:number]) / weights[-1]
        self.bounds[number] = math.ceil(max(least - 1e-4, self.bounds[number]))

    def _to_headcounts(self) -> Callable[[], np.ndarray] | None:
        """If pay comes next after cover: bounds it, and gives a dive at the cheapest headcounts."""
        if self._priced < 2 or (paid := self._priced_levels[1]).name != "paid":
            return None
        from wfplan_planners.roster._solving import headcounts

        self._least_pay, target = headcounts.cheapest_cover(
            self.problem, paid, self._time_limit / 10
        )
        if target is None:
            return None
        missing = attrs.evolve(
            self._priced_levels[0], under=target.needs.times, over=0 * target.needs.times
        )
        guide = aims.guide(target, [missing, *self.levels[1:]])
        return self._whole(self._new_diver(target, self._rules, *guide, 1), _FIRST_SWEEPS)
