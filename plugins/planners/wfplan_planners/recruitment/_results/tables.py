"""A plan as its tables."""

import numpy as np
import pandas as pd

from wfplan_planners.recruitment._model.problem import TOLERANCE, Problem
from wfplan_planners.recruitment._model.spread import Spread
from wfplan_planners.recruitment._solving.hiring import level

_ACTS = ["open", "hire", "promote"]


def tabulate(
    problem: Problem, filled: np.ndarray, spread: Spread | None
) -> dict[str, pd.DataFrame]:
    balance, rules = problem.balance, problem.rules
    hires, carried = filled * rules.outside, problem.carried(filled)
    capacity = problem.capacity(filled)
    brought = filled * np.where(rules.outside, rules.first_output, 1)
    demand, reserve, short = balance.demand, problem.reserve, problem.short(filled)
    chance = np.full(short.shape, np.nan)
    if spread is not None:
        chance = spread.chance(problem.added(filled), balance.pool(capacity - demand))
    surplus = capacity - brought - demand - reserve
    if balance.pooled:
        demand, reserve, short, surplus = _split(problem, filled, capacity)
    opened = np.zeros(hires.shape)
    for post, lead in enumerate(rules.lead):
        opened[: len(hires) - lead, post] = hires[lead:, post]
    figures = {
        "demand": demand,
        "supply": balance.supply + carried,
        "hire": hires.astype("int64"),
        "surplus": np.where(surplus > TOLERANCE, surplus, 0.0),
        "earlier_hires": carried,
        "open": opened.astype("int64"),
        "promote": (filled - hires).astype("int64"),
        "promoted_out": rules.promoted_out(filled).astype("int64"),
        "capacity": capacity,
        "reserve": np.where(np.isnan(demand), 0, reserve) + 0.0,
        "short": short,
        "cost": problem.cost(filled) if rules.priced else np.full(hires.shape, np.nan),
        "chance": np.broadcast_to(chance, hires.shape),
    }
    if balance.pooled:
        figures["at_present_mix"] = balance.demand
    keys = {
        "series": np.repeat(balance.posts, len(balance.times)),
        "time": np.tile(balance.times, len(balance.posts)),
    }
    plan = pd.DataFrame(keys | {name: values.T.ravel() for name, values in figures.items()})
    plan = plan[plan["demand"].notna() | plan[_ACTS].any(axis=1)]
    by_time = plan.drop(columns=["series", "at_present_mix"], errors="ignore").groupby("time")
    periods = by_time.sum(min_count=1).assign(chance=by_time["chance"].min())
    if rules.priced:  # the wages of posts with no demand are paid too
        periods["cost"] = pd.Series(figures["cost"].sum(axis=1), balance.times)
    if np.isfinite(rules.budget).any():
        periods["budget"] = pd.Series(rules.budget, balance.times)
    acts = plan.loc[plan[[*_ACTS, "short"]].any(axis=1), ["time", "series", *_ACTS, "short"]]
    vacancies = acts.sort_values("time", kind="stable")
    return {"plan": plan, "periods": periods.reset_index(), "vacancies": vacancies}


def _split(problem: Problem, filled: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """A total's demand, reserve, shortfall and surplus, by post.

    Each post's demand is the part of the total that the plan gives it, so that its row adds up.
    """
    balance, parts = problem.balance, np.zeros((4, *filled.shape))
    brought = np.maximum(problem.added(filled), 0) * problem.rules.first_output
    lacking = problem.short(filled)[:, 0]
    for period, gap in enumerate(problem.gaps(filled)[:, 0]):
        if np.isnan(gap):
            parts[0, period] = np.nan
            continue
        staff, new, at_mix = capacity[period], brought[period], balance.demand[period]
        short = level(lacking[period], at_mix - staff)
        surplus = level(max(-gap - new.sum(), 0), staff - new - at_mix)
        rounding = max(-gap - surplus.sum(), 0) * new / max(new.sum(), TOLERANCE)
        aim = staff + short - surplus - rounding
        reserve = aim * problem.reserve[period, 0] / max(aim.sum(), TOLERANCE)
        parts[:, period] = aim - reserve, reserve, np.where(short > TOLERANCE, short, 0), surplus
    return parts
