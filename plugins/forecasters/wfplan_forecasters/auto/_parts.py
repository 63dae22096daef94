"""The parts that a series may be the sum of, each with a first guess at its variance.

Guesses are multiples of the series' noise, so they hold for any unit. The data overrule them.
"""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters import _holidays
from wfplan_forecasters.auto import _clock

_KNOTS = 8
_HARMONICS = 10
_LEAST_FOR_COVARIATES = 6


@attrs.frozen(eq=False)
class Motion:
    """A part in time: `kernel` gives the covariance of two periods from the ticks between them.

    Passing swings have no name, as they are hard to tell from noise.
    """

    name: str
    guess: float
    kernel: Callable[[np.ndarray], np.ndarray]


@attrs.frozen(eq=False)
class Effect:
    """A weighted sum of `columns`, whose weights share one variance."""

    name: str
    guess: float
    columns: Callable[[wfplan.Periods], np.ndarray]


def motions(calendar: wfplan.Calendar, span: int) -> Iterator[Motion]:
    day, year = _clock.day(calendar), _clock.year(calendar)
    yield Motion("", 0.15, _fading(1.5))
    if not day:
        yield Motion("drifting level", 0.5 / year**0.5, _wandering(20 * span))
        yield Motion("trend", 0.3 / year**1.3, _trending(10 * year, 20 * span + 20 * year))
        if year > 1:
            yield Motion("", 0.15, _fading(year / 2))
        if 1 < year < span:
            width = max(1.0, year / 15)
            yield Motion("yearly cycle", 0.5, _cycle(year, width, 30 * year))
            yield Motion("yearly cycle", 0.3, _cycle(year, 0.2 if year <= 12 else 0.7, 30 * year))
            yield Motion("yearly cycle", 0.05, _cycle(year, 0.3, 2 * year))
        return
    week = 7 * day
    yield Motion("", 0.05, _fading(7 * day))
    yield Motion("drifting level", 0.003 / day, _wandering(20 * span))
    yield Motion("trend", 1e-5 / day**2, _trending(60 * day, 20 * span + 200 * day))
    yield Motion("weekly cycle", 0.5, _cycle(week, 0.2, 500 * week))
    yield Motion("weekly cycle", 0.03, _cycle(week, max(0.2, day / 16), 12 * week))
    if day > 1:
        yield Motion("", 0.15, _fading(day / 3))
        yield Motion("daily cycle", 3, _cycle(day, day / 12, 100 * week))
        yield Motion("daily cycle", 0.3, _cycle(day, 0.2, 100 * week))
        yield Motion("daily cycle", 0.1, _cycle(day, day / 24, 2 * week))
        yield Motion("weekly cycle", 0.3, _cycle(week, day / 10, 500 * week))
    if span > year / 4:
        yield Motion("monthly cycle", 0.01, _cycle(year / 12, 2 * day, 10 * year))
    if span > year:
        yield Motion("yearly cycle", 0.2, _cycle(year, 30 * day, 20 * year))
        yield Motion("yearly cycle", 0.03, _cycle(year, 2 * day, 20 * year))


def _fading(life: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda lag: np.exp(-lag / life)


def _wandering(life: float) -> Callable[[np.ndarray], np.ndarray]:
    """A random walk with steps of variance 1, over times much shorter than `life`."""
    return lambda lag: life / 2 * np.exp(-lag / life)


def _trending(damping: float, life: float) -> Callable[[np.ndarray], np.ndarray]:
    """A level whose slope has variance 1 and is forgotten over `damping` ticks."""
    size = damping * life / (life - damping)
    return lambda lag: size * (life * np.exp(-lag / life) - damping * np.exp(-lag / damping))


def _cycle(period: float, width: float, life: float) -> Callable[[np.ndarray], np.ndarray]:
    """A pattern that repeats, is smooth over `width` ticks and changes over `life`."""
    sharpness = (period / (np.pi * width)) ** 2 / 2
    return lambda lag: np.exp(-sharpness * np.sin(np.pi * lag / period) ** 2 - lag / life)


def effects(seen: wfplan.Periods, calendar: wfplan.Calendar, country: str | None) -> list[Effect]:
    """The effects that the periods `seen` can show."""
    day = _clock.day(calendar)
    parts: list[Effect] = []
    for name, values in seen.covariates.items():
        if np.ptp(values) and len(values) >= _LEAST_FOR_COVARIATES:
            parts += _covariate(name, values, calendar)

    def holiday(periods: wfplan.Periods, shift: int = 0) -> np.ndarray:
        if not country:
            return np.zeros(len(periods))
        return _holidays.flags(periods.times + pd.Timedelta(days=shift), country).astype(float)

    def day_off(periods: wfplan.Periods) -> np.ndarray:
        return np.maximum(periods.times.day_of_week >= 5, holiday(periods))

    if country and day:
        parts += [
            Effect("holidays", 1, lambda p: np.c_[holiday(p), day_off(p)]),
            Effect("holidays", 0.2, lambda p: np.c_[holiday(p, -1), holiday(p, 1)]),
        ]
    if day > 1:
        parts.append(Effect("weekly cycle", 0.5, _by_time_of_day(day_off, calendar)))
    return parts


def _covariate(name: str, values: np.ndarray, calendar: wfplan.Calendar) -> Iterator[Effect]:
    """A straight line and a smooth curve. Beyond the values seen, both soon level off.

    Many covariates turn out to be idle, so the guesses are small.
    """
    low, high, centre = values.min(), values.max(), values.mean()
    distinct = np.unique(values)
    size = high - low if len(distinct) == 2 else 2 * values.std()

    def line(periods: wfplan.Periods) -> np.ndarray:
        margin = (high - low) / 2
        return (periods.covariates[name].clip(low - margin, high + margin) - centre) / size

    yield Effect(name, 0.015, lambda periods: line(periods)[:, None])
    if len(distinct) == 2:
        if _clock.day(calendar) > 1:
            yield Effect(name, 0.01, _by_time_of_day(line, calendar))
        return
    # Half by rank and half by value, so that a skewed covariate such as rain gets its detail.
    ranks = np.searchsorted(np.sort(values), distinct) / len(values)
    places = (ranks / ranks[-1] + (distinct - low) / (high - low)) / 2 * (_KNOTS - 1)

    def curve(periods: wfplan.Periods) -> np.ndarray:
        place = np.interp(periods.covariates[name], distinct, places)
        return np.exp(-((place[:, None] - np.arange(-1, _KNOTS + 1)) ** 2) / 3)

    yield Effect(name, 0.002, curve)


def _by_time_of_day(
    flag: Callable[[wfplan.Periods], np.ndarray], calendar: wfplan.Calendar
) -> Callable[[wfplan.Periods], np.ndarray]:
    """A flag's own shape of the day: a day off has no rush hour."""
    day = _clock.day(calendar)
    orders = np.arange(min(_HARMONICS, day // 2) + 1)

    def columns(periods: wfplan.Periods) -> np.ndarray:
        angles = np.outer(_clock.ticks(periods.times, calendar) % day, orders) * 2 * np.pi / day
        waves = np.c_[np.cos(angles), np.sin(angles)] / np.tile(1 + orders, 2) ** 0.5
        return flag(periods)[:, None] * waves

    return columns
