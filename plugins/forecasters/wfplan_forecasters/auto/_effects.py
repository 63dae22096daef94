"""The effects of covariates, holidays and events, each with a first guess at its variance."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import REACH, Days
from wfplan_forecasters.auto._sample import Sample

_KNOTS = 8
_HARMONICS = 10
_LEAST_FOR_COVARIATES = 6


@attrs.frozen(eq=False)
class Effect:
    """A weighted sum of `columns`, whose weights share one variance."""

    name: str
    guess: float
    columns: Callable[[Days], np.ndarray]


def of(seen: Sample) -> list[Effect]:
    """The effects that the periods `seen` can show."""
    parts: list[Effect] = []
    for name, values in seen.covariates.items():
        if np.ptp(values) and len(values) >= _LEAST_FOR_COVARIATES:
            parts += _covariate(name, values, seen.calendar)
    near = [name for name, since in seen.since.items() if np.abs(since).min() <= REACH]
    if holidays := [name for name in near if name in seen.public]:
        parts += [
            Effect("holidays", 1, lambda days: np.c_[days.on(days.public), _day_off(days)]),
            Effect(
                "holidays", 0.2, lambda days: np.c_[[days.on(days.public, s) for s in (-1, 1)]].T
            ),
            *_by_name("holidays", holidays, 1, seen),
        ]
    for name in near:
        if name not in seen.public:  # events have nothing in common, not even their size
            parts += _by_name(name, [name], 10, seen)
    if _clock.day(seen.calendar) > 1:
        parts.append(Effect("weekly cycle", 0.5, _by_time_of_day(_day_off, seen.calendar)))
    return parts


def columns(effects: Sequence[Effect], days: Days) -> tuple[np.ndarray, np.ndarray]:
    """All their columns, and the number of the effect that each belongs to."""
    blocks = [effect.columns(days) for effect in effects]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return np.hstack([np.empty((len(days), 0)), *blocks]), owners


def _day_off(days: Days) -> np.ndarray:
    return days.weekend | days.on(days.public)


def _by_name(label: str, names: list[str], guess: float, seen: Sample) -> Iterator[Effect]:
    """For each name: the day itself; and the day before, the day after and the week around it.

    They go in proportion to what is usual at that time of week, as a night has little to lose.
    """
    week = 7 * _clock.day(seen.calendar)
    slots, sizes = seen.ticks % week, np.sqrt(np.abs(seen.values))
    usual = (np.bincount(slots, sizes / sizes.mean(), week) + 0.1) / (
        np.bincount(slots, minlength=week) + 0.1
    )

    def shaped(*shapes: Callable[[np.ndarray], np.ndarray]) -> Callable[[Days], np.ndarray]:
        def columns(days: Days) -> np.ndarray:
            far = np.full(len(days), REACH + 1)
            since = np.column_stack([days.since.get(name, far) for name in names])
            return usual[days.ticks % week, None] * np.hstack([shape(since) for shape in shapes])

        return columns

    def around(since: np.ndarray) -> np.ndarray:
        return (since != 0) * (1 - np.abs(since) / (REACH + 1)).clip(0)

    yield Effect(label, guess, shaped(lambda since: since == 0))
    yield Effect(label, 0.2, shaped(lambda since: since == -1, lambda since: since == 1, around))


def _covariate(name: str, values: np.ndarray, calendar: wfplan.Calendar) -> Iterator[Effect]:
    """A straight line and a smooth curve. Beyond the values seen, both soon level off.

    Many covariates turn out to be idle, so the guesses are small.
    """
    low, high, centre = values.min(), values.max(), values.mean()
    distinct = np.unique(values)
    size = high - low if len(distinct) == 2 else 2 * values.std()

    def line(periods: Days) -> np.ndarray:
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

    def curve(periods: Days) -> np.ndarray:
        place = np.interp(periods.covariates[name], distinct, places)
        return np.exp(-((place[:, None] - np.arange(-1, _KNOTS + 1)) ** 2) / 3)

    yield Effect(name, 0.002, curve)


def _by_time_of_day(
    flag: Callable[[Days], np.ndarray], calendar: wfplan.Calendar
) -> Callable[[Days], np.ndarray]:
    """A flag's own shape of the day: a day off has no rush hour."""
    day = _clock.day(calendar)
    orders = np.arange(min(_HARMONICS, day // 2) + 1)

    def columns(periods: Days) -> np.ndarray:
        angles = np.outer(periods.ticks % day, orders) * 2 * np.pi / day
        waves = np.c_[np.cos(angles), np.sin(angles)] / np.tile(1 + orders, 2) ** 0.5
        return flag(periods)[:, None] * waves

    return columns
