"""Every target and rule of every year, each as a linear total with a limit."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.swpu._model.workforce import Warn, Workforce
from wfplan_planners.swpu._options import RULES, TOTALS, Options

CEILING, FLOOR = 1, -1


def _at_least_one(scale: float) -> float:
    return max(float(scale), 1.0)


@attrs.frozen(eq=False)
class Target:
    """A total with a limit.

    total = Σ stock × people + Σ moved × people moved out + Σ transfers × people transferred
    + Σ earlier × people a year before.

    Its miss is sign × (total − limit) / scale, and the paper's θ is scale / weight.
    `deviation` is how much one person's `stock` differs from another's.
    """

    name: str
    sign: int
    limit: float
    scale: float = attrs.field(converter=_at_least_one)
    stock: np.ndarray
    moved: Any = 0.0
    transfers: Any = 0.0
    deviation: Any = 0.0
    earlier: Any = 0.0
    grade: str = ""
    segment: str = ""
    year: int = 0
    weight: float = 1.0

    @property
    def on_average(self) -> bool:
        return self.name in RULES

    @property
    def label(self) -> str:
        unit = f"{self.segment} {self.grade}".strip()
        return f"{self.name} ({unit})" if unit else self.name


def build(force: Workforce, options: Options, demand: Any, warn: Warn) -> list[Target]:
    yearly = [*_totals(force, options, demand, warn), *_extras(force, options)]
    if not options.max_hires and all(first.sign == FLOOR for first, *_ in yearly):
        warn("Nothing limits hiring, so it can replace all risk. Add a headcount or budget target.")
    if not options.supervises and force.has("span"):
        warn("The workforce has spans, which count only once `supervises` says who manages whom.")
    constant = [*_spans(force, options), *_flows(force, options), *_mix(force, options)]
    yearly += [[target] * options.horizon for target in constant]
    return [
        attrs.evolve(target, year=year, weight=options.weights.get(target.name, 1.0))
        for targets in yearly
        for year, target in enumerate(targets, 1)
    ]


def productivity(force: Workforce) -> np.ndarray:
    return force.column("productivity") if force.has("productivity") else np.ones(force.count.shape)


def _totals(force: Workforce, options: Options, demand: Any, warn: Warn) -> Iterator[list[Target]]:
    for name in TOTALS:
        growth, limits = getattr(options.growth, name), getattr(options.targets, name)
        if name == "productivity" and demand is not None:
            limits = _demanded(demand, force, options, warn)
        if growth is None and limits is None:
            continue
        sign, stock, deviation = CEILING, np.ones(force.count.shape), np.zeros(force.count.shape)
        if name == "budget":
            stock = force.column("wage")
        if name == "productivity":
            sign, stock = FLOOR, productivity(force)
            if not force.has("productivity"):
                warn("The workforce has no productivity column, so each person counts as 1.")
            if force.has("productivity_sd"):
                deviation = force.column("productivity_sd") * (stock > 0)
        if growth is not None:
            limits = (stock * force.count).sum() * growth ** np.arange(1.0, options.horizon + 1)
            if growth < 0.5:
                warn(
                    f"growth.{name} = {growth:g} cuts the limit by {1 - growth:.0%} a year. "
                    f"For a rise of {growth:.0%}, write {1 + growth:g}."
                )
        limits = np.broadcast_to(limits, options.horizon)
        yield [Target(name, sign, limit, limit, stock, deviation=deviation) for limit in limits]


def _demanded(
    demand: wfplan.Forecast, force: Workforce, options: Options, warn: Warn
) -> np.ndarray:
    """Each year's demand, summed over the forecast's series."""
    table, level = demand.table, options.demand_quantile
    values = table["mean"].to_numpy() if level is None else demand.quantile(level)
    wide = table.assign(mean=values).pivot(index="time", columns="series", values="mean")
    times = wide.index
    dated = isinstance(times, pd.DatetimeIndex)
    steps = (np.diff(times) / np.timedelta64(365, "D")).round(1) if dated else np.diff(times)
    if (steps != 1).any():
        raise wfplan.InputError(
            f"{demand.label} must have one period a year, with none missing. "
            "Sum its history by year first."
        )
    if len(wide) < options.horizon or wide.iloc[: options.horizon].isna().any(axis=None):
        raise wfplan.InputError(
            f"{demand.label} covers fewer than the plan's {options.horizon} years. "
            "Give both steps the same `horizon`."
        )
    if len(wide) > options.horizon:
        warn(f"{demand.label} covers {len(wide)} years; the plan uses the first {options.horizon}.")
    if 0 < len(others := wide.columns.difference(force.grades)) < wide.shape[1]:
        warn(
            f"{demand.label} is by grade, so {wfplan.listing(others)} was left out of it: the "
            "workforce has no such grade."
        )
        wide = wide.drop(columns=others)
    return wide.iloc[: options.horizon].sum(axis=1).to_numpy()


def _extras(force: Workforce, options: Options) -> Iterator[list[Target]]:
    for extra in options.extra_targets:
        stock = force.column(extra.column, None) if extra.column else np.ones(force.count.shape)
        for names, chosen in ((force.grades, extra.grades), (force.segments, extra.segments)):
            stock = stock * np.isin(names, chosen or names)[:, None]
        today = (np.abs(stock) * force.count).sum()
        for sign, limits in ((FLOOR, extra.min), (CEILING, extra.max)):
            if limits is not None:
                yield [
                    Target(extra.name, sign, limit, abs(limit) or today, stock)
                    for limit in np.broadcast_to(limits, options.horizon)
                ]


def _spans(force: Workforce, options: Options) -> Iterator[Target]:
    """People supervised − Σ span × managers ≤ 0, within each segment."""
    for manager, staff in options.supervises.items():
        span = np.full(force.count.shape, options.span.get(manager, np.nan))
        if manager not in options.span and force.has("span"):
            span = force.column("span", blank=True)
        if np.isnan(span[force.grades == manager]).any():
            raise wfplan.InputError(
                f"'{manager}' supervises others, but lacks a span. Fill in the `span` column in "
                f"all its rows, or set span = {{{manager} = 7}}."
            )
        for unit in np.flatnonzero(force.grades == manager).tolist():
            supervised = np.isin(force.grades, staff) & (force.segments == force.segments[unit])
            stock = np.ones(force.count.shape) * supervised[:, None]
            stock[unit] = -span[unit]
            scale = force.count[supervised].sum()
            yield Target("span", CEILING, 0, scale, stock, **force.naming(unit))


def _flows(force: Workforce, options: Options) -> Iterator[Target]:
    """Dismissals and hires: the two signs of (people moved up − places that await them)."""
    units = np.eye(len(force.grades))
    first_year = np.arange(force.count.shape[1]) == 0
    out, into = force.transfer_ends()
    for unit, this in enumerate(units):
        above = force.from_below(this)
        grade, size, naming = force.grades[unit], force.count[unit].sum(), force.naming(unit)
        surplus = (-np.outer(above, first_year), this, into @ above - out @ this)
        yield Target("dismissal", CEILING, options.max_dismissals, size, *surplus, **naming)
        hires = _hires(force, unit)
        if options.min_hires.get(grade):
            yield Target("min_hires", FLOOR, options.min_hires[grade], size, *hires, **naming)
        if grade in options.max_hires:
            yield Target("max_hires", CEILING, options.max_hires[grade], size, *hires, **naming)
        if (into @ this).any():
            beyond_places = (-np.outer(this, first_year), 0, into @ this)
            yield Target("transfers in", CEILING, 0, size, *beyond_places, **naming)
        if (out @ this).any():
            beyond_moved = (np.zeros(force.count.shape), -this, out @ this)
            yield Target("transfers out", CEILING, 0, size, *beyond_moved, **naming)


def _hires(force: Workforce, unit: int) -> tuple[Any, Any, Any]:
    this, below = np.eye(len(force.grades))[unit], (force.above == unit).astype(float)
    out, into = force.transfer_ends()
    return np.outer(this, np.arange(force.count.shape[1]) == 0), -below, out @ below - into @ this


def activity(force: Workforce, years: int) -> Iterator[Target]:
    """Each unit's hires and its people moved out, year by year, as totals with no limit."""
    for unit, this in enumerate(np.eye(len(force.grades))):
        moving: tuple[Any, Any, Any] = np.zeros(force.count.shape), this, 0.0
        for stock, moved, transfers in (_hires(force, unit), moving):
            for year in range(1, years + 1):
                yield Target("activity", CEILING, 0, 1, stock, moved, transfers, year=year)


def _mix(force: Workforce, options: Options) -> Iterator[Target]:
    """People in the grade − share × headcount, against 0."""
    for name, sign in (("min_share", FLOOR), ("max_share", CEILING)):
        for grade, share in getattr(options, name).items():
            stock = (force.grades == grade)[:, None] - np.full(force.count.shape, share)
            yield Target(name, sign, 0, force.count.sum(), stock, grade=grade)
