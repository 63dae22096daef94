"""The planner's options, and the mistakes that can be found in them without data."""

from collections.abc import Collection, Iterable
from typing import Literal

import attrs

import wfplan

TOTALS = ("headcount", "budget", "productivity")
PROMOTION_LIMITS = ("min_promotions", "max_promotions")
_BOUNDS = ("min_hires", "max_hires", "min_share", "max_share", *PROMOTION_LIMITS)
# These hold on average, so they have no risk to weigh.
RULES = (*_BOUNDS, "promotion places", "transfers in", "transfers out")
BY_GRADE = ("grades", "supervises", "span", "min_years", *_BOUNDS)

Yearly = float | list[float] | None


@attrs.frozen
class Growth:
    headcount: float | None = wfplan.option(None, "1.02 allows 2% more a year.", above=0, max=10)
    budget: float | None = wfplan.option(None, "The same for the wage bill.", above=0, max=10)
    productivity: float | None = wfplan.option(None, "1.02 asks for 2% more.", above=0, max=10)


@attrs.frozen
class Limits:
    headcount: Yearly = wfplan.option(None, "The most people.", min=0)
    budget: Yearly = wfplan.option(None, "The largest wage bill.", min=0)
    productivity: Yearly = wfplan.option(None, "The least total productivity.", min=0)


@attrs.frozen
class ExtraTarget:
    name: str = wfplan.option(help="Its name in the results and in `weights`.")
    column: str | None = wfplan.option(None, "What each person adds to it; 1 if unset.")
    grades: list[str] = wfplan.option([], "The grades that count; all if unset.")
    segments: list[str] = wfplan.option([], "The segments that count; all if unset.")
    min: Yearly = wfplan.option(None, "The least total: a number, or one for each year.")
    max: Yearly = wfplan.option(None, "The largest total: a number, or one for each year.")


@attrs.frozen
class Transfer:
    source: str = wfplan.option(help="The segment that people leave.")
    target: str = wfplan.option(help="The segment that they join, in the same grade.")
    max: float | None = wfplan.option(None, "The most in each grade and year.", min=0)


