"""The minutes of the week in which a place is open, and the `opening` table that planners read."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
DAY = 24 * 60
WEEK = 7 * DAY
ABOUT = "weekday, clock, hours: the open time of intervals, where it is not all of them"


def in_week(minutes: np.ndarray) -> np.ndarray:
    """Minutes since 1970, which began on a Thursday, as minutes since Monday."""
    return (minutes + 3 * DAY) % WEEK


def table(is_open: np.ndarray, interval: int, with_closed: bool) -> dict[str, pd.DataFrame]:
    """The intervals of the week that are not open throughout, if there are any."""
    minutes = is_open.reshape(-1, interval).sum(axis=1)
    listed = np.flatnonzero((minutes < interval) & ((minutes > 0) | with_closed))
    if not listed.size:
        return {}
    days, clocks = np.divmod(listed * interval, DAY)
    opening = {
        "weekday": [WEEKDAYS[day] for day in days],
        "clock": [f"{clock // 60:02}:{clock % 60:02}" for clock in clocks],
        "hours": minutes[listed] / 60,
    }
    return {"opening": pd.DataFrame(opening)}
