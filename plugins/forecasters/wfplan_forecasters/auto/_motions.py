"""The parts of a series that move with time, each with a first guess at its variance.

Guesses are multiples of the series' noise, so they hold for any unit. The data overrule them.
"""

from collections.abc import Iterator

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._process import Kernel


@attrs.frozen(eq=False)
class Motion:
    """A part in time: `kernel` gives the covariance of two periods from the ticks between them.

    Passing swings have no name, as they are hard to tell from noise.
    """

    name: str
    guess: float
    kernel: Kernel


def of(calendar: wfplan.Calendar, span: int) -> Iterator[Motion]:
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


def _fading(life: float) -> Kernel:
    return lambda lag: np.exp(-lag / life)


def _wandering(life: float) -> Kernel:
    """A random walk with steps of variance 1, over times much shorter than `life`."""
    return lambda lag: life / 2 * np.exp(-lag / life)


def _trending(damping: float, life: float) -> Kernel:
    """A level whose slope has variance 1 and is forgotten over `damping` ticks."""
    size = damping * life / (life - damping)
    return lambda lag: size * (life * np.exp(-lag / life) - damping * np.exp(-lag / damping))


def _cycle(period: float, width: float, life: float) -> Kernel:
    """A pattern that repeats, is smooth over `width` ticks and changes over `life`."""
    sharpness = (period / (np.pi * width)) ** 2 / 2
    return lambda lag: np.exp(-sharpness * np.sin(np.pi * lag / period) ** 2 - lag / life)
