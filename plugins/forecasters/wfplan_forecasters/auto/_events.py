"""The user's own events, from the `events` option."""

import datetime
from collections.abc import Iterable

import numpy as np

import wfplan

MOST_EVENTS = 200
_LONGEST = 366  # days in one range


def dates(name: str, written: Iterable[datetime.date | str]) -> np.ndarray:
    """The days of an event, in order."""
    days = [day for item in written for day in _range(name, item)]
    if not days:
        raise wfplan.InputError(f"events: '{name}' has no dates. List its past and coming ones.")
    return np.unique(days)


def _range(name: str, item: datetime.date | str) -> np.ndarray:
    try:
        ends = [datetime.date.fromisoformat(end.strip()) for end in str(item).split("/", 1)]
    except ValueError:
        raise wfplan.InputError(
            f"events: '{name}' has '{item}', which is no date. Write a day as 2025-11-28, "
            'and several days running as "2025-11-28/2025-12-01".'
        ) from None
    if not 0 <= (ends[-1] - ends[0]).days < _LONGEST:
        raise wfplan.InputError(
            f"events: '{name}' has '{item}'. A range must end on or after its first day, and last "
            "a year at most. Give a longer state of affairs as a covariate."
        )
    return np.arange(np.datetime64(ends[0]), np.datetime64(ends[-1]) + 1)
