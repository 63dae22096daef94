"""Finds the plan and its bounds, and the reserve that the plan needs."""

import time

import attrs
import numpy as np

from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem
from wfplan_planners.recruitment._model.spread import Spread
from wfplan_planners.recruitment._solving import hiring

# Posts times periods. Larger plans are rounded from fractions, with a bound.
_MOST_WHOLE_CELLS = 60
_MOST_SIMPLEX_CELLS = 1500
_SLACK = 100 * TOLERANCE


@attrs.frozen(eq=False)
class Found:
    """`stopped` says why the search did not end as it should."""

    problem: Problem
    filled: np.ndarray
    fewest_hires: int
    avoidable: float = 0.0  # the most shortfall that another plan might save
    stopped: str = ""

    @property
    def optimal(self) -> bool:
        return self.avoidable <= _SLACK and self.problem.hires(self.filled) <= self.fewest_hires


def search(problem: Problem, spread: Spread | None, seconds: float) -> Found:
    """Hires may leave too, so the reserve and the plan are raised in turn until they agree."""
    deadline = time.monotonic() + seconds
    if spread is None:
        return _best(problem, deadline)
    filled = np.zeros(problem.balance.supply.shape)
    for _ in range(len(filled) + 1):
        problem = attrs.evolve(problem, reserve=spread.reserve(problem.added(filled)))
        filled, before = hiring.fill(problem), filled
        if (filled == before).all():
            break
    # A large plan is solved once; its `chance` shows what little the reserve may lack.
    quick = problem.rules.just_in_time or filled.size <= _MOST_SIMPLEX_CELLS
    for attempt in range(1, 5 if quick else 2):
        found = _best(problem, deadline)
        lacking = np.maximum(spread.reserve(problem.added(found.filled)) - problem.reserve, 0)
        gaps = problem.gaps(found.filled)
        if found.stopped or not ((gaps <= _SLACK) & (gaps + lacking > _SLACK)).any():
            break
        problem = attrs.evolve(problem, reserve=problem.reserve + attempt * lacking)
    return found


def _best(problem: Problem, deadline: float) -> Found:
    filled = hiring.fill(problem)
    if problem.rules.just_in_time:
        return Found(problem, filled, hiring.fewest(problem, filled))
    contest = _Contest(problem, _out_of_reach(problem), filled)
    try:
        (_improve_large if filled.size > _MOST_SIMPLEX_CELLS else _improve)(contest, deadline)
    except TimeoutError:
        return contest.found("it reached its `time_limit`")
    except ArithmeticError as error:
        return contest.found(f"its solver stopped ({error})")
    return contest.found()


@attrs.define(eq=False)
class _Contest:
    """The best plan so far, and the bounds on its hires and on its shortfall beyond `waived`."""

    problem: Problem
    waived: np.ndarray
    filled: np.ndarray
    fewest_hires: float = 0.0
    least_short: float = 0.0

    def rank(self, plan: np.ndarray) -> tuple[float, int]:
        short = np.fmax(self.problem.gaps(plan) - self.waived, 0)
        weighted = (short * self.problem.urgency)[short > 10 * TOLERANCE]
        return float(weighted.sum()), self.problem.hires(plan)

    def offer(self, plan: np.ndarray) -> None:
        (short, hires), (best_short, best_hires) = self.rank(plan), self.rank(self.filled)
        if short < best_short - _SLACK or (short <= best_short + _SLACK and hires <= best_hires):
            self.filled = plan

    def follow(self, fractions: np.ndarray) -> None:
        """Rounds up. A tight budget may go further if the smallest gaps are left open."""
        problem, guide = self.problem, self.problem.headcount(fractions)
        self.offer(hiring.fill(problem, guide))
        if np.isfinite(problem.rules.budget).any() and self.rank(self.filled)[0]:
            for left in (0.15, 0.4):
                reserve = problem.reserve - problem.short(fractions) - left
                self.offer(hiring.fill(attrs.evolve(problem, reserve=reserve), guide - left))

    def found(self, stopped: str = "") -> Found:
        short, hires = self.rank(self.filled)
        fewest = int(np.clip(np.ceil(self.fewest_hires - _SLACK), 0, hires))
        return Found(self.problem, self.filled, fewest, max(short - self.least_short, 0), stopped)


def _improve(contest: _Contest, deadline: float) -> None:
    from wfplan_planners.recruitment._solving.program import Program

    problem, waived = contest.problem, contest.waived
    solution = Program(problem, waived, deadline).solve()
    contest.follow(solution.filled)
    # Whole numbers would staff a total from its cheapest post, whatever the mix.
    if contest.filled.size <= _MOST_WHOLE_CELLS and not problem.balance.pooled:
        solution = Program(problem, waived, deadline).solve(contest.filled)
        spent = problem.cost(solution.filled).sum(axis=1) - problem.payroll
        if (spent <= problem.spendable + 2 * problem.small_change).all():
            contest.offer(solution.filled)
    beyond = max(contest.rank(contest.filled)[0] - solution.short, 0)
    contest.fewest_hires = solution.fewest_hires - solution.price * beyond
    contest.least_short = solution.least_short
    if solution.price * beyond > 1:
        contest.fewest_hires = max(contest.fewest_hires, _fewest_for_as_much(contest, deadline))


def _improve_large(contest: _Contest, deadline: float) -> None:
    from wfplan_planners.recruitment._solving.program import PRICE, Program

    fractions, bound = Program(contest.problem, contest.waived, deadline).estimate()
    contest.follow(fractions)
    short, hires = contest.rank(contest.filled)
    contest.least_short = max((bound - hires) / PRICE, 0)
    contest.fewest_hires = _fewest_for_as_much(contest, deadline) if short else bound


def _fewest_for_as_much(contest: _Contest, deadline: float) -> float:
    """A bound on the hires of any plan that is nowhere shorter, even with no budget or ramp."""
    from wfplan_planners.recruitment._solving.program import Program

    problem, rules = contest.problem, contest.problem.rules
    free = attrs.evolve(rules, budget=rules.budget + np.inf, ramp=rules.ramp[:0])
    short = problem.short(contest.filled)
    return Program(attrs.evolve(problem, rules=free), short, deadline).estimate()[1]


def _out_of_reach(problem: Problem) -> np.ndarray:
    """The shortfall that remains when a post takes all that its own lead time and limit allow.

    It is accepted. Otherwise twenty juniors would be hired in the hope that one becomes a manager.
    """
    balance, rules = problem.balance, problem.rules
    unlimited = attrs.evolve(rules, budget=np.full(len(rules.budget), np.inf))
    hires = hiring.fill(attrs.evolve(problem, rules=unlimited)) * rules.outside
    staying = balance.staying()
    alone = attrs.evolve(
        balance, supply=0 * hires, moves=balance.moves if balance.pooled else staying
    )
    more = np.minimum(rules.room, 1e9) - hires
    hired = attrs.evolve(problem, balance=alone).capacity(more * rules.outside)
    promoted = np.where(rules.outside, 0, more)
    return np.fmax(problem.gaps(hires) - balance.pool(hired + promoted * (not balance.pooled)), 0)
