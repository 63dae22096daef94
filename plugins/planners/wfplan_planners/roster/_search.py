"""The search: a first roster team by team, then better ones, level by level.

One CP-SAT worker is slow on a whole large roster but quick on a few people with the rest held
still. So small teams do the finding, and the whole model does the proving. Effort is counted in
CP-SAT's deterministic seconds, which makes the search repeatable.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
from ortools.sat.python import cp_model

import wfplan
from wfplan_planners.roster import _costs
from wfplan_planners.roster._costs import LEVELS, Level, cost, tidied
from wfplan_planners.roster._model import Model, headcount_model
from wfplan_planners.roster._problem import FRONT, Problem

_TEAM_CELLS = 350  # people × slots in one team's model
_PROVABLE_CELLS = 1000  # the largest roster whose fairness is worth trying to prove
_TEAM_EFFORT = 0.25
_DOING = {
    "missing": "covering the need",
    "changes": "keeping to the previous roster",
    "moves": "keeping to the previous roster",
    "unfair": "sharing out duties",
}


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
            self._minimise_missing()
            self._minimise_changes("changes")
            self._minimise_changes("moves")
            self._minimise_unfairness()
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
            posts[team] = [self._within_contract(person) for person in team]
            posts[team] = self._descend(part, posts[team], "missing", _TEAM_EFFORT)[0]
            if time.monotonic() < self._deadline:
                level: Level = "changes" if any(problem.earlier) else "unfair"
                posts[team] = self._descend(part, posts[team], level, _TEAM_EFFORT)[0]
            else:
                self.timed_out = True
            waiting[team] = 0
        self.posts = tidied(problem, posts)

    def _within_contract(self, person: int) -> np.ndarray:
        """Back-office shifts that come as near to min_hours as any can, whatever others work."""
        alone = self.problem.among([person], needs=[])
        posts, bound = self._descend(alone, 0 * self.posts[[person]], "short", math.inf)
        self.bounds["short"] += bound
        return posts[0]

    def _minimise_missing(self) -> None:
        if not self.is_proven("missing"):
            solver = _solver(self._context.seed, _TEAM_EFFORT, math.inf)
            _solve(solver, headcount_model(self.problem))
            self.bounds["missing"] = _bound(solver)
        self._team_by_team("missing")
        self._all_at_once("missing", self._time_limit / 10)

    def _minimise_changes(self, level: Level) -> None:
        # Near the previous roster the whole model is quick, and finds chains that teams miss.
        self._all_at_once(level, self._time_limit / 20)
        self._team_by_team(level)

    def _minimise_unfairness(self) -> None:
        self._team_by_team("unfair")
        if self.posts.size <= _PROVABLE_CELLS or self._team_size == self._people:
            self._all_at_once("unfair", self._time_limit / 100)

    def _team_by_team(self, level: Level) -> None:
        budget, stalls = self._spent + self._time_limit / 15, 0
        patience = 0 if self._team_size == self._people else 2 * len(self._teams())
        while not self.is_proven(level) and stalls < patience and self._spent < budget:
            self._context.progress(_DOING[level])
            posts = self._improved(self.problem, self._promising_team(level), level)
            before, after = (_costs.down_to(level, self.problem, p) for p in (self.posts, posts))
            stalls = 0 if after < before else stalls + 1
            if after <= before:
                self.posts = posts

    def _all_at_once(self, level: Level, effort: float) -> None:
        if self.is_proven(level):
            return
        self._context.progress(_DOING[level])
        self._check_clock()
        self.posts, bound = self._descend(self.problem, self.posts, level, effort, self._deadline)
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
        model = Model(problem)
        for each, most in zip(LEVELS, _costs.down_to(level, problem, posts), strict=False):
            expression = model.cost(each)
            model.sat.add(expression <= most)
        model.sat.minimize(expression)
        model.hint(posts)
        solver = _solver(self._context.seed, effort, deadline - time.monotonic())
        if level != "short" and len(posts) < self._people:  # quicker to find with, not to prove
            solver.parameters.cp_model_presolve, solver.parameters.cut_level = False, 0
        status = _solve(solver, model.sat)
        self._spent += solver.deterministic_time + 0.01  # for building the model
        if status == cp_model.UNKNOWN:
            return posts, 0
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise RuntimeError(f"CP-SAT says {solver.status_name(status)} of a roster that exists")
        return tidied(problem, model.posts(solver)), _bound(solver)


def _bound(solver: cp_model.CpSolver) -> int:
    return max(math.ceil(solver.best_objective_bound - 1e-6), 0)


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
