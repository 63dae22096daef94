"""The search: a first roster team by team, then better ones, level by level.

One CP-SAT worker is slow on a whole large roster but quick on a few people with the rest held
still. So small teams do the finding, and the whole model does the proving. Effort is counted in
CP-SAT's deterministic seconds, which makes the search repeatable.
"""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
from ortools.sat.python import cp_model

import wfplan
from wfplan_planners.roster import _costs
from wfplan_planners.roster._costs import LEVELS, Level, cost, tidied
from wfplan_planners.roster._model import Model
from wfplan_planners.roster._problem import FRONT, Problem

_TEAM_CELLS = 500  # people × slots in one team's model
_PROVABLE_CELLS = 1000  # the largest roster whose fairness is worth trying to prove
_TEAM_EFFORT = 0.05


class _OutOfTime(Exception):
    pass


class Search:
    """`posts` always holds the best roster so far, and `bounds` what no roster can go below."""

    def __init__(self, problem: Problem, time_limit: float, context: wfplan.Context) -> None:
        self.problem, self._context = problem, context
        self.posts = np.zeros(problem.offered.shape, int)
        self.bounds = dict.fromkeys(LEVELS, 0)
        self.timed_out = self.interrupted = False
        self._time_limit, self._deadline = time_limit, time.monotonic() + time_limit
        self._random = np.random.default_rng(context.seed)
        self._people = len(self.posts)
        self._team_size = min(max(_TEAM_CELLS // max(len(problem.slots), 1), 4), 16, self._people)
        self._spent = 0.0

    def run(self) -> None:
        self._first_roster()
        try:
            for level in LEVELS[1:]:
                self._minimise(level)
        except _OutOfTime:
            self.timed_out = True
        except KeyboardInterrupt:
            self.interrupted = True

    def is_proven(self, level: Level) -> bool:
        return cost(self.problem, self.posts, level) <= self.bounds[level]

    def covers_more(self, relaxed: Problem) -> bool:
        """Whether some team is found to cover more under these looser rules."""
        missing = cost(self.problem, self.posts, "missing")
        try:
            return any(
                cost(relaxed, self._improved(relaxed, team, "missing"), "missing") < missing
                for team in self._teams()[:4]
            )
        except _OutOfTime:
            self.timed_out = True
        except KeyboardInterrupt:
            self.interrupted, self._deadline = True, 0
        return False

    def _teams(self) -> list[list[int]]:
        """Everyone, dealt out so that each team has a mix of contracts."""
        order = np.argsort(self.problem.sizes, kind="stable").tolist()
        count = math.ceil(self._people / self._team_size)
        return [order[number::count] for number in range(count)]

    def _first_roster(self) -> None:
        """Each team keeps its earlier front duty and takes its share of the need still open.

        The clock does not stop this: there is no roster to hand back until it is done.
        """
        problem, teams = self.problem, self._teams()
        posts = np.zeros_like(self.posts)
        for person, days in enumerate(problem.earlier):
            for was in days:
                if was.slot is not None:
                    posts[person, was.slot] = was.post or FRONT
        waiting = problem.allowed * problem.sizes[:, None]
        for number, team in enumerate(teams):
            self._context.progress("drafting the roster", number / len(teams))
            shares = waiting[team].sum(0) / waiting.sum(0).clip(1)
            own, everyone = (posts[team] == FRONT).sum(0), problem.at_front(posts)
            rounding, needs = self._random.random(len(problem.slots)), []
            for need in problem.needs:
                if slots := need.crews[0]:
                    extra = (need.count - need.met_by(everyone)) * shares[[*slots]].max()
                    count = need.met_by(own) + math.floor(extra + rounding[slots[0]])
                    needs.append(attrs.evolve(need, count=max(count, 0)))
            part = problem.among(team, needs=needs, others=np.zeros_like(problem.others))
            # Contracts bind each person alone, so a team's least shortage is the least there is.
            posts[team], bound = self._descend(part, 0 * posts[team], "short", math.inf)
            self.bounds["short"] += bound
            for level in LEVELS[1:]:
                if level == "missing" or time.monotonic() < self._deadline:
                    posts[team] = self._descend(part, posts[team], level, _TEAM_EFFORT)[0]
            waiting[team] = 0
        self.posts = tidied(problem, posts)

    def _minimise(self, level: Level) -> None:
        if level == "missing":
            self.bounds[level] = _missing_at_least(self.problem)
        budget, stalls = self._spent + self._time_limit / 20, 0
        patience = 0 if self._team_size == self._people else 2 * len(self._teams())
        while not self.is_proven(level) and stalls < patience and self._spent < budget:
            before = cost(self.problem, self.posts, level)
            self._context.progress(f"improving the roster ({level}: {before:,})")
            self.posts = self._improved(self.problem, self._promising_team(level), level)
            stalls = 0 if cost(self.problem, self.posts, level) < before else stalls + 1
        if not self.is_proven(level) and (level != "unfair" or self.posts.size <= _PROVABLE_CELLS):
            self._context.progress(f"proving the roster ({level})")
            self._check_clock()
            effort = self._time_limit / (60 if level == "unfair" else 10)
            self.posts, bound = self._descend(
                self.problem, self.posts, level, effort, self._deadline
            )
            self.bounds[level] = max(self.bounds[level], bound)
            if not self.is_proven(level):
                self._check_clock()

    def _promising_team(self, level: Level) -> list[int]:
        """For fairness, people from both ends of one kind of duty; otherwise, anyone."""
        order = self._random.permutation(self._people)
        if level == "unfair":
            duties = _costs.duties(self.problem, self.posts)[self._random.integers(2)]
            blurred = (duties + self._random.normal(0, 0.4, self._people)) / self.problem.sizes
            order = np.roll(np.argsort(blurred), self._team_size // 2)
        return sorted(order[: self._team_size].tolist())

    def _improved(self, problem: Problem, team: list[int], level: Level) -> np.ndarray:
        self._check_clock()
        others = problem.at_front(np.delete(self.posts, team, 0))
        part, posts = problem.among(team, others=others), self.posts.copy()
        posts[team] = self._descend(part, posts[team], level, _TEAM_EFFORT, self._deadline)[0]
        return tidied(problem, posts)

    def _check_clock(self) -> None:
        if time.monotonic() >= self._deadline:
            raise _OutOfTime

    def _descend(
        self,
        problem: Problem,
        posts: np.ndarray,
        level: Level,
        effort: float,
        deadline: float = math.inf,
    ) -> tuple[np.ndarray, int]:
        """Posts that are no worse at `level` or above it, and a bound on the cost at `level`."""
        if not cost(problem, posts, level):
            return posts, 0
        model, held = Model(problem), LEVELS[: LEVELS.index(level) + 1]
        for each in held:
            expression = model.cost(each)
            model.sat.add(expression <= cost(problem, posts, each))
        model.sat.minimize(expression)
        model.hint(posts)
        solver = _solver(self._context.seed, effort, deadline - time.monotonic())
        status = _solve(solver, model.sat)
        self._spent += solver.deterministic_time + 0.01  # for building the model
        if status == cp_model.UNKNOWN:
            return posts, 0
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise RuntimeError(f"CP-SAT says {solver.status_name(status)} of a roster that exists")
        return tidied(problem, model.posts(solver)), math.ceil(solver.best_objective_bound - 1e-6)


def _missing_at_least(problem: Problem) -> int:
    """Needs exceed the people who could be there."""
    allowed = problem.allowed

    def most(crew: Sequence[int]) -> int:
        return int(allowed[:, [*crew]].any(1).sum() + problem.others[[*crew]].sum())

    return sum(max(need.count - min(map(most, need.crews)), 0) for need in problem.needs)


def _solver(seed: int, effort: float, seconds: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.num_workers, settings.random_seed = 1, seed
    settings.max_deterministic_time, settings.max_time_in_seconds = effort, max(seconds, 0)
    settings.catch_sigint_signal = False
    # The model is nearly a network flow: its linear relaxation does the work, not the presolve.
    settings.linearization_level = 2
    settings.symmetry_level = settings.cp_model_probing_level = 0
    settings.max_presolve_iterations = 1
    settings.add_lp_constraints_lazily = False
    return solver


def _solve(solver: cp_model.CpSolver, model: cp_model.CpModel) -> cp_model.CpSolverStatus:
    """Solves on a thread, because Python hears of Ctrl-C only while it has the main one."""
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        try:
            return solving.result()
        finally:
            solver.stop_search()
