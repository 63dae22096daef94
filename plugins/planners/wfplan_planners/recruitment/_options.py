"""The planner's options, and the mistakes that can be found in them without data."""

from collections.abc import Collection, Iterable

import attrs

import wfplan
from wfplan import option


@attrs.frozen
class Options(wfplan.Planner):
    under_cost: float = option(1.0, "In scoring, the cost of one person too few a period.", min=0)
    over_cost: float = option(1.0, "In scoring, the cost of one person too many a period.", min=0)
    confidence: float | None = option(
        None,
        "The chance with which each period's demand is to be met. If unset, the means are matched.",
        above=0,
        below=1,
    )
    lead_time: int = option(0, "Periods from opening a vacancy to the hire's first day.", min=0)
    ramp: list[float] = option(
        [], "A hire's output in their first periods, such as [0.5, 0.8].", min=0, max=1
    )
    hours_per_person: float | None = option(
        None,
        "The hours that a person gives in a period of the supply. The demand is then hours of "
        "work, or a `servers` or `shifts` plan.",
        above=0,
    )
    budget: float | list[float] | None = option(
        None,
        "The most that all wages and hiring costs may come to in a period: a number, or one for "
        "each period.",
        min=0,
    )
    time_limit: float = option(60.0, "Seconds that the search may take.", above=0)

    def check(self, connected: Collection[str]) -> Iterable[str]:
        if self.budget is not None and "posts" not in connected:
            yield "`budget` needs costs. Connect `inputs.posts`, with series and wage."
