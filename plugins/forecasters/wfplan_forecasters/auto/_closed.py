"""Closed periods: zeros that follow a rule, as opposed to those of a quiet day."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import Days
from wfplan_forecasters.auto._sample import Sample

_LEAST_RUN = 4  # a shorter run of zero Sundays may be a holiday season

Rule = Callable[[Days], np.ndarray]


@attrs.frozen(eq=False)
class Closures:
    """`rules` tell which coming periods are closed, by reason; `past` marks the earlier ones.

    `names` are the holidays and events on which it was closed for no other reason.
    """

    rules: dict[str, Rule]
    past: np.ndarray
    names: list[str]

    def of(self, periods: Days) -> np.ndarray:
        closed = [rule(periods) for rule in self.rules.values()]
        return np.any([np.zeros(len(periods), bool), *closed], axis=0)


def find(past: Sample) -> Closures:
    """The rules under which the series was zero more often than chance would explain."""
    zero = past.values == 0
    rules: dict[str, Rule] = {}
    closed = np.zeros(len(past), bool)
    if not zero.any() or zero.all() or past.values.min() < 0:
        return Closures(rules, closed, [])
    for reason, rule in _signs(past):
        rows = rule(past)
        if zero[rows].all() and _chance(zero[~rows & ~closed]) ** rows.sum() < 0.01:
            rules[reason] = rule
            closed |= rows
    if cycles := _clock.cycles(past.calendar):
        rows = np.flatnonzero(~closed)
        in_run, slots = _zero_runs(zero[rows], past.ticks[rows] % cycles[-1])
        closed[rows[in_run]] = True
        if slots.size:
            reason = f"at the same times each {'week' if _clock.day(past.calendar) else 'year'}"
            rules[reason] = lambda given: np.isin(given.ticks % cycles[-1], slots)
    if names := _closed_names(past.take(~closed)):
        rules[f"on {wfplan.listing(names)}"] = lambda given: given.on(names)
        closed |= past.on(names)
    if _clock.day(past.calendar) == 1 and _chance(zero[~closed]) < 0.03:
        by_date = pd.Series(zero).groupby(_date(past))
        yearly = (by_date.transform("all") & (by_date.transform("size") > 1)).to_numpy()
        if (dates := _date(past)[yearly & ~closed]).size:
            rules["on the same dates each year"] = lambda given: np.isin(_date(given), dates)
            closed |= yearly
    return Closures(rules, closed, names)


def _signs(past: Sample) -> Iterator[tuple[str, Rule]]:
    """The covariates that could announce a closure: no opening hours, or a flag."""

    def equals(name: str, level: int) -> Rule:
        return lambda periods: periods.covariates[name] == level

    for name, values in past.covariates.items():
        for level in (0, 1) if np.isin(values, (0, 1)).all() else (0,):
            yield f"when {name} is {level}", equals(name, level)


def _closed_names(past: Sample) -> list[str]:
    """Each holiday or event is judged alone: being closed on one says nothing of another."""
    chance = _chance(past.values[~past.on(past.since)] == 0)
    seen = {name: past.values[past.on([name])] for name in past.names}
    return [n for n, values in seen.items() if not values.any() and chance ** len(values) < 0.05]


def _date(periods: wfplan.Periods) -> np.ndarray:
    return np.asarray(periods.times.month * 100 + periods.times.day)


def _chance(zero: np.ndarray) -> float:
    """The chance that an open period is zero, by Laplace's rule of succession."""
    return (zero.sum() + 1) / (len(zero) + 2)


def _zero_runs(zero: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in an unlikely run of zeros at one slot, and the slots whose run still lasts."""
    by_slot = pd.Series(~zero).groupby(slots)
    lengths = pd.Series(zero).groupby([slots, by_slot.cumsum()]).transform("sum").to_numpy()
    ever_open = by_slot.transform("any").to_numpy()
    unlikely = _chance(zero[ever_open]) ** lengths < 0.001
    in_run = zero & unlikely & (lengths >= np.where(ever_open, _LEAST_RUN, 2))
    latest = pd.Series(in_run).groupby(slots).last()
    return in_run, latest.index[latest].to_numpy()
