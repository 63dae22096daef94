"""How good a roster is known to be and, if it falls short, which rules are to blame."""

from collections.abc import Iterator

import attrs
import numpy as np

from wfplan import listing
from wfplan_planners.roster._costs import LEVELS, cost, shortages
from wfplan_planners.roster._problem import Problem
from wfplan_planners.roster._records import Records
from wfplan_planners.roster._search import Search
from wfplan_planners.roster._shifts import DAY, day_name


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
            "max_hours, max_days and min_rest. Widen the contract, or add a shift of another length."
        )
    if not search.bounds["missing"]:
        return
    unmanned = [need for need in problem.needs if need.count and not need.crews[0]]
    if unmanned:
        days = dict.fromkeys(day_name(need.start // DAY) for need in unmanned)
        yield f"People are needed when no shift runs, on {listing(days, 3)}. Extend `shifts`."
    if cost(problem, search.posts, "missing") > sum(need.count for need in unmanned):
        clashing = [rule for rule, looser in _relaxations(problem) if search.covers_more(looser)]
        if clashing:
            yield (
                f"The need clashes with {listing(clashing)}: more would be covered without "
                f"{'any one of these' if len(clashing) > 1 else 'that'}. Relax it, or add people."
            )
        else:
            yield (
                "There are too few people for the need at one shift a day, and no one of "
                "max_hours, min_hours, max_days, min_rest and absences was found to be the cause "
                "alone. Add people, or lower the need."
            )


def _relaxations(problem: Problem) -> Iterator[tuple[str, Problem]]:
    for rule, field, value in (
        ("max_hours", "most", 7 * DAY),
        ("min_hours", "least", 0),
        ("max_days", "most_days", 7),
    ):
        loose = {field: np.full(len(problem.sizes), value)}
        weeks = [attrs.evolve(week, **loose) for week in problem.weeks]  # type: ignore[arg-type]
        yield rule, attrs.evolve(problem, weeks=weeks)
    yield "min_rest", attrs.evolve(problem, rest=0)
    if problem.absent.any():
        yield "absences", attrs.evolve(problem, absent=np.zeros_like(problem.absent))


def assurance(search: Search, has_previous: bool) -> str:
    missing, changes = (cost(search.problem, search.posts, level) for level in LEVELS[1:3])
    covers = "No roster covers more" if missing else "Every need is covered"
    fewest = f"{covers}, and none does so with fewer changes" if has_previous else covers
    proven = proven_levels(search)
    if proven == len(LEVELS):
        return f"{fewest}. Front duty and unpopular shifts are shared as fairly as that allows."
    if proven > LEVELS.index("changes"):
        return f"{fewest}. The sharing of duties is the fairest found, not proven the fairest."
    if proven > LEVELS.index("missing"):
        return f"{covers}. Up to {changes - search.bounds['changes']:,} changes may be avoidable."
    return (
        f"The search left {missing:,} uncovered, and proved only that {search.bounds['missing']:,} "
        "must be. A higher `time_limit` may cover more."
    )
