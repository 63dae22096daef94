"""Records with a row for each person in each snapshot."""

from typing import Any

import numpy as np
import pandas as pd

from wfplan import Calendar, InputError, format_time, listing
from wfplan_datasources.personnel._columns import Columns
from wfplan_datasources.personnel._panel import MONTHS, Panel, Timeline, counted_back
from wfplan_datasources.reading import Sheet

_DAYS_A_MONTH = 365.25 / 12
_EVEN_ENOUGH = 0.12  # of a period: February, or a last working day


def read(
    sheet: Sheet,
    columns: Columns,
    column: str,
    times: np.ndarray,
    *,
    frequency: str | None,
    window: tuple[pd.Timestamp | None, pd.Timestamp | None],
    repeats: str,
    until: Any,
) -> Panel:
    codes, written = pd.factorize(times, sort=True)
    dates = pd.Index(written)
    wanted = _within(dates, *window, sheet)
    period = np.full(len(dates), -1)
    sizes = np.bincount(codes)[wanted]
    timeline, period[wanted] = _timeline(dates[wanted], sizes, frequency, sheet, column)
    if until is not None:
        period[period >= timeline.times.searchsorted(until, "right")] = -1
        if period.max() < 0:
            raise InputError(f"{sheet.name}: there are no records up to {until}. Start later.")
        timeline = timeline.head(period.max() + 1)
    period = period[codes]
    key = columns.person * len(timeline) + period
    row = np.flatnonzero(period >= 0)
    row = row[np.argsort(key[row], kind="stable")]
    row = _one_row_each(row, key[row], columns.grade, repeats, sheet)
    period = period[row]
    return Panel(timeline, columns, row, period, period)


def _within(
    dates: pd.Index, since: pd.Timestamp | None, as_of: pd.Timestamp | None, sheet: Sheet
) -> np.ndarray:
    wanted = np.ones(len(dates), bool)
    are_dates = isinstance(dates, pd.DatetimeIndex)
    days = pd.DatetimeIndex(dates).normalize() if are_dates else dates
    if since is not None:
        wanted &= days >= (since if are_dates else since.year)
    if as_of is not None:
        wanted &= days <= (as_of if are_dates else as_of.year)
    if not wanted.any():
        raise InputError(
            f"{sheet.name}: the snapshots run from {format_time(dates[0])} to "
            f"{format_time(dates[-1])}, and `since` and `as_of` leave none. Widen them."
        )
    return wanted


def _timeline(
    dates: pd.Index, sizes: np.ndarray, frequency: str | None, sheet: Sheet, column: str
) -> tuple[Timeline, np.ndarray]:
    """Evenly spaced periods, and the one that each snapshot stands for, or -1."""
    are_dates = isinstance(dates, pd.DatetimeIndex) and len(dates) > 1
    if frequency not in (None, "Y") and not isinstance(dates, pd.DatetimeIndex):
        raise InputError(f"{sheet.name}: '{column}' holds years. Remove `frequency`.")
    labels, change = _aligned(dates)
    even = _as_they_are(labels)
    if even and (not are_dates or not frequency or even.per_year * MONTHS[frequency] == 12):
        if change:
            sheet.warn(f"the snapshots fall on varying days of the {change}.")
        period = even.times.get_indexer(labels)
        return (_with_spans(even, dates, period, sheet) if change else even), period
    # A date with few rows is a typing mistake, and would look like the day that everyone left.
    if are_dates and sizes.min() * 4 >= np.median(sizes):
        timeline, period = _nearest(pd.DatetimeIndex(dates), frequency, sheet)
        if len(timeline) < 2 * timeline.observed.sum():
            return _with_spans(timeline, dates, period, sheet), period
    written = listing(format_time(time) for time in dates)
    raise InputError(
        f"{sheet.name}: '{column}' does not hold evenly spaced snapshots ({written}), and the "
        f"smallest, {format_time(dates[sizes.argmin()])}, has {sizes.min():,} rows. Correct any "
        "stray date, set `time` to a column with each row's year or month, or set a longer "
        "`frequency`."
    )


