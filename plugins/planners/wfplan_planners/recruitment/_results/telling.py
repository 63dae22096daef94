"""A hiring plan in a manager's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_planners.recruitment._model.balance import Balance
from wfplan_planners.recruitment._model.problem import Problem
from wfplan_planners.recruitment._model.spread import Spread
from wfplan_planners.recruitment._options import Options
from wfplan_planners.recruitment._solving.search import Found

# Hiring this many times as many in a period as in others is a binge, if it is a few people.
_BINGE, _FEW = 2.0, 5
# A demand that differs by this share from today's headcount is far from it.
_FAR = 0.25
_MORE_MONEY = "a larger budget"


def _count(number: float, one: str, many: str) -> str:
    return f"{number:,.0f} {one if round(number) == 1 else many}"


def _people(number: float) -> str:
    return "under 1 person" if 0 < number < 0.95 else _count(number, "person", "people")


def _during(balance: Balance, times: pd.Index) -> str:
    first, last = balance.period(times[0]), balance.period(times[-1])
    return f"in {first}" if len(times) == 1 else f"from {first} to {last}"


def headline(problem: Problem, periods: pd.DataFrame) -> str:
    hires, name = periods["hire"], problem.balance.period
    people = _people(hires.sum()) if hires.any() else "nobody"
    hiring = f"{people} {_during(problem.balance, periods.index)}"
    if problem.rules.lead[problem.rules.outside].any() and hires.any():
        opened = periods["open"][periods["open"] > 0]
        vacancies = _count(opened.iloc[0], "vacancy", "vacancies")
        sentence = f"Open {vacancies} in {name(opened.index[0])}, and hire {hiring}"
    else:
        sentence = f"Hire {hiring}"
        if hires.any() and len(hires) > 1:
            sentence += f", {hires.iloc[0]:,} of them in {name(periods.index[0])}"
    if promotions := periods["promote"].sum():
        sentence += f"; promote {promotions:,}"
    expected = [
        f"a {kind} of {column.max():,.0f} in {name(column.idxmax())}"
        for kind, column in {"shortfall": periods["short"], "surplus": periods["surplus"]}.items()
        if column.max() >= 1
    ]
    if expected:
        sentence += f"; expect {' and '.join(expected)}"
    if problem.rules.priced:
        what = "Wages and hiring cost" if problem.rules.wage.any() else "Hiring costs"
        sentence += f". {what} {periods['cost'].sum():,.0f}" + " in all" * (len(periods) > 1)
    return f"{sentence}."


def far_from_today(problem: Problem, filled: np.ndarray) -> str:
    """A sentence, if the plan starts far from today or hires at a pace that is not on record."""
    balance = problem.balance
    if not len(balance.past) or not balance.present.any():
        return ""
    asked = np.isfinite(balance.demand[0])
    needed, today = balance.demand[0, asked].sum(), balance.present[asked].sum()
    if abs(needed - today) > max(_FAR * today, _FEW):
        return (
            f"The demand starts at {_people(needed)}, far from today's headcount of {today:,.0f}."
        )
    totals, hires = balance.past.sum(axis=1), (filled * problem.rules.outside).sum(axis=1)
    joined = totals[1:] - totals[:-1] * balance.supply[0].sum() / totals[-1]
    rounding = max(int((filled[hires.argmax()] > 0).sum()), _FEW)  # each post's gap rounds up
    if len(joined) >= 3 and hires.max() > _BINGE * (most := max(joined.max(), 0)) + rounding:
        return (
            f"The {hires.max():,.0f} hires of {balance.period(balance.times[hires.argmax()])} are "
            f"over twice the most in any period on record, about {most:,.0f}."
        )
    return ""


def _causes(problem: Problem, filled: np.ndarray) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each cause of a shortfall, its remedy, and the people short for that cause."""
    rules, short = problem.rules, problem.short(filled)
    learning = int(np.argmax(np.append(rules.ramp, 1) > 0))
    too_soon = np.arange(len(short))[:, None] < rules.lead + learning * rules.outside
    at_limit = (filled >= rules.room) | ((rules.room == 0) & ~too_soon)
    if problem.balance.pooled:
        blocked = too_soon | at_limit | ~rules.outside
        too_soon, at_limit = (
            cells.all(axis=1, keepdims=True) for cells in (too_soon | ~rules.outside, blocked)
        )
    # One more person would draw on every later period's budget too.
    left = rules.budget - problem.cost(filled).sum(axis=1)
    spent = np.minimum.accumulate(left[::-1])[::-1] < 2 * (rules.wage + rules.hire_cost).max()
    promoting = np.bool_(bool(rules.ladder))
    causes = [
        ("Nobody hired now can start in time", "a shorter lead time", too_soon),
        ("`max_hires` allows too few", "a higher limit on hires", at_limit),
        ("The budget does not stretch far enough", _MORE_MONEY, spent[:, None]),
        ("Each promotion leaves a gap below", "outside hires into top posts", promoting),
        ("The limits on hiring allow too few", "looser limits", np.True_),
    ]
    for cause, remedy, cells in causes:
        own, short = short * cells, short * ~cells
        if own.any():
            yield cause, remedy, own


