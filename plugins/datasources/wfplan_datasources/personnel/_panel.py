"""Personnel records as arrays, with the ids gone: runs of periods that someone spent in a post."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from wfplan import Calendar, format_time
from wfplan_datasources.personnel._columns import Columns

MONTHS = {"Y": 12, "Q": 3, "M": 1}


@attrs.frozen(eq=False)
class Timeline:
    calendar: Calendar
    times: pd.Index  # every period, the missing ones too
    observed: np.ndarray  # whether each period has a snapshot
    spans: np.ndarray | None = None  # periods since the snapshot before, if their dates are uneven

    def __len__(self) -> int:
        return len(self.times)

    @property
    def per_year(self) -> int:
        return self.calendar.per_year or 1

    def when(self, period: int | np.integer) -> str:
        return format_time(self.times[period])

    def head(self, count: int) -> "Timeline":
        spans = None if self.spans is None else self.spans[:count]
        return Timeline(self.calendar, self.times[:count], self.observed[:count], spans)


@attrs.frozen(eq=False)
class Panel:
    """Runs by person, then time. Each covers the periods `first` to `last`, both included.

    A snapshot's row is a run of one period, and a spell may be one of hundreds.
    """

    timeline: Timeline
    columns: Columns
    row: np.ndarray  # the position in the sheet
    first: np.ndarray
    last: np.ndarray
    # When the grade was entered, in periods (NaN if unknown), where the records say so themselves.
    dated_entry: np.ndarray | None = None

    @property
    def names(self) -> np.ndarray:
        return self.columns.grades

    @cached_property
    def grade(self) -> np.ndarray:
        return self.columns.grade[self.row]

    @cached_property
    def weight(self) -> np.ndarray | None:
        return None if self.columns.fte is None else self.columns.fte[self.row]

    @cached_property
    def same_person(self) -> np.ndarray:
        """Whether each run is of the same person as the run before."""
        return np.diff(self.columns.person[self.row], prepend=-1) == 0

    @cached_property
    def continues(self) -> np.ndarray:
        """Whether each run's person was also in the snapshot before it."""
        snapshot = np.cumsum(self.timeline.observed)
        return self.same_person & (snapshot[self.first] == np.roll(snapshot[self.last], 1) + 1)

    @cached_property
    def present(self) -> np.ndarray:
        return self.last == len(self.timeline) - 1

    @cached_property
    def held(self) -> list[int]:
        """The grades that anyone has held, by name."""
        return sorted(np.flatnonzero(np.bincount(self.grade)), key=self.names.__getitem__)

    @cached_property
    def entry(self) -> tuple[np.ndarray, np.ndarray]:
        """The latest period at which each run's grade can have been entered, and if it was then."""
        if self.dated_entry is not None:
            known = ~np.isnan(self.dated_entry)
            return np.where(known, self.dated_entry, 0), known
        entered = self.since(~self.continues | (np.diff(self.grade, prepend=-1) != 0))
        return entered, np.append(False, self.timeline.observed[:-1])[entered]

    def since(self, starts: np.ndarray) -> np.ndarray:
        """For each run, the first period of the latest run up to it that `starts` marks."""
        return self.first[starts][np.cumsum(starts) - 1]

    def years_in_grade(self, runs: np.ndarray | slice, period: np.ndarray | int) -> np.ndarray:
        return whole((period - self.entry[0][runs]) / self.timeline.per_year).astype("int64")


def counted_back(last: pd.Timestamp, first: pd.Timestamp, months: int) -> Timeline:
    """Dates `months` apart that end on `last`, from the first one on or after `first`."""
    calendar = Calendar("month", months, day=31 if last.is_month_end else last.day)
    steps = max((last.year - first.year) * 12 + last.month - first.month, 0) // months
    times = calendar.between(last - pd.DateOffset(months=steps * months), last)
    times = times[times >= min(first, last)]
    return Timeline(calendar, times, np.ones(len(times), bool))


def in_years(dates: np.ndarray) -> np.ndarray:
    """Dates as years with a fraction, such that an anniversary is a whole number away."""
    months = dates.astype("datetime64[M]")
    days = (dates - months) / np.timedelta64(1, "D")
    return 1970 + (months.astype("int64") + days / 31) / 12


def whole(years: np.ndarray) -> np.ndarray:
    return np.floor(years + 1e-9)


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every number in each range(start, stop): the range's position, and the number."""
    lengths = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(lengths) - lengths))[owner]
