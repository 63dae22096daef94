"""A hiring plan in a manager's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wfplan import format_time, listing
from wfplan_planners.recruitment._model.problem import Problem
from wfplan_planners.recruitment._model.spread import Spread
from wfplan_planners.recruitment._options import Options
from wfplan_planners.recruitment._solving.search import Found

# A plan that hires this many times its usual number in one period is a binge.
_BINGE = 2.0


def _count(number: float, one: str, many: str) -> str:
    return f"{number:,.0f} {one if round(number) == 1 else many}"


def _people(number: float) -> str:
    return "under 1 person" if 0 < number < 0.95 else _count(number, "person", "people")


def _during(times: pd.Index) -> str:
    first, last = format_time(times[0]), format_time(times[-1])
    return f"in {first}" if len(times) == 1 else f"from {first} to {last}"


def headline(problem: Problem, periods: pd.DataFrame) -> str:
    hires, first = periods["hire"], format_time(periods.index[0])
    hiring = f"{_people(hires.sum()) if hires.any() else 'nobody'} {_during(periods.index)}"
    if problem.rules.lead[problem.rules.outside].any() and hires.any():
        opened = periods["open"][periods["open"] > 0]
        vacancies = _count(opened.iloc[0], "vacancy", "vacancies")
        sentence = f"Open {vacancies} in {format_time(opened.index[0])}, and hire {hiring}"
    else:
        sentence = f"Hire {hiring}"
        sentence += f", {hires.iloc[0]:,} of them in {first}" * bool(hires.any() and len(hires) > 1)
    if promotions := periods["promote"].sum():
        sentence += f"; promote {promotions:,}"
    for name, column in {"shortfall": periods["short"], "surplus": periods["surplus"]}.items():
        if column.max() >= 1:
            sentence += (
                f"; expect a {name} of {column.max():,.0f} in {format_time(column.idxmax())}"
            )
    if problem.rules.priced:
        what = "Wages and hiring cost" if problem.rules.wage.any() else "Hiring costs"
        sentence += f". {what} {periods['cost'].sum():,.0f}" + " in all" * (len(periods) > 1)
    return f"{sentence}."


def shortfalls(problem: Problem, filled: np.ndarray) -> Iterator[tuple[str, bool]]:
    """For each cause: where and when it leaves people short, and whether by a whole person."""
    balance, rules, short = problem.balance, problem.rules, problem.short(filled)
    learning = int(np.argmax(np.append(rules.ramp, 1) > 0))
    too_soon = np.arange(len(short))[:, None] < rules.lead + learning * rules.outside
    at_limit = (filled >= rules.room) | ((rules.room == 0) & ~too_soon)
    if balance.pooled:
        blocked = too_soon | at_limit | ~rules.outside
        too_soon, at_limit = (
            cells.all(axis=1, keepdims=True) for cells in (too_soon | ~rules.outside, blocked)
        )
    causes = {
        "Nobody hired now can start in time": too_soon,
        "`max_hires` allows too few": at_limit,
        "The budget does not stretch far enough": np.isfinite(rules.budget)[:, None],
        "Too few people can be promoted and replaced": np.True_,
    }
    names = ["all posts together"] if balance.pooled else balance.posts
    aim = "demand and reserve" if problem.reserve.any() else "demand"
    for cause, cells in causes.items():
        own, short = short * cells, short * ~cells
        worst = np.argsort(-own.max(axis=0), kind="stable")[: own.any(axis=0).sum()]
        places = [
            f"{names[post]} by {'up to ' * int(np.count_nonzero(own[:, post]) > 1)}"
            f"{_people(own[:, post].max())} {_during(balance.times[own[:, post] > 0])}"
            for post in worst
        ]
        if places:
            said = f"{cause}, so the plan falls short of the {aim}: {listing(places, 4)}."
            yield said, bool(own.max() >= 1)


def overspent(problem: Problem) -> str:
    """Why no plan keeps to the budget, if none does."""
    excess = problem.payroll - problem.rules.budget
    if not (over := excess > problem.small_change).any():
        return ""
    return (
        f"Today's staff alone cost more than the budget in "
        f"{listing(map(format_time, problem.balance.times[over]))}, by up to {excess.max():,.0f}. "
        "This plan dismisses nobody, and adds no cost there. Raise `budget`, which covers all "
        "wages and not only the new ones."
    )


def notes(options: Options, found: Found, spread: Spread | None) -> Iterator[str]:
    problem, filled = found.problem, found.filled
    balance, rules = problem.balance, problem.rules
    if options.confidence is None:
        yield "The plan meets expected demand with expected supply, and holds no reserve."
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
                f"The gap between them in {format_time(balance.times[0])} could be about "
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
    if rules.lead[rules.outside].any():
        yield "The last periods open no vacancies, since those hires would start after the plan."
    if np.isfinite(rules.budget).any() and problem.short(filled).any() and not balance.pooled:
        yield (
            "A tight budget goes where it fills the most posts, which favours the cheaper ones. "
            "To put others first, give them a higher under_cost in `inputs.posts`."
        )
    if found.avoidable >= 0.5:
        yield f"No plan could save over {found.avoidable:,.0f} of the person-periods short."
    if problem.hires(filled) > found.fewest_hires > 0:
        aside = ", even if it ignored the mix" * balance.pooled
        yield f"No plan could meet this demand with fewer than {found.fewest_hires:,} hires{aside}."


def _catching_up(problem: Problem, filled: np.ndarray) -> Iterator[str]:
    rules, hires = problem.rules, (filled * problem.rules.outside).sum(axis=1)
    peak = int(hires.argmax())
    others = np.delete(hires, peak)[rules.lead.min() :]
    if rules.first_output < 1 and len(others) and hires[peak] > max(_BINGE * others.mean(), 5):
        yield (
            f"{hires[peak]:,.0f} people start in {format_time(problem.balance.times[peak])}, "
            "because a gap is closed at once with people who are still learning. If that is too "
            "many to train, set max_hires in `inputs.posts`."
        )


def would_change(problem: Problem, filled: np.ndarray) -> str:
    rules, short = problem.rules, problem.short(filled)
    if short.max() >= 1:
        remedies = {
            "a shorter lead time": rules.lead.any(),
            "a larger budget": np.isfinite(rules.budget).any(),
            "a higher limit on hires": np.isfinite(rules.room[-1]).any(),
            "hiring from outside into the posts filled by promotion": bool(rules.ladder),
        }
        chosen = " or ".join(name for name, applies in remedies.items() if applies)
        return f"The shortfall could shrink with {chosen or 'faster training'}."
    demand = np.nansum(problem.balance.demand, axis=1)[-1]
    return (
        f"If demand in {format_time(problem.balance.times[-1])} is 5% higher, or as many more "
        f"people leave, the plan needs up to {_people(np.ceil(0.05 * demand))} more."
    )