def shortfalls(problem: Problem, filled: np.ndarray) -> Iterator[str]:
    """For each cause, where and when it leaves people short."""
    balance = problem.balance
    names = ["all posts together"] if balance.pooled else balance.posts
    aim = "demand and reserve" if problem.reserve.any() else "demand"
    for cause, _, own in _causes(problem, filled):
        worst = np.argsort(-own.max(axis=0), kind="stable")[: own.any(axis=0).sum()]
        places = [
            f"{names[post]} by {'up to ' * int(np.count_nonzero(own[:, post]) > 1)}"
            f"{_people(own[:, post].max())} {_during(balance, balance.times[own[:, post] > 0])}"
            for post in worst
        ]
        said = f"{cause}, so the plan falls short of the {aim}: {listing(places, 4)}."
        yield said.replace("up to under", "under")


def overspent(problem: Problem) -> str:
    """Why no plan keeps to the budget, if none does."""
    excess = problem.payroll - problem.rules.budget
    balance = problem.balance
    if not (over := excess > problem.small_change).any():
        return ""
    return (
        f"Today's staff alone cost more than the budget in "
        f"{listing(map(balance.period, balance.times[over]))}, by up to {excess.max():,.0f}. "
        "This plan dismisses nobody, and adds no cost there. Raise `budget`, which covers all "
        "wages and not only the new ones."
    )


def notes(options: Options, found: Found, spread: Spread | None) -> Iterator[str]:
    problem, filled = found.problem, found.filled
    balance, rules = problem.balance, problem.rules
    if options.confidence is None:
        yield "The plan sets expected supply against expected demand, and holds no reserve."
    else:
        each = "" if balance.pooled or len(balance.posts) == 1 else " in each post, taken alone"
        yield (
            f"To meet each period's demand{each}, with a chance of {options.confidence * 100:g}%, "
            f"the plan holds a reserve of up to {problem.reserve.sum(axis=1).max():,.0f} people."
        )
    if spread is not None and options.confidence is None:
        deviations = spread.deviation(0 * filled)[0]
        if (margin := 1.2816 * np.linalg.norm(deviations)) >= 0.5:
            yield (
                f"The gap between them in {balance.period(balance.times[0])} could be about "
                f"{margin:,.0f} people more or less (an 80% interval, if the forecasts' errors are "
                "independent)."
            )
    if balance.pooled:
        yield (
            "The demand is for all posts together, so only the total is met. Hires go to the posts "
            "furthest below the present mix, and each post's demand is its part of that total."
        )
    if len(balance.times) > 1:
        yield "Earlier hires leave and move like everyone else, and later ones replace them."
    if rules.ladder and balance.people_change_post:
        yield "The promotions come on top of those that the supply forecast already expects."
    yield from _catching_up(problem, filled)
    if rules.lead[rules.outside].any() or rules.first_output < 1:
        yield (
            "Hiring tails off at the end only because the plan looks no further. Give it a longer "
            "`horizon` than you mean to act on."
        )
    if not balance.pooled and any(cure == _MORE_MONEY for _, cure, _ in _causes(problem, filled)):
        yield (
            "A tight budget goes where it fills the most posts, which favours the cheaper ones. "
            "To put others first, give them a higher under_cost in `inputs.posts`."
        )
    if found.avoidable >= 0.5:
        yield (
            f"Summed over the periods, the plan is {problem.short(filled).sum():,.0f} people "
            "short. With no more hires, no plan could bring that down by more than "
            f"{np.ceil(found.avoidable):,.0f}."
        )
    if problem.hires(filled) > found.fewest_hires > 0:
        aside = ", even if it ignored the mix" * balance.pooled
        yield f"No plan could do as well with fewer than {found.fewest_hires:,} hires{aside}."


def _catching_up(problem: Problem, filled: np.ndarray) -> Iterator[str]:
    rules, hires = problem.rules, (filled * problem.rules.outside).sum(axis=1)
    balance, peak = problem.balance, int(hires.argmax())
    others = np.delete(hires, peak)[rules.lead.min() :]
    if rules.first_output < 1 and len(others) and hires[peak] > max(_BINGE * others.mean(), _FEW):
        yield (
            f"{hires[peak]:,.0f} people start in {balance.period(balance.times[peak])}, "
            "because a gap is closed at once with people who are still learning. If that is too "
            "many to train, limit max_hires in `inputs.posts`."
        )


def would_change(problem: Problem, filled: np.ndarray) -> str:
    if remedies := [remedy for _, remedy, own in _causes(problem, filled) if own.max() >= 1]:
        return f"The shortfall would shrink with {' or '.join(remedies)}."
    balance = problem.balance
    demand = np.nansum(balance.demand, axis=1)[-1]
    return (
        f"If demand in {balance.period(balance.times[-1])} is 5% higher, or as many more "
        f"people leave, the plan needs up to {_people(np.ceil(0.05 * demand))} more."
    )
