"""Periods that know their place on the clock, and which holidays and events are near."""

from collections.abc import Collection, Iterable
from typing import Any, Self

import attrs
import numpy as np

import wfplan
from wfplan_forecasters import _holidays
from wfplan_forecasters.auto import _clock

REACH = 3  # days: how far from a holiday or event its effect is looked for


@attrs.frozen(eq=False)
class Days(wfplan.Periods):
    """`since` has, by name, the days since the nearest such holiday or event; -1 is its eve.

    `public` holds the names that are public holidays.
    """

    calendar: wfplan.Calendar
    ticks: np.ndarray
    weekend: np.ndarray
    since: dict[str, np.ndarray]
    public: frozenset[str]

    def on(self, names: Iterable[str], shift: int = 0) -> np.ndarray:
        """True for the periods `shift` days after any of these."""
        found = [self.since[name] == shift for name in names if name in self.since]
        return np.any([np.zeros(len(self), bool), *found], axis=0)

    @property
    def names(self) -> list[str]:
        """The holidays and events that fall on these periods."""
        return [name for name, since in self.since.items() if not since.all()]

    def without(self, names: Collection[str]) -> Self:
        """The same periods, as if those were ordinary days."""
        return attrs.evolve(self, since={n: s for n, s in self.since.items() if n not in names})

    def take(self, rows: np.ndarray | slice) -> Self:
        fields = attrs.asdict(self, recurse=False)
        arrays: dict[str, Any] = {
            key: column[rows] for key, column in fields.items() if isinstance(column, np.ndarray)
        }
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        since = {name: values[rows] for name, values in self.since.items()}
        return attrs.evolve(
            self, times=self.times[rows], covariates=covariates, since=since, **arrays
        )


@attrs.frozen(eq=False)
class Diary:
    """A country's holidays, and the dates of the user's own events by name."""

    country: str | None
    events: dict[str, np.ndarray]

    def mark(self, periods: wfplan.Periods, calendar: wfplan.Calendar) -> Days:
        times, ticks = periods.times, _clock.ticks(periods.times, calendar)
        if not _clock.day(calendar):
            never = np.zeros(len(times), bool)
            return Days(times, periods.covariates, calendar, ticks, never, {}, frozenset())
        public: dict[str, np.ndarray] = {}
        weekend: tuple[int, ...] = (5, 6)
        if self.country:
            public = _holidays.by_name(self.country, times[0].year - 1, times[-1].year + 1)
            weekend = _holidays.weekend(self.country)
        dates = dict(public)
        for name, own in self.events.items():
            dates[name] = np.union1d(dates.get(name, own), own)
        days = times.to_numpy().astype("datetime64[D]")
        since = {name: _since(days, known) for name, known in dates.items()}
        since = {name: gaps for name, gaps in since.items() if np.abs(gaps).min() <= REACH}
        off = np.isin(times.day_of_week, weekend)
        return Days(times, periods.covariates, calendar, ticks, off, since, frozenset(public))


def _since(days: np.ndarray, dates: np.ndarray) -> np.ndarray:
    following = np.searchsorted(dates, days)
    after, before = (
        (days - dates.take(place, mode="clip")).astype(int) for place in (following - 1, following)
    )
    return np.where(np.abs(after) <= np.abs(before), after, before)
