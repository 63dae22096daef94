"""Fills vacancies in whole people, one period after another."""

import numpy as np

from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem


def fill(problem: Problem, guide: np.ndarray | None = None) -> np.ndarray:
    """Each period's gap, rounded up, as far as the rules allow.

    A `guide` is a headcount to keep up with as well, which is how a plan looks ahead.
    """
    balance, rules = problem.balance, problem.rules
    filled, carried = np.zeros(balance.supply.shape), np.zeros(len(balance.posts))
    recent = np.zeros((len(rules.ramp), len(carried)))  # hires by their time in the job
    purse = _Purse(problem) if np.isfinite(rules.budget).any() else None
    for period, supply in enumerate(balance.supply):
        present = supply + carried
        gap = balance.demand[period] - present + (1 - rules.ramp) @ recent
        behind = np.full(len(gap), -np.inf) if guide is None else guide[period] - present
        if balance.pooled:
            wanted = _shared(problem, period, gap, behind.sum(), present)
            now, claim = _cascade(problem, period, np.full(len(gap), -np.inf), wanted, present), gap
        else:
            gap = gap + problem.reserve[period]
            now = _cascade(problem, period, gap, behind, present)
            claim = (gap if guide is None else behind) + rules.promoted_out(now)
        filled[period] = purse.afford(period, now, np.nan_to_num(claim)) if purse else now
        if period < len(balance.moves):
            matrix = balance.moves[period]
            carried = (carried + problem.added(filled[period])) @ matrix
            recent[:1] = filled[period] * rules.outside
            recent = np.roll(recent @ matrix, 1, axis=0)
            recent[:1] = 0
    return filled


def _cascade(
    problem: Problem, period: int, gap: np.ndarray, heads: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """Adds `gap` in output and `heads` in people. Each promotion opens a vacancy below."""
    rules = problem.rules
    gap = np.where(np.isnan(gap), -np.inf, gap)
    filled, out = np.zeros((2, len(gap)))
    for post in rules.ladder:
        below = rules.below[post]
        wanted = np.ceil(max(gap[post], heads[post]) + out[post] - TOLERANCE)
        candidates = np.floor(present[below] - out[below] + TOLERANCE)
        filled[post] = max(0, min(wanted, candidates, rules.room[period, post]))
        out[below] += filled[post]
    for_output = (gap + out) / rules.first_output if rules.first_output else 0
    hires = np.ceil(np.maximum(for_output, heads + out) - TOLERANCE)
    return np.where(rules.outside, np.clip(hires, 0, rules.room[period]), filled)


def _shared(
    problem: Problem, period: int, gap: np.ndarray, behind: float, present: np.ndarray
) -> np.ndarray:
    """The people that a total needs, shared over the posts furthest below the mix."""
    rules, total = problem.rules, np.nan_to_num(gap.sum() + problem.reserve[period, 0])
    people = max(total / rules.first_output if rules.first_output else 0, behind, 0)
    room = rules.room[period].copy()
    for post in reversed(rules.ladder):
        room[post] = min(room[post], room[rules.below[post]], np.floor(present[rules.below[post]]))
    return share(int(np.ceil(people - TOLERANCE)), np.nan_to_num(gap), room)


class _Purse:
    """What is left of each period's budget. A hire draws on every later one too."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.left = problem, problem.spendable + problem.small_change
        # A vector times a sparse matrix would transpose the matrix anew each time.
        self.transposed = [matrix.T for matrix in problem.balance.moves]

    def afford(self, period: int, wanted: np.ndarray, claim: np.ndarray) -> np.ndarray:
        """As many as the budget allows, the posts with the greatest claims first."""
        claim = claim - 1e-7 * np.arange(len(claim)) / len(claim)
        fits, fails = claim.max() + 1, (claim - wanted).min() - 1
        chosen, spent = 0 * wanted, np.zeros(len(self.left))
        waterline = fails
        for _ in range(60):
            tried = np.clip(np.ceil(claim - waterline), 0, wanted)
            spending = spent if (tried == chosen).all() else self._spending(period, tried)
            if (spending <= self.left).all():
                fits, chosen, spent = waterline, tried, spending
            else:
                fails = waterline
            if np.clip(np.ceil(claim - fails), 0, wanted).sum() <= chosen.sum() + (fits > fails):
                break
            waterline = (fits + fails) / 2
        self.left = self.left - spent
        return chosen

    def _spending(self, period: int, filled: np.ndarray) -> np.ndarray:
        rules, people = self.problem.rules, self.problem.added(filled)
        spending = np.zeros(len(self.left))
        spending[period] = people @ rules.wage + filled @ rules.hire_cost
        for later, matrix in enumerate(self.transposed[period:], period + 1):
            people = matrix @ people
            spending[later] = people @ rules.wage
        return spending


def fewest(problem: Problem, filled: np.ndarray) -> int:
    """No plan that meets as much demand has fewer hires, if hiring just in time is best.

    In fractions of people it is: an early hire h can give way to h·P a period later, which is no
    more. A total is relaxed to one post with the best retention. Where nobody changes post, an
    early hire can give way to a whole later one, so `filled` itself is the fewest.
    """
    balance, moves = problem.balance, problem.balance.moves
    if not balance.pooled and not balance.people_change_post:
        return problem.hires(filled)
    gaps = np.nan_to_num(problem.gaps(0 * filled) - problem.short(filled)) - TOLERANCE
    if balance.pooled:
        moves = [np.array([[matrix.sum(axis=1).max()]]) for matrix in moves]
    # Nobody can be hired before the first period, so its gaps round up in every plan.
    people = np.maximum(np.ceil(gaps[0]), 0)
    total = people.sum()
    for gap, matrix in zip(gaps[1:], moves, strict=True):
        carried = people @ matrix
        people = np.maximum(carried, gap)
        total += (people - carried).sum()
    return int(np.ceil(total - TOLERANCE))


def level(amount: float, needs: np.ndarray) -> np.ndarray:
    """x = max(0, need - λ) with Σx = amount: the greatest needs come down to one level."""
    ordered = np.sort(needs)[::-1]
    waterline = ((np.cumsum(ordered) - amount) / np.arange(1, len(needs) + 1)).max()
    return np.maximum(needs - waterline, 0)


def share(people: int, needs: np.ndarray, room: np.ndarray) -> np.ndarray:
    """As if each person in turn went to the post with the greatest need left, and room."""
    shares, free = room.copy(), np.ones(len(needs), bool)
    while free.any():
        left = people - int(room[~free].sum())
        given = np.floor(level(left, needs[free]))
        given[np.argsort(given - needs[free], kind="stable")[: left - int(given.sum())]] += 1
        shares[free] = given
        if not (over := shares > room).any():
            break
        shares, free = np.minimum(shares, room), free & ~over
    return shares