@attrs.frozen
class Options(wfplan.Planner):
    horizon: int = wfplan.option(5, "Years to plan.", min=1, max=30)
    grades: list[str] = wfplan.option([], "The ladder, lowest first; as listed if unset.")
    supervises: dict[str, list[str]] = wfplan.option({}, "The grades under each managing grade.")
    span: dict[str, float] = wfplan.option(
        {}, "People per manager by grade, in place of the `span` column.", min=0
    )
    growth: Growth = wfplan.option(Growth(), "Limits as today's totals times a factor a year.")
    targets: Limits = wfplan.option(Limits(), "Limits as figures: one, or one for each year.")
    extra_targets: list[ExtraTarget] = wfplan.option([], "Limits on any other total.")
    demand_quantile: float | None = wfplan.option(
        None, "The quantile of `inputs.demand` to meet; its mean if unset.", above=0, below=1
    )
    weights: dict[str, float] = wfplan.option(
        {},
        "How much headcount, budget, productivity, span, dismissal or an extra target matters; "
        "1 if unset.",
        min=1e-6,
        max=1e6,
    )
    min_keep: float = wfplan.option(
        0.5, "The least share of a cohort that is kept in its grade each year.", min=0, max=1
    )
    min_years: dict[str, int] = wfplan.option(
        {}, "The least years_in_grade at which people may be moved out, by grade.", min=0
    )
    max_dismissals: float = wfplan.option(0.0, "Dismissals allowed per grade and year.", min=0)
    min_hires: dict[str, float] = wfplan.option({}, "The fewest hires a year, by grade.", min=0)
    max_hires: dict[str, float] = wfplan.option({}, "The most hires a year, by grade.", min=0)
    min_share: dict[str, float] = wfplan.option(
        {}, "The least share of the headcount, by grade.", min=0, max=1
    )
    max_share: dict[str, float] = wfplan.option(
        {}, "The largest share of the headcount, by grade.", min=0, max=1
    )
    min_promotions: dict[str, float] = wfplan.option(
        {}, "The least share of a grade to promote out of it each year, by grade.", min=0, max=1
    )
    max_promotions: dict[str, float] = wfplan.option(
        {}, "The largest share of a grade to promote out of it each year, by grade.", min=0, max=1
    )
    steady: float | None = wfplan.option(
        None,
        "Keeps each grade's promotion rate within this fraction of its past rate or, where the "
        "records give none, of its mean rate in the plan without this limit. Of the plans "
        "that then tie, it takes one with even hiring.",
        min=0,
        max=1,
    )
    transfers: list[Transfer] = wfplan.option([], "The moves allowed between segments.")
    attrition_factor: float = wfplan.option(1.0, "Multiplies every chance of leaving.", min=0)
    retire_after: int | None = wfplan.option(
        None,
        "The years in grade at which people retire. If unset, the table's last, or never when "
        "the table is `open_ended`, as a panel's is.",
        min=0,
        max=100,
    )
    method: Literal["cutting_planes", "conic", "deterministic"] = wfplan.option(
        "cutting_planes",
        "conic is a slower cross-check. deterministic ignores chance, and makes the last year's "
        "productivity as high as it can.",
    )
    lexicographic: bool = wfplan.option(
        False, "Once the worst risk is least, lower the next worst, and so on."
    )
    simulations: int = wfplan.option(1000, "Futures to simulate.", min=1, max=100_000)
    time_limit: float = wfplan.option(300.0, "Seconds that the search may take.", above=0)
    seed: int = wfplan.option(0, "Seed of the simulated futures.", min=0, max=2**31 - 1)

    def check(self, connected: Collection[str]) -> Iterable[str]:
        yield from self._check_totals("demand" in connected)
        names = [*TOTALS, "span", "dismissal"]
        for extra in self.extra_targets:
            if extra.name in (*names, *RULES):
                yield f"extra_targets: the name '{extra.name}' is taken. Choose another."
            if extra.min is None and extra.max is None:
                yield f"extra_targets: '{extra.name}' needs `min` or `max`."
            yield from self._check_years(f"'{extra.name}'", extra.min, extra.max)
            names.append(extra.name)
        for name in sorted(self.weights.keys() - names):
            yield f"weights: there is no target '{name}'. {wfplan.suggest(name, names)}"
        for kind in ("hires", "share", "promotions"):
            least, most = getattr(self, f"min_{kind}"), getattr(self, f"max_{kind}")
            for grade in least:
                if least[grade] > most.get(grade, least[grade]):
                    yield f"min_{kind}.{grade} is above max_{kind}.{grade}. Change one of them."
        if len(set(self.grades)) < len(self.grades):
            yield "grades: a grade is listed twice. List each once, lowest first."
        for manager, staff in self.supervises.items():
            if manager in staff:
                yield f"supervises: '{manager}' cannot supervise itself. Remove it from its list."
        if any(move.source == move.target for move in self.transfers):
            yield "transfers: `source` and `target` must be different segments."
        if self.lexicographic and self.method == "deterministic":
            yield "The deterministic method lowers no risks. Remove `lexicographic` or `method`."

    def _check_totals(self, has_demand: bool) -> Iterable[str]:
        any_target = bool(self.extra_targets)
        for name in TOTALS:
            ways = [key for key in ("growth", "targets") if _has(getattr(self, key), name)]
            ways += ["inputs.demand"] * (has_demand and name == "productivity")
            any_target |= bool(ways)
            if len(ways) > 1:
                yield f"The {name} target is set by {' and '.join(ways)}. Keep one."
            yield from self._check_years(f"targets.{name}", getattr(self.targets, name))
        if not any_target:
            yield (
                "There is no target to plan for. Set `targets`, `inputs.demand` or, for example, "
                "growth = {headcount = 1.02, budget = 1.02, productivity = 1.02}."
            )
        if self.demand_quantile is not None and not has_demand:
            yield "`demand_quantile` needs `inputs.demand`. Connect a forecast, or remove it."

    def _check_years(self, name: str, *limits: Yearly) -> Iterable[str]:
        for limit in limits:
            if isinstance(limit, list) and len(limit) != self.horizon:
                yield (
                    f"{name} has {len(limit)} figures, but `horizon` is {self.horizon}. "
                    "Give one for each year, or a single number."
                )


def _has(totals: Growth | Limits, name: str) -> bool:
    return getattr(totals, name) is not None
