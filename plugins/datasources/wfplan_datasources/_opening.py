"""The minutes of the week in which a place is open, and the `opening` table that planners read."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from wfplan import Calendar

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
DAY = 24 * 60
WEEK = 7 * DAY
ABOUT = "weekday, clock, hours: the open time of intervals, where it is not all of them"


def in_week(minutes: np.ndarray) -> np.ndarray:
    """Minutes since 1970, which began on a Thursday, as minutes since Monday."""
    return (minutes + 3 * DAY) % WEEK


def clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def as_seen(starts: np.ndarray, length: int) -> np.ndarray:
    """Open on each weekday from its earliest to its latest of these intervals, in minutes.

    A weekday that the records hold only once keeps the hours of the others too.
    """
    dates = np.arange(starts.min() // DAY, starts.max() // DAY + 1) * DAY
    chances = np.bincount(in_week(dates) // DAY, minlength=7)
    days, clocks = np.divmod(in_week(starts), DAY)
    is_open = np.zeros((7, DAY), bool)
    for day in range(7):
        own = clocks[days == day]
        if chances[day] < 2 and (own.size or day < 5 or not chances[5:].any()):
            own = clocks
        if own.size:
            is_open[day, own.min() : own.max() + length] = True
    return is_open.ravel()


def of_rows(rows: pd.Series, periods: pd.Series) -> dict[str, pd.DataFrame]:
    """The `opening` table, if rows at set times fill only part of a day's first or last period."""
    fine, coarse = (Calendar.infer(times) for times in (rows, periods))
    nested = fine.unit == coarse.unit == "second" and not coarse.step % fine.step
    # Rows under five minutes apart may be single events, which show no opening times.
    if not (nested and 300 <= fine.step < coarse.step < DAY * 60):
        return {}
    if fine.step % 60 or DAY * 60 % coarse.step:
        return {}
    starts = rows.drop_duplicates().to_numpy("datetime64[m]").astype("int64")
    length = fine.step // 60
    return table(as_seen(starts // length * length, length), coarse.step // 60, with_closed=False)


def table(is_open: np.ndarray, interval: int, with_closed: bool) -> dict[str, pd.DataFrame]:
    """The intervals of the week that are not open throughout, if there are any."""
    minutes = is_open.reshape(-1, interval).sum(axis=1)
    listed = np.flatnonzero((minutes < interval) & ((minutes > 0) | with_closed))
    if not listed.size:
        return {}
    days, clocks = np.divmod(listed * interval, DAY)
    opening = {
        "weekday": [WEEKDAYS[day] for day in days],
        "clock": list(map(clock, clocks)),
        "hours": minutes[listed] / 60,
    }
    return {"opening": pd.DataFrame(opening)}
