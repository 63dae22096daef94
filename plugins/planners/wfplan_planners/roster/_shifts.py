"""Shifts as the pipeline gives them, and their occurrences on the calendar."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable

import attrs
import pandas as pd

from wfplan import InputError, listing, option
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
    not_followed_by: list[str] = option([], "Shifts that may not be worked on the next day.")

    @property
    def span(self) -> tuple[int, int]:
        """Its start and end, from the midnight before."""
        start, end = clock_minutes(self.start) % DAY, clock_minutes(self.end)
        return start, end if end > start else end + DAY

    def runs_on(self, day: int) -> bool:
        return WEEKDAYS[day % 7] in self.days

    def is_unpopular(self, day: int) -> bool:
        start, end = self.span
        unsocial = day % 7 >= 5 or start < _SOCIAL_HOURS[0] or end > _SOCIAL_HOURS[1]
        return unsocial if self.unpopular is None else self.unpopular


def real(minutes: int, timezone: str | None) -> int:
    """A time on the local clock as UTC, so that differences are the time that really passes."""
    if timezone is None:
        return minutes
    local = _EPOCH.to_pydatetime() + datetime.timedelta(minutes=int(minutes))
    offset = zoneinfo.ZoneInfo(timezone).utcoffset(local) or datetime.timedelta()
    return minutes - offset // datetime.timedelta(minutes=1)


def moment(time: str | datetime.date, timezone: str | None) -> int:
    """A date, or a date and time, on the local clock."""
    try:
        stamp = pd.Timestamp(datetime.datetime.fromisoformat(str(time)))
    except ValueError:
        raise InputError(f'{time!r} is not a time. Write it like "2026-01-07 14:00".') from None
    if stamp.tzinfo and timezone:
        stamp = stamp.tz_convert(timezone)
    return (stamp.tz_localize(None) - _EPOCH) // pd.Timedelta(minutes=1)


def minutes_of(times: pd.Series) -> pd.Series:
    return (times - _EPOCH) // pd.Timedelta(minutes=1)


def time_at(minutes: int) -> pd.Timestamp:
    return _EPOCH + pd.Timedelta(minutes=minutes)


def times_at(minutes: pd.Series) -> pd.Series:
    return (_EPOCH + pd.to_timedelta(minutes.astype("int64"), "min")).astype("datetime64[us]")


def day_name(day: int) -> str:
    date = time_at(day * DAY)
    return f"{date:%a} {date.day} {date:%b %Y}"


def day_names(days: Iterable[int]) -> str:
    """Some days for a message, with days in a row as one span."""
    spans: list[list[int]] = []
    for day in sorted(set(days)):
        if spans and spans[-1][1] == day - 1:
            spans[-1][1] = day
        else:
            spans.append([day, day])
    return listing((_span_name(first, last) for first, last in spans), 3)


def _span_name(first: int, last: int) -> str:
    start, end = day_name(first), day_name(last)
    return end if first == last else f"{start.removesuffix(end[-5:])} to {end}"


def clock_minutes(clock: Clock) -> int:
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
