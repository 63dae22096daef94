"""Promotion rates: those of the past, the limits on them, and the flows that a plan makes."""

from collections.abc import Iterator

import attrs
import numpy as np

import wfplan
from wfplan_planners.swpu._model.cohorts import Policy
from wfplan_planners.swpu._model.futures import Course, average_years
from wfplan_planners.swpu._model.targets import CEILING, FLOOR, Target
from wfplan_planners.swpu._model.workforce import Workforce
from wfplan_planners.swpu._options import PROMOTION_LIMITS, Options


@attrs.frozen(eq=False)
class Rates:
    """Shares of each unit that are promoted out of it a year; NaN where there is none."""

    past: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def around(self, usual: np.ndarray, steady: float) -> "Rates":
        """Also near the usual rates, as far as the limits that were given allow."""
        low, high = (
            np.fmin(np.fmax(usual * factor, self.least), self.most)
            for factor in (1 - steady, 1 + steady)
        )
        known = ~np.isnan(usual)
        return Rates(self.past, np.where(known, low, self.least), np.where(known, high, self.most))


def read_rates(force: Workforce, options: Options) -> Rates:
    """The limits that are known before any plan is made."""
    climbs, limits = force.above >= 0, []
    for name in PROMOTION_LIMITS:
        given = getattr(options, name)
        if top := [g for g, share in given.items() if share and g not in force.grades[climbs]]:
            raise wfplan.InputError(
                f"{name}: nobody can be promoted out of {wfplan.listing(top)}, the top grade. "
                "Name the grade that people leave, not the one that they join."
            )
        limits.append(
            np.where(climbs, [given.get(grade, np.nan) for grade in force.grades], np.nan)
        )
    rates = Rates(np.where(climbs, _past(force), np.nan), *limits)
    return rates if options.steady is None else rates.around(rates.past, options.steady)


def _past(force: Workforce) -> np.ndarray:
    """From a `promotion_rate` column, or else from the evidence that `personnel` gives."""
    past = np.full(len(force.grades), np.nan)
    if force.has("grade_promoted") and force.has("grade_at_risk"):
        promoted, seen = (
            force.column(name, blank=True)[:, 0] for name in ("grade_promoted", "grade_at_risk")
        )
        past = _ratio(promoted, seen)
    if force.has("promotion_rate"):
        rates = force.column("promotion_rate", blank=True)
        if (rates > 1).any():
            raise wfplan.InputError(
                "The workforce has a promotion_rate above 1. Write 5% a year as 0.05."
            )
        weights = (force.count + 1e-9) * ~np.isnan(rates)
        given = _ratio(np.nansum(rates * weights, axis=1), weights.sum(axis=1))
        past = np.where(np.isnan(given), past, given)
    return past


def rate_targets(force: Workforce, options: Options, rates: Rates) -> Iterator[Target]:
    """People promoted − rate × the grade's people a year before, against 0.

    Those moved out are promoted as far as there are places, and any others are dismissed.
    """
    out, into = force.transfer_ends()
    nobody, first_year = np.zeros(force.count.shape), np.arange(force.count.shape[1]) == 0
    for unit, this in enumerate(np.eye(len(force.grades))):
        above, least, most = force.from_below(this), rates.least[unit], rates.most[unit]
        moved = nobody, this, -out @ this
        places = np.outer(above, first_year), 0.0, -into @ above
        rules = [
            (least > 0, "min_promotions", FLOOR, 0.0, least, moved),
            (least > 0 and options.max_dismissals, "promotion places", FLOOR, 0.0, least, places),
            (most < 1, "max_promotions", CEILING, options.max_dismissals, most, moved),
        ]
        size, naming = force.count[unit].sum(), force.naming(unit)
        for applies, name, sign, limit, rate, total in rules:
            for year in range(1, options.horizon + 1) if applies else ():
                yield Target(
                    name, sign, limit, size, *total, earlier=-rate * this, year=year, **naming
                )


def flows(force: Workforce, course: Course, rates: Rates, spare: float) -> dict[str, np.ndarray]:
    """Years by units, in the average future. Up to `spare` are dismissed to stay within `most`."""
    years = average_years(force, course)
    start = np.concatenate([year.before for year in years]).sum(axis=2)
    moved = np.concatenate([year.moved for year in years]).sum(axis=2)
    out, into = (course.transfers @ ends for ends in force.transfer_ends())
    allowed = rates.most * start
    if not isinstance(course, Policy):
        moved, allowed, spare = moved.round(), np.floor(allowed + 1e-6), np.floor(spare)
    candidates = np.maximum(moved - out, 0)
    offered = candidates - np.clip(np.nan_to_num(candidates - allowed), 0, spare)
    promoted = np.minimum(force.from_below(offered), np.maximum(course.newcomers - into, 0))
    found = {
        "start": start,
        "hired": course.newcomers - into - promoted,
        "promoted_in": promoted,
        "transferred_in": into,
        "promoted_out": force.from_above(promoted),
        "transferred_out": out,
        "dismissed": candidates - force.from_above(promoted),
        "retired": np.concatenate([year.before * force.retires for year in years]).sum(axis=2),
        "end": np.concatenate([year.people for year in years]).sum(axis=2),
    }
    return {name: np.where(flow > 1e-9, flow, 0) for name, flow in found.items()}


def mean_rates(force: Workforce, planned: dict[str, np.ndarray]) -> np.ndarray:
    """Each unit's promotions over its headcounts, in all years together."""
    rates = _ratio(planned["promoted_out"].sum(axis=0), planned["start"].sum(axis=0))
    return np.where(force.above >= 0, rates, np.nan)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)
