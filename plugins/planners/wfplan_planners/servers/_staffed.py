"""The servers that a given table, shift plan or roster puts in each period."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing
from wfplan_planners._intervals import on_duty, when
from wfplan_planners.servers._opening import known_times
from wfplan_planners.servers._pooling import Work

_NAME = Column(str, optional=True, blank=True)


def staffing(
    staffed: wfplan.Result, work: Work, warn: Callable[[str], None]
) -> tuple[Work, np.ndarray]:
    """The work on the days that are staffed, and the servers in each of its periods."""
    by_shift = {"start", "end"} <= {name.strip().casefold() for name in staffed.table}
    given = _spans(staffed) if by_shift else _counts(staffed)
    work = _on_days_of(given["start"], work, staffed.label, warn)
    table = work.forecast.table
    servers = np.zeros(len(table))
    own = _by_series(given, list(table["series"].unique()), staffed.label, warn)
    for name, rows in table.groupby("series").indices.items():
        times = table["time"].iloc[rows]
        if by_shift:
            held = (work.hours[rows] * 60).round().astype("int64")
            servers[rows] = on_duty(own[name], times, _minutes(work, staffed.label), held)
        else:
            servers[rows] = own[name].groupby("start")["people"].sum().reindex(times)
    if (unknown := np.isnan(servers) & (work.hours > 0)).any():
        warn(
            f"{staffed.label} has no row for {unknown.sum():,} open periods (first: "
            f"{when(table['time'][unknown].min())}), which count as having no servers."
        )
    return work, np.where(work.hours > 0, np.nan_to_num(servers), 0).astype("int64")


def _counts(staffed: wfplan.Result) -> pd.DataFrame:
    given = staffed.select({"series": _NAME, "time": datetime, "servers": Column(int, min=0)})
    return given.rename(columns={"time": "start", "servers": "people"})


def _spans(staffed: wfplan.Result) -> pd.DataFrame:
    """start, end and people: one for a roster's row, and fewer than none for a break."""
    span: dict[str, Column | type] = {"series": _NAME, "start": datetime, "end": datetime}
    more = {"skill": _NAME, "post": _NAME, "servers": Column(int, optional=True, min=0)}
    shifts = staffed.select(span | more)
    shifts["people"] = shifts.get("servers", 1)
    if "post" in shifts:
        shifts["people"] *= shifts["post"].str.casefold() != "back"
    if "skill" in shifts and shifts["skill"].notna().any():
        shifts["series"] = shifts["skill"]
    if "breaks" not in staffed.tables:
        return shifts
    breaks = staffed.select(span | {"people": int}, "breaks")
    if "series" not in shifts:
        breaks = breaks.drop(columns="series", errors="ignore")
    return pd.concat([shifts, breaks.assign(people=-breaks["people"])], ignore_index=True)


def _on_days_of(starts: pd.Series, work: Work, label: str, warn: Callable[[str], None]) -> Work:
    times = work.forecast.table["time"]
    inside = np.zeros(len(times), bool)
    if len(starts) and starts.dtype.kind == times.dtype.kind:
        days, staffed = (
            each.dt.normalize() if each.dtype.kind == "M" else each for each in (times, starts)
        )
        inside = days.between(staffed.min(), staffed.max()).to_numpy()
    if not inside.any():
        raise InputError(
            f"{label} staffs none of the demand's periods, which run from {when(times.min())} to "
            f"{when(times.max())}. Check the dates of both."
        )
    if (demand := work.forecast.table["mean"][~inside & (work.hours > 0)].sum()) >= 0.5:
        warn(
            f"{label} runs from {when(staffed.min())} to {when(staffed.max())}, so a demand of "
            f"{demand:,.0f} on other days is left out."
        )
    return work.only(inside)


def _by_series(
    given: pd.DataFrame, names: list[str], label: str, warn: Callable[[str], None]
) -> dict[str, pd.DataFrame]:
    theirs = list(given["series"].dropna().unique()) if "series" in given else []
    if not set(names) & set(theirs):
        if len(names) == 1:
            return {names[0]: given}
        raise InputError(
            f"{label} does not say who serves which of {listing(names)}. Set pool = true if "
            "everyone serves them all, or give it a `series` column with those names."
        )
    if unused := [name for name in theirs if name not in names]:
        warn(f"{label}: the demand has no series {listing(unused)}, so those servers are left out.")
    return {name: given[given["series"] == name] for name in names}


def _minutes(work: Work, label: str) -> int:
    hours = wfplan.Calendar.infer(known_times(work.forecast)).hours
    if not hours or hours > 24:
        raise InputError(
            f"{label} holds shifts, which need demand by the day or finer. "
            "Give a table of time and servers."
        )
    return max(round(hours * 60), 1)
