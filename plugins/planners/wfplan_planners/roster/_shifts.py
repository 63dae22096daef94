"""Shifts as the pipeline gives them, and their occurrences on the calendar."""

import datetime
import re
from collections.abc import Iterable, Sequence

import attrs
import pandas as pd

from wfplan import InputError, option
from wfplan_planners._weekdays import WEEKDAYS, Weekday

DAY = 24 * 60  # every time and duration in this package is in minutes
_SOCIAL_HOURS = (6 * 60, 20 * 60)
_EPOCH = pd.Timestamp("1970-01-05")  # a Monday, so that a day's number gives its weekday

Clock = str | float | datetime.time


@attrs.frozen
class Shift:
    name: str = option(help="What the roster calls it.")
    start: Clock = option(help='A time of day, such as "07:30".')
    end: Clock = option(help="A time of day. One that is not after `start` is on the next day.")
    days: list[Weekday] = option(list(WEEKDAYS), "The weekdays on which it starts.")
    unpopular: bool | None = option(
        None, "Share it out fairly. If unset: at weekends, before 06:00 or after 20:00."
    )

    @property
    def span(self) -> tuple[int, int]:
        """Its start and end, from the midnight before."""
        start, end = _minutes(self.start) % DAY, _minutes(self.end)
        return start, end if end > start else end + DAY

    def runs_on(self, day: int) -> bool:
        return WEEKDAYS[day % 7] in self.days

    def on(self, day: int) -> "Slot":
        start, end = self.span
        unsocial = day % 7 >= 5 or start < _SOCIAL_HOURS[0] or end > _SOCIAL_HOURS[1]
        unpopular = unsocial if self.unpopular is None else self.unpopular
        return Slot(day, self.name, day * DAY + start, day * DAY + end, unpopular)


@attrs.frozen
class Slot:
    """One shift on one day."""

    day: int
    shift: str
    start: int
    end: int
    unpopular: bool

    @property
    def minutes(self) -> int:
        return self.end - self.start


def slots_on(days: Iterable[int], shifts: Sequence[Shift]) -> list[Slot]:
    return [shift.on(day) for day in days for shift in shifts if shift.runs_on(day)]


def minutes_of(times: pd.Series) -> pd.Series:
    return (times - _EPOCH) // pd.Timedelta(minutes=1)


def time_at(minutes: int) -> pd.Timestamp:
    return _EPOCH + pd.Timedelta(minutes=minutes)


def times_at(minutes: pd.Series) -> pd.Series:
    return (_EPOCH + pd.to_timedelta(minutes.astype("int64"), "min")).astype("datetime64[us]")


def day_name(day: int) -> str:
    date = time_at(day * DAY)
    return f"{date:%a} {date.day} {date:%b %Y}"


def _minutes(clock: Clock) -> int:
    if isinstance(clock, datetime.time):
        return clock.hour * 60 + clock.minute
    minutes = -1
    if not isinstance(clock, str):
        # 7.30 could mean half past seven, so only quarters pass for hours.
        minutes = round(clock * 60) if clock % 0.25 == 0 else -1
    elif found := re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?", clock.strip()):
        minutes = int(found[1]) * 60 + int(found[2] or 0)
    if not 0 <= minutes <= DAY:
        raise InputError(f'{clock!r} is not a time of day. Write it like "07:30" or "19:00".')
    return minutes
