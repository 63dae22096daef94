"""Tells periods that an export has lost from those in which nothing happened."""

import attrs
import numpy as np
import pandas as pd

from wfplan import Calendar
from wfplan_datasources.series._coverage import PeriodOf, are_events

# Where this many rows are usual, chance leaves a period empty once in 20,000.
_BUSY = 10
# A month may lack a holiday or two, and still count as observed.
_MOST_DAYS_ABSENT = 0.1
_WEEK = np.timedelta64(7, "D")


@attrs.frozen
class Lost:
    """The periods that lack all of their rows or many: in the whole file, and in one series."""

    everywhere: pd.Index
    by_series: dict[str, pd.Index]

    def of(self, name: str) -> pd.Index:
        own = self.by_series.get(name)
        return self.everywhere if own is None else self.everywhere.union(own)


def find(observed: pd.DataFrame, period_of: PeriodOf, has_target: bool) -> Lost:
    """`observed` has the series and time of each of the file's own rows."""
    counts = observed["time"].value_counts().sort_index()
    are_readings = has_target and not are_events(counts.index)
    by_series = {}
    if len(observed["series"].cat.categories) > 1 and observed["time"].dtype.kind == "M":
        days = observed["time"].dt.normalize()
        spans = days.groupby(observed["series"], observed=True).agg(["size", "nunique"])
        present = spans["nunique"] / days.nunique()
        # A series that is often absent has a season of its own.
        busy = spans.index[
            (spans["size"] >= _BUSY * spans["nunique"]) & present.between(0.9, 1, "left")
        ]
        for name, own in observed[observed["series"].isin(busy)].groupby("series", observed=True):
            by_series[name] = _periods(own["time"].value_counts().sort_index(), period_of, False)
    return Lost(_periods(counts, period_of, are_readings), by_series)


def _periods(counts: pd.Series, period_of: PeriodOf, are_readings: bool) -> pd.Index:
    periods = _are_lost(counts.groupby(period_of(counts.index)).sum(), are_readings)
    if isinstance(counts.index, pd.DatetimeIndex):
        days = _are_lost(counts.groupby(counts.index.normalize()).sum(), are_readings)
        if len(days) < len(periods):
            periods |= pd.DatetimeIndex(periods.index).normalize().isin(days.index[days])
        else:
            share = days.groupby(period_of(days.index)).mean().reindex(periods.index)
            periods |= share > _MOST_DAYS_ABSENT * (Calendar.infer(days.index).hours == 24)
    return periods.index[periods]


def _are_lost(counts: pd.Series, are_readings: bool) -> pd.Series:
    """For every open period, whether it has no row although chance would have given it some."""
    calendar = Calendar.infer(counts.index)
    counts = counts.reindex(calendar.between(counts.index[0], counts.index[-1]), fill_value=0)
    like = np.zeros(len(counts))
    if calendar.hours and calendar.hours < 168:
        since = (counts.index - counts.index[0]).to_numpy()
        like = since % (_WEEK if since[-1] >= 2 * _WEEK else np.timedelta64(1, "D"))
    usual, is_empty = counts.groupby(like).transform("median"), counts == 0
    # Readings come in the same number each time. If gaps are many, they are how the file says 0.
    gaps = (is_empty & ~is_empty.shift(fill_value=False)).sum()
    is_steady = (counts == usual)[~is_empty].mean() >= 0.8 and gaps <= max(1, len(counts) / 20)
    return is_empty & (usual >= (1 if are_readings and is_steady else _BUSY))


def usual_values(
    periods: pd.Index, values: np.ndarray, lost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A value for each lost position, and its method.

    That is the median of the last four like periods, or of later ones if none came before.
    """
    known = np.setdiff1d(np.arange(len(periods)), lost)
    patch, methods = (
        np.interp(lost, known, values[known]),
        np.full(len(lost), "interpolate", object),
    )
    if isinstance(periods, pd.DatetimeIndex) and np.diff(periods).min() < _WEEK:
        since = (periods - periods[0]).to_numpy()
        for cycle in (np.timedelta64(1, "D"), _WEEK):  # the same weekday, if there is one
            alike = pd.Series(known).groupby(since[known] % cycle).indices
            for number, position in enumerate(lost):
                if (found := alike.get(pd.Timedelta(since[position] % cycle))) is not None:
                    earlier = known[found][known[found] < position][-4:]
                    patch[number] = np.median(values[earlier if len(earlier) else known[found][:4]])
                    methods[number] = "usual" if len(earlier) else "later"
    return patch, methods
