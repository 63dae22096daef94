"""Finds the plan and its bounds, and the reserve that the plan needs."""

import time

import attrs
import numpy as np

from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem
from wfplan_planners.recruitment._model.spread import Spread
from wfplan_planners.recruitment._solving import hiring

# Posts times periods. Larger plans are rounded from fractions, with a bound.
_MOST_WHOLE_CELLS = 60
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
    for attempt in range(1, 5):
        found = _best(problem, deadline)
        lacking = np.maximum(spread.reserve(problem.added(found.filled)) - problem.reserve, 0)
        gaps = problem.gaps(found.filled)
        if found.stopped or not ((gaps <= _SLACK) & (gaps + lacking > _SLACK)).any():
            break
        problem = attrs.evolve(problem, reserve=problem.reserve + attempt * lacking)
    return found


def _best(problem: Problem, deadline: float) -> Found:
    rules, filled = problem.rules, hiring.fill(problem)
    if rules.just_in_time:
        return Found(problem, filled, hiring.fewest(problem, filled))
    from wfplan_planners.recruitment._solving.program import Program

    waived = _out_of_reach(problem)

    def rank(plan: np.ndarray) -> tuple[float, int]:
        short = np.fmax(problem.gaps(plan) - waived, 0)
        return float((short * problem.urgency)[short > 10 * TOLERANCE].sum()), problem.hires(plan)

    def better(plan: np.ndarray, other: np.ndarray) -> np.ndarray:
        (short, hires), (other_short, other_hires) = rank(plan), rank(other)
        wins = short < other_short - _SLACK or (
            short <= other_short + _SLACK and hires <= other_hires
        )
        return plan if wins else other

    solution, stopped = None, ""
    try:
        solution = Program(problem, waived, deadline).solve()
        filled = better(hiring.fill(problem, problem.headcount(solution.filled)), filled)
        # Whole numbers would staff a total from its cheapest post, whatever the mix.
        if filled.size <= _MOST_WHOLE_CELLS and not problem.balance.pooled:
            solution = Program(problem, waived, deadline).solve(filled)
            spent = problem.cost(solution.filled).sum(axis=1) - problem.payroll
            if (spent <= problem.spendable + 2 * problem.small_change).all():
                filled = better(solution.filled, filled)
    except TimeoutError:
        stopped = "it reached its `time_limit`"
    except ArithmeticError as error:
        stopped = f"its solver stopped ({error})"
    short, hires = rank(filled)
    if solution is None:
        return Found(problem, filled, 0, short, stopped)
    fewest = solution.fewest_hires - solution.price * max(short - solution.short, 0)
    fewest = int(np.clip(np.ceil(fewest - _SLACK), 0, hires))
    return Found(problem, filled, fewest, max(short - solution.least_short, 0), stopped)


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
