"""Turns hours of work, or a `servers` or `shifts` plan, into the people needed in each period."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Calendar, Column, InputError, format_time, listing

_DAY = pd.Timedelta(days=1)
# A smaller part of a period says too little about the rest of it.
_LEAST_COVER = 0.2
_AMOUNT = Column(float, min=0)


def is_staffing_plan(demand: wfplan.Result) -> bool:
    columns = {*demand.table.columns}
    return "servers" in columns and not columns & {"mean", "value"}


def people(
    demand: wfplan.Result, supply: pd.DataFrame, hours_each: float, warn: Callable[[str], None]
) -> wfplan.Forecast:
    """The demand in people, over the periods of `supply` (a grid of periods by posts)."""
    hours = _planned_hours(demand) if is_staffing_plan(demand) else _forecast_hours(demand)
    if hours.empty:
        raise InputError(f"{demand.label} has no values. Give the work of each period to plan.")
    posts = {post.casefold() for post in supply.columns}
    if hours["series"].nunique() > 1 and posts.isdisjoint(hours["series"].str.casefold()):
        hours["series"] = "all work"
    hours = hours.groupby(["series", "time"], sort=False).sum()
    times = hours.index.unique("time").sort_values()
    if isinstance(times, pd.DatetimeIndex):
        hours = _by_period(hours, times, supply.index, demand.label, warn)
    table = (hours / hours_each).reset_index()
    return wfplan.Forecast({"forecast": table}, label=demand.label)


def _forecast_hours(demand: wfplan.Result) -> pd.DataFrame:
    """Quantiles are summed like means, as if a busy day meant a busy period."""
    forecast = wfplan.Forecast.from_result(demand)
    grid = forecast.tables.get("quantiles", forecast.table).filter(regex=r"^q[\d.]+$")
    return forecast.select({"series": str, "time": datetime, "mean": _AMOUNT}).join(grid)


def _planned_hours(plan: wfplan.Result) -> pd.DataFrame:
    when = "time" if "time" in plan.table else "date"
    amounts = {"servers": _AMOUNT, "hours": _AMOUNT}
    rows = plan.select({"series": Column(str, optional=True), when: datetime, **amounts})
    days = rows[when].dt.normalize() if rows[when].dtype.kind == "M" else rows[when]
    work = rows["servers"] * rows["hours"]
    return pd.DataFrame({"series": rows.get("series", "all work"), "time": days, "mean": work})


def _by_period(
    hours: pd.DataFrame, times: pd.Index, periods: pd.Index, label: str, warn: Callable[[str], None]
) -> pd.DataFrame:
    """Each row's work is spread evenly over its own span, then summed over the supply's periods."""
    if len(periods) == 1 and isinstance(periods, pd.DatetimeIndex):
        if times.equals(periods):
            return hours
        raise InputError(
            "The supply has one period, so its length is unknown and the hours cannot be summed "
            "over it. Give the supply a `horizon` of 2 or more."
        )
    if len(times) == 1 and times[0] in periods:
        return hours
    days = times.normalize().unique()
    # Days with no row are days with no work, unless all rows are a week or more apart.
    daily = len(days) == 1 or np.diff(days).min() < 7 * _DAY
    starts, ends = (days, days + _DAY) if daily else _spans(days)
    firsts, lasts = _spans(periods)
    overlap = np.minimum.outer(lasts.to_numpy(), ends.to_numpy()) - np.maximum.outer(
        firsts.to_numpy(), starts.to_numpy()
    )
    shares = np.maximum(overlap / (ends - starts).to_numpy(), 0)
    weekdays = np.isin(range(7), days.day_of_week) | (not daily or ends[-1] - days[0] < 5 * _DAY)

    def open_days(first: pd.Index, last: pd.Index) -> np.ndarray:
        begin, end = (edge.to_numpy().astype("datetime64[D]") for edge in (first, last))
        return np.maximum(np.busday_count(begin, end, weekmask=weekdays.tolist()), 0)

    known = firsts.where(firsts > starts[0], starts[0]), lasts.where(lasts < ends[-1], ends[-1])
    cover = open_days(*known) / np.maximum(open_days(firsts, lasts), 1)
    used = cover >= _LEAST_COVER
    if not used.any():
        raise InputError(
            f"{label} runs from {format_time(days[0])} to {format_time(days[-1])}, which covers "
            f"under {_LEAST_COVER:.0%} of each of the supply's periods "
            f"({listing(map(format_time, periods), 3)}). Lengthen its `horizon`."
        )
    if (partial := used & (cover < 1)).any():
        parts = zip(periods[partial], cover[partial], strict=True)
        warn(
            f"{label} covers only {listing(f'{c:.0%} of {format_time(t)}' for t, c in parts)}, so "
            "the rest of the period is taken to be as busy."
        )
    if (outside := shares[used].sum(axis=0) < 1e-9).any():
        warn(
            f"The work of {listing(map(format_time, days[outside]), 3)} is left out: it is outside "
            "the supply's periods, or covers too little of one."
        )
    frames = {}
    for name, rows in hours.groupby("series", sort=False):
        by_day = rows.groupby(rows.index.get_level_values("time").normalize()).sum()
        summed = shares[used] @ by_day.reindex(days, fill_value=0).to_numpy() / cover[used, None]
        frames[name] = pd.DataFrame(summed, periods[used], hours.columns)
    return pd.concat(frames, names=["series", "time"])


def _spans(times: pd.Index) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Each period's first day, and the day after its last.

    A period begins at its time, except that one dated by a month's last day ends there.
    """
    calendar = Calendar.infer(times)
    if calendar.unit == "number":
        if not 1000 < times.min() <= times.max() < 9000:
            raise InputError(
                "The work is dated, but the supply's periods are numbers. Give both as dates."
            )
        starts = pd.DatetimeIndex([pd.Timestamp(int(year), 1, 1) for year in times])
        return starts, starts + pd.DateOffset(years=calendar.step)
    if calendar.unit == "second":
        return times, times + pd.Timedelta(seconds=calendar.step)
    months = pd.DateOffset(months=calendar.step)
    if calendar.day == 31:
        return times + _DAY - months, times + _DAY
    return times, times + months
