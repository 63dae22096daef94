"""How good a roster is known to be and, if it falls short, which rules are to blame."""

from collections.abc import Collection, Iterator

import attrs
import numpy as np

from wfplan import listing
from wfplan_planners.roster._contracts import Week
from wfplan_planners.roster._costs import LEVELS, cost, duties, shortages
from wfplan_planners.roster._problem import Problem
from wfplan_planners.roster._records import Records
from wfplan_planners.roster._search import Search
from wfplan_planners.roster._shifts import DAY, day_name

_RULES = ("max_hours", "min_hours", "max_days", "min_rest", "absences")


def proven_levels(search: Search) -> int:
    """How many levels are at their best. A bound holds only if those above it are."""
    return next((n for n, level in enumerate(LEVELS) if not search.is_proven(level)), len(LEVELS))


def reasons(search: Search, records: Records) -> Iterator[str]:
    """Why no roster can meet every rule and need; nothing, unless that is proven."""
    problem = search.problem
    if search.bounds["short"]:
        short = shortages(problem, search.posts)
        week = problem.weeks[short.any(1).argmax()]
        yield (
            f"min_hours cannot be reached for {listing(records.staff.index[short.any(0)])} (first "
            f"in the week from {day_name(week.days[0])}): no choice of shifts adds up to it within "
            "max_hours, max_days and min_rest. Widen the contract, or add another shift."
        )
    if not search.bounds["missing"]:
        return
    unmanned = [need for need in problem.needs if need.count and not need.crews[0]]
    if unmanned:
        days = dict.fromkeys(day_name(need.start // DAY) for need in unmanned)
        yield f"People are needed when no shift runs, on {listing(days, 3)}. Extend `shifts`."
    if cost(problem, search.posts, "missing") > sum(need.count for need in unmanned):
        yield _clash(search)


def _clash(search: Search) -> str:
    def helps(rules: Collection[str]) -> bool:
        return search.covers_more(_without(rules, search.problem))

    if not helps(_RULES):
        if search.timed_out or search.interrupted:
            return (
                "The need is more than the staff can cover; the search stopped before saying why."
            )
        return "There are too few people for the need, at one shift a day each. Add people."
    if alone := [rule for rule in _RULES if helps([rule])]:
        which = "any one of these" if len(alone) > 1 else "that"
        return (
            f"The need clashes with {listing(alone)}: more would be covered without {which}. "
            "Relax it, or add people."
        )
    together = list(_RULES)
    for rule in _RULES:
        if helps(fewer := [other for other in together if other != rule]):
            together = fewer
    return f"The need clashes with {' and '.join(together)} together. Relax them, or add people."


def _without(rules: Collection[str], problem: Problem) -> Problem:
    weeks = [
        Week(
            week.days,
            week.least * ("min_hours" not in rules),
            week.most + 7 * DAY * ("max_hours" in rules),
            week.most_days + 7 * ("max_days" in rules),
        )
        for week in problem.weeks
    ]
    rest, absent = (
        problem.rest * ("min_rest" not in rules),
        problem.absent & ("absences" not in rules),
    )
    return attrs.evolve(problem, weeks=weeks, rest=rest, absent=absent)


def _evenness(search: Search) -> str:
    done, sizes = duties(search.problem, search.posts), search.problem.sizes
    front, unpopular = np.abs(done - np.outer(done.sum(1), sizes / sizes.sum())).max(1)
    return (
        f"Nobody is more than {front:.1f} shifts from their share of front duty, or "
        f"{unpopular:.1f} from their share of unpopular shifts"
    )


def assurance(search: Search, has_previous: bool) -> str:
    missing, changes = (cost(search.problem, search.posts, level) for level in LEVELS[1:3])
    covers = "No roster covers more" if missing else "Every need is covered"
    fewest = f"{covers}, and none does so with fewer changes" if has_previous else covers
    proven = proven_levels(search)
    if proven == len(LEVELS):
        return f"{fewest}. Front duty and unpopular shifts are shared as fairly as that allows."
    if proven > LEVELS.index("changes"):
        return f"{fewest}. {_evenness(search)}; a fairer roster may exist."
    if proven > LEVELS.index("missing"):
        return f"{covers}. Up to {changes - search.bounds['changes']:,} changes may be avoidable."
    return (
        f"The search left {missing:,} uncovered, and proved only that {search.bounds['missing']:,} "
        "must be. A higher `time_limit` may cover more."
    )
