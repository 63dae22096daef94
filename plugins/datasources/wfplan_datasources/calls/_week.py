"""When the centre is open, as a flag for each minute of the week."""

import re

import numpy as np

from wfplan import InputError
from wfplan_datasources._opening import DAY, WEEK, WEEKDAYS, Weekday

Open = dict[Weekday, str | list[str]]
_SPAN = re.compile(r"\s*(\d\d?):([0-5]\d)\s*[-–]\s*(\d\d?):([0-5]\d)\s*")


def as_given(given: Open) -> np.ndarray:
    """A span that ends before it starts runs past midnight."""
    is_open = np.zeros(WEEK, bool)
    for day, spans in given.items():
        for span in [spans] if isinstance(spans, str) else spans:
            found = _SPAN.fullmatch(span)
            start, end = (int(found[n]) * 60 + int(found[n + 1]) if found else 0 for n in (1, 3))
            if start == end or start >= DAY or end > DAY:
                raise InputError(
                    f"open.{day}: '{span}' is no span of time. Write it like \"07:00-24:00\", "
                    "and leave out a day that is closed."
                )
            minutes = np.arange(start, end if end > start else end + DAY)
            is_open[(WEEKDAYS.index(day) * DAY + minutes) % WEEK] = True
    return is_open


def touches(is_open: np.ndarray, length: int) -> np.ndarray:
    """For each minute of the week, whether an interval that starts then is ever open."""
    so_far = np.append(0, np.tile(is_open, 2).cumsum())
    return so_far[length : WEEK + length] > so_far[:WEEK]
