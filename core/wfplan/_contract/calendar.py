"""The rhythm of a series: which periods exist, and which come next."""

import functools
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

_DAY = 86_400
_WEEK = 7 * _DAY
_FIRST_MONDAY = 4 * _DAY  # 5 January 1970


@attrs.frozen
class Calendar:
    """Periods `step` units apart. Years and period numbers have the unit `number`.

    `slots` holds the open times, in seconds from Monday 00:00; empty means always open.
    Monthly periods fall on `day`, or on the last day of a shorter month.
    """

    unit: Literal["number", "month", "second"]
    step: int
    slots: tuple[int, ...] = ()
    day: int = 1

    @classmethod
    def infer(cls, times: Any) -> "Calendar":
        """The coarsest calendar that holds all these times."""
        index = pd.Index(times).unique().sort_values()
        if not isinstance(index, pd.DatetimeIndex):
            return cls("number", _common_step(index.to_numpy(dtype="int64")) or 1)
        seconds = _seconds(index)
        if len(index) > 1 and not (seconds % _DAY).any():
            day = 31 if index.is_month_end.all() else int(index.day.max())
            if (index.day == np.minimum(day, index.days_in_month)).all():
                return cls("month", _common_step(index.year * 12 + index.month), day=day)
        step = _common_step(seconds) or _DAY
        repeats_weekly = step < _WEEK and _DAY % step == 0 and step >= 60
        return cls("second", step, _open_slots(seconds, step) if repeats_weekly else ())

    def between(self, first: Any, last: Any) -> pd.Index:
        """Every period from `first` to `last`, both included."""
        return self._open(first, self._steps(first, last) + 1, start=0)

    def after(self, time: Any, count: int) -> pd.Index:
        """The `count` periods that follow `time`."""
        steps = (count // len(self.slots) + 1) * (_WEEK // self.step) if self.slots else count
        return self._open(time, steps + 1, start=1)[:count]

    @property
    def hours(self) -> float | None:
        """A period's length, where it is fixed."""
        return self.step / 3600 if self.unit == "second" else None

    @property
    def per_year(self) -> int | None:
        """The periods in a year, if they divide one. A plain number is a year, and 52 weeks too."""
        if self.hours in (168, 336, 672):
            return 52 * _WEEK // self.step
        if self.unit == "month" and 12 % self.step == 0:
            return 12 // self.step
        return 1 if (self.unit, self.step) == ("number", 1) else None

    @functools.cached_property
    def seasons(self) -> tuple[int, ...]:
        """The periods in each natural cycle, shortest first: (24, 168) for hourly data."""
        if self.unit == "month":
            return (12 // self.step,) if self.step in (1, 2, 3, 4, 6) else ()
        if self.unit == "number" or _WEEK % self.step:
            return ()
        if self.step == _WEEK:
            return (52,)
        week = len(self.slots) or _WEEK // self.step
        slots = np.array(self.slots or range(0, _WEEK, self.step))
        per_day = set(np.bincount(slots // _DAY)) - {0}
        day = int(per_day.pop()) if len(per_day) == 1 else 1
        return tuple(sorted({day, week} - {1}))

    def _steps(self, first: Any, last: Any) -> int:
        if self.unit == "number":
            return int(last - first) // self.step
        if self.unit == "month":
            return ((last.year - first.year) * 12 + last.month - first.month) // self.step
        return int((last - first).total_seconds()) // self.step

    def _open(self, origin: Any, stop: int, start: int) -> pd.Index:
        offsets = np.arange(start, stop) * self.step
        if self.unit == "number":
            return pd.Index(int(origin) + offsets)
        if self.unit == "month":
            months = np.datetime64(origin, "M") + offsets
            last_days = (months + 1).astype("datetime64[D]") - 1
            times = np.minimum(months.astype("datetime64[D]") + (self.day - 1), last_days)
        else:
            times = np.datetime64(origin, "s") + offsets
            if self.slots:
                times = times[np.isin(_in_week(times.astype("int64")), self.slots)]
        return pd.DatetimeIndex(times.astype("datetime64[us]"))


def _seconds(index: pd.DatetimeIndex) -> np.ndarray:
    return index.to_numpy().astype("datetime64[s]").astype("int64")


def _in_week(seconds: np.ndarray) -> np.ndarray:
    return (seconds - _FIRST_MONDAY) % _WEEK


def _common_step(ordered: Any) -> int:
    return int(np.gcd.reduce(np.diff(np.asarray(ordered, dtype="int64"))))


def _open_slots(seconds: np.ndarray, step: int) -> tuple[int, ...]:
    """A time of week is closed when it never appears although it had the chance to.

    One chance is enough for a weekend or a time of day; anything else needs two.
    """
    week = seconds[0] + np.arange(0, _WEEK, step)
    chances = (seconds[-1] - week) // _WEEK + 1
    slots, seen = _in_week(week), _in_week(seconds)
    closed = (chances >= 2) & ~np.isin(slots, seen)
    if seconds[-1] - seconds[0] >= _DAY - step or seconds[-1] // _DAY > seconds[0] // _DAY:
        closed |= ~np.isin(slots % _DAY, seen % _DAY)
    weekend = slots >= 5 * _DAY
    if seen.max() < 5 * _DAY and chances[weekend].max() >= 1:
        closed |= weekend
    return tuple(sorted(slots[~closed].tolist())) if closed.any() else ()