def _aligned(dates: pd.Index) -> tuple[pd.Index, str]:
    """Snapshots taken on varying days, such as the last working day, as months or years."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return dates, ""
    days = np.diff(dates) / np.timedelta64(1, "D")
    in_whole_weeks = days.min() < 300 and not (days % days.min()).any()
    calendar = Calendar.infer(dates)
    if (calendar.unit == "month" and _as_they_are(dates)) or days.min() < 25 or in_whole_weeks:
        return dates, ""
    if np.median(days) >= 270 and dates.year.is_unique:
        return dates.year.astype("int64"), "year, so each stands for its year"
    if dates.to_period("M").is_unique:
        return dates.to_period("M").to_timestamp().as_unit("us"), "month, so each moved to the 1st"
    return dates, ""


def _as_they_are(dates: pd.Index) -> Timeline | None:
    """The calendar that holds these dates, if most of its periods have a snapshot."""
    calendar = Calendar.infer(dates)
    # A step of seconds over some years would not fit in memory.
    if calendar.hours is not None and calendar.hours < 1:
        return None
    times = calendar.between(dates[0], dates[-1])
    return Timeline(calendar, times, times.isin(dates)) if len(times) < 2 * len(dates) else None


def _nearest(
    dates: pd.DatetimeIndex, frequency: str | None, sheet: Sheet
) -> tuple[Timeline, np.ndarray]:
    """Periods counted back from the last snapshot, each with the snapshot nearest to it."""
    apart = (dates[-1] - dates).days.to_numpy() / _DAYS_A_MONTH
    usual = max(np.median(-np.diff(apart)), 1)
    fitting = min((1, 3, 6, 12), key=lambda months: abs(np.log(usual / months)))
    months = MONTHS[frequency] if frequency else fitting
    back = np.round(apart / months).astype("int64")
    if frequency is None and usual > 1:  # no snapshot is lost, and none is missed by a little
        steps = np.maximum(np.floor(-np.diff(apart) / months + 0.25), 1).astype("int64")
        back = np.append(np.cumsum(steps[::-1])[::-1], 0)
    nearest_first = np.argsort(np.abs(apart / months - back), kind="stable")
    chosen = np.sort(nearest_first[np.unique(back[nearest_first], return_index=True)[1]])
    if frequency and abs(apart[chosen[0]] / months - back[chosen[0]]) * months * 2 > usual + 1:
        chosen = chosen[1:]  # the records begin well inside this period
    last, most = dates[-1].normalize(), back[chosen[0]]
    grid = counted_back(last, (last - pd.DateOffset(months=most * months)).replace(day=1), months)
    period = np.full(len(dates), -1)
    period[chosen] = most - back[chosen]
    if len(chosen) < len(dates):
        sheet.warn(
            f"each period takes the snapshot nearest to its end, which leaves out "
            f"{listing(map(format_time, dates[period < 0]), 3)}."
        )
    pairs = zip(dates[chosen], grid.times[period[chosen]], strict=True)
    if moved := [f"{format_time(a)} for {format_time(b)}" for a, b in pairs if a != b]:
        sheet.warn(f"the snapshots are at uneven dates, and stand in: {listing(moved, 3)}.")
    return Timeline(grid.calendar, grid.times, np.isin(np.arange(most + 1), period)), period


def _with_spans(timeline: Timeline, dates: pd.Index, period: np.ndarray, sheet: Sheet) -> Timeline:
    """Records how long each period really was, since more people leave in a longer one."""
    used, calendar = period >= 0, timeline.calendar
    days = np.diff(dates[used]) / np.timedelta64(1, "D")
    usual = calendar.step * _DAYS_A_MONTH * (1 if calendar.unit == "month" else 12)
    spans = np.ones(len(timeline))
    spans[period[used][1:]] = np.where(np.diff(period[used]) == 1, days / usual, 1)
    if np.abs(spans - 1).max() < _EVEN_ENOUGH:
        return timeline
    sheet.warn(
        f"the snapshots are {days.min():.0f} to {days.max():.0f} days apart. The flows give each "
        f"period's `span`, and rates are scaled to {usual:.0f} days."
    )
    return Timeline(calendar, timeline.times, timeline.observed, spans)


def _one_row_each(
    row: np.ndarray, key: np.ndarray, grades: np.ndarray, repeats: str, sheet: Sheet
) -> np.ndarray:
    repeated = np.diff(key, prepend=-1) == 0
    if not repeated.any():
        return row
    first = int(row[repeated].min())
    if repeats == "error":
        raise sheet.error(
            first,
            f"this person is already listed in this period ({repeated.sum():,} such rows). "
            'Remove the extra rows, or set repeats = "last" or "first".',
        )
    differing = repeated & (np.diff(grades[row], prepend=-1) != 0)
    sheet.warn(
        f"{repeated.sum():,} rows repeat a person in one period (first at row "
        f"{sheet.cells.rows[first]}), {differing.sum():,} of them with another grade. Each person "
        f"counts once, by their {repeats} row; `repeats` changes that. If an id is unique only "
        "within a company or site, give `person` both columns."
    )
    return row[~repeated if repeats == "first" else ~np.roll(repeated, -1)]
