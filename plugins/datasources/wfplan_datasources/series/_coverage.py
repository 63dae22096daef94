"""How well a file's rows cover the periods that they are summed into."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wfplan import Calendar, format_time, listing
from wfplan_datasources.reading import Sheet

PeriodOf = Callable[[pd.Series | pd.Index], np.ndarray]


def are_events(times: pd.Series | pd.Index) -> bool:
    """Single events, as opposed to readings at set times. The first few usually show it."""
    calendars = map(Calendar.infer, (times.to_numpy()[:1000], times))
    return any(calendar.unit == "second" and calendar.step < 300 for calendar in calendars)


def warn_of_holes(observed: pd.DataFrame, period_of: PeriodOf, sheet: Sheet) -> None:
    if are_events(observed["time"]):
        return
    calendar = Calendar.infer(observed["time"])
    periods = period_of(calendar.between(observed["time"].min(), observed["time"].max()))
    counts = observed.groupby(["series", "period"], observed=True).size()
    starts = counts.index.get_level_values("period").to_numpy()
    expected = periods.searchsorted(starts, "right") - periods.searchsorted(starts)
    if (holes := (expected - counts).groupby("series", observed=True).sum()).any():
        sheet.warn(
            f"{holes.sum():,} of the file's own periods are absent or blank, and add zero to the "
            f"sums of {listing(holes.index[holes > 0], 3)}."
        )


def without_partial_ends(
    rows: pd.DataFrame, observed: pd.DataFrame, period_of: PeriodOf, how: str, sheet: Sheet
) -> pd.DataFrame:
    """A month that has only begun would look like a collapse in demand."""
    times = pd.DatetimeIndex(observed["time"].unique()).sort_values()
    ends = period_of(times[[0, -1]])
    is_partial = np.zeros(2, bool)
    if are_events(times):
        days = times.normalize().unique()
        if (period_of(days) != period_of(days + pd.Timedelta(hours=23))).any():
            return rows  # within a day, events do not show which periods are covered
        is_partial, times = _days_cut_short(times), days
    if len(times) >= 4:
        calendar = Calendar.infer(times)
        back = (
            pd.DateOffset(months=12)
            if calendar.unit == "month"
            else pd.Timedelta(seconds=calendar.step * -(-604_800 // calendar.step))
        )
        before = calendar.between(times[0] - back, times[0])[-2:-1]
        is_partial |= period_of(before.append(calendar.after(times[-1], 1))) == ends
    is_partial[0] &= how != "last"  # which needs only a period's end
    partial = pd.Index(ends[is_partial]).unique()
    if observed["period"].isin(partial).all():
        effect = "the sums are too low" if how == "sum" else f"each {how} is of a part"
        sheet.warn(f"no period is complete, so {effect}. Set a finer `frequency`.")
        return rows
    for when in map(format_time, partial):
        sheet.warn(f'left out the incomplete period {when}. To keep it, set partial = "keep".')
    return rows[~rows["period"].isin(partial)]


def _days_cut_short(times: pd.DatetimeIndex) -> np.ndarray:
    """Whether the first day starts, and the last ends, at an hour when its like are still busy."""
    days = times.normalize()
    clocks, cut = times - days, []
    for end, beyond in ((0, clocks < clocks[0]), (-1, clocks > clocks[-1])):
        others = days != days[end]
        alike = others & (days.day_of_week == days[end].day_of_week)
        alike = alike if alike.any() else others
        lost = (alike & beyond).sum()
        cut.append(lost > 0.2 * alike.sum() and lost >= 5 * days[alike].nunique())
    return np.array(cut)
