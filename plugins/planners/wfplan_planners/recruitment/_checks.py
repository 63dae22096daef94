"""Checks a written plan against its rules, and prices it against what happened."""

from collections.abc import Iterator

import numpy as np

import wfplan
from wfplan import format_time, listing
from wfplan_planners.recruitment._model.problem import Problem

_SLACK = 1e-4


def faults(problem: Problem, plan: wfplan.Plan) -> Iterator[str]:
    balance, rules, table = problem.balance, problem.rules, plan["plan"]
    if table["demand"].notna().sum() != np.isfinite(balance.demand).sum():
        yield "it does not have one row for each demand"
    filled = problem.filled_by(plan)
    if (filled < 0).any() or (filled % 1).any():
        yield "hires must be whole and not negative"
    gaps = problem.gaps(filled) + balance.pool(balance.grid(table, "reserve"))
    unlimited = np.isinf(rules.room) & rules.outside & np.isinf(rules.budget)[:, None]
    if balance.pooled:
        unlimited = unlimited.all(axis=1, keepdims=True) & (not rules.ladder)
    present = balance.supply + problem.carried(filled)
    spent = problem.cost(filled).sum(axis=1) - problem.payroll
    wrongs = {
        "demand is not met": (gaps > _SLACK) & unlimited & (rules.first_output > 0),
        "a shortfall is not stated": gaps > balance.pool(balance.grid(table, "short")) + _SLACK,
        "someone starts too soon or beyond `max_hires`": filled > rules.room,
        "more are promoted than are there": rules.promoted_out(filled) > present.clip(0) + _SLACK,
        "the budget is exceeded": (spent > problem.spendable + 10 * problem.small_change)[:, None],
    }
    if rules.just_in_time:
        wrongs["someone is hired who is not needed"] = (balance.pool(filled) > 0) & ~(gaps > -1)
    for fault, wrong in wrongs.items():
        if wrong.any():
            yield f"{fault} in {listing(map(format_time, balance.times[wrong.any(axis=1)]))}"


def mismatch(problem: Problem, filled: np.ndarray, best: np.ndarray, over_cost: float) -> float:
    """The cost of the people short and spare, each never counted as fewer than under `best`.

    Meeting a demand brings some surplus with it, from rounding up and from people who stay after
    a peak. A plan that escapes it by not meeting the demand has earned nothing.
    """
    gaps = np.array([problem.gaps(filled), problem.gaps(best)])
    short, spare = (np.fmax(sign * gaps, 0).max(axis=0) for sign in (1, -1))
    costs = problem.rules.under_cost
    return float(
        (short * (costs.mean() if problem.balance.pooled else costs)).sum()
        + over_cost * spare.sum()
    )
