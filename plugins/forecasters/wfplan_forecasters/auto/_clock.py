"""Times as whole steps on the clock, so that cycles hold across nights and weekends."""

import numpy as np
import pandas as pd

import wfplan

_DAY = 86_400
_YEAR = 365.25 * _DAY


def ticks(times: pd.Index, calendar: wfplan.Calendar) -> np.ndarray:
    if calendar.unit == "number":
        return times.to_numpy("int64") // calendar.step
    unit = "M" if calendar.unit == "month" else "s"
    return times.to_numpy().astype(f"datetime64[{unit}]").astype("int64") // calendar.step


def day(calendar: wfplan.Calendar) -> int:
    """Ticks in a day, or 0 if periods do not divide one."""
    fits = calendar.unit == "second" and _DAY % calendar.step == 0
    return _DAY // calendar.step if fits else 0


def year(calendar: wfplan.Calendar) -> float:
    """Ticks in a year. Plain numbers count as years."""
    return {"number": 1, "month": 12, "second": _YEAR}[calendar.unit] / calendar.step


def cycles(calendar: wfplan.Calendar) -> tuple[int, ...]:
    """Ticks in each natural cycle, shortest first."""
    if ticks_a_day := day(calendar):
        return (7,) if ticks_a_day == 1 else (ticks_a_day, 7 * ticks_a_day)
    return calendar.seasons
