"""The servers that a given table, shift plan or roster puts in each period."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing
from wfplan_planners._intervals import MINUTE, on_duty, when
from wfplan_planners.servers._opening import known_times
from wfplan_planners.servers._pooling import Work

_NAME = Column(str, optional=True, blank=True)
_CLOCK = r"^(\d\d?):([0-5]\d)(?::00)?$"


def staffing(
    staffed: wfplan.Result, work: Work, warn: Callable[[str], None]
) -> tuple[Work, np.ndarray]:
    """The work on the days that are staffed, and the servers in each of its periods."""
    headers = {name.strip().casefold(): name for name in staffed.table}
    hours = wfplan.Calendar.infer(known_times(work.forecast)).hours
    period = max(round(hours * 60), 1) if hours and hours <= 24 else None
    if not {"start", "end"} <= headers.keys():
        given = _counts(staffed, period, warn)
    elif period:
        given = _shifts(staffed, headers)
    else:
        raise InputError(
            f"{staffed.label} holds shifts, which need demand by the day or finer. "
            "Give a table of time and servers."
        )
    work = _on_days_of(given["start"], work, staffed.label, warn)
    table = work.forecast.table
    servers, listed = np.zeros(len(table)), np.ones(len(table), bool)
    own = _by_series(given, list(table["series"].unique()), staffed.label, warn)
    for name, rows in table.groupby("series").indices.items():
        times, spans = table["time"].iloc[rows], own[name]
        if period:
            held = (work.hours[rows] * 60).round().astype("int64")
            servers[rows] = on_duty(spans, times, period, held)
            if "start" not in headers:
                listed[rows] = on_duty(spans.assign(people=1), times, period, held) > 0
        else:
            servers[rows] = spans.groupby("start")["people"].sum().reindex(times, fill_value=0)
            listed[rows] = times.isin(spans["start"])
    if (unknown := ~listed & (work.hours > 0)).any():
        warn(
            f"{staffed.label} has no row for {unknown.sum():,} open periods (first: "
            f"{when(table['time'][unknown].min())}), which count as having no servers."
        )
    return work, np.where(work.hours > 0, servers, 0).astype("int64")


def _counts(
    staffed: wfplan.Result, period: int | None, warn: Callable[[str], None]
) -> pd.DataFrame:
    """start and people, and end if the demand's periods last a `period` of minutes."""
    given = staffed.select({"series": _NAME, "time": datetime, "servers": Column(int, min=0)})
    if len(repeated := given[given.duplicated(given.columns.drop("servers"))]):
        warn(f"{staffed.label}: added up {len(repeated):,} rows that repeat a time.")
    given = given.rename(columns={"time": "start", "servers": "people"})
    if not period or given["start"].dtype.kind != "M":
        return given
    hours = wfplan.Calendar.infer(given["start"]).hours if given["start"].nunique() > 1 else None
    length = round(hours * 60) if hours and hours <= 24 else period
    if length != period:
        warn(
            f"{staffed.label} has a row every {length:,} minutes, and the demand every {period:,}. "
            "Each period gets the servers who are there throughout it."
        )
    return given.assign(end=given["start"] + length * MINUTE)


def _shifts(staffed: wfplan.Result, headers: dict[str, str]) -> pd.DataFrame:
    """start, end and people: one for a roster's row, and fewer than none for a break."""
    span: dict[str, Column | type] = {"series": _NAME, "start": datetime, "end": datetime}
    span |= {"date": Column(datetime, optional=True), "shift": _NAME}
    more = {"skill": _NAME, "post": _NAME, "servers": Column(int, optional=True, min=0)}
    shifts = _dated(staffed, headers).select(span | more)
    if shifts["start"].dtype.kind != "M" or (shifts["end"] <= shifts["start"]).any():
        raise InputError(
            f"{staffed.label}: each shift must end after it starts. Give `start` and `end` with "
            "their dates, or as times such as 09:00 beside a `date` column."
        )
    shifts["people"] = shifts.get("servers", 1)
    if "post" in shifts:
        shifts["people"] *= shifts["post"].fillna("").astype(str).str.casefold() != "back"
    if "skill" in shifts and shifts["skill"].fillna("").ne("").any():
        shifts["series"] = shifts["skill"]
    if "breaks" not in staffed.tables or staffed["breaks"].empty:
        return shifts
    breaks = staffed.select(span | {"people": int}, "breaks")
    if "series" not in shifts:
        breaks = breaks.drop(columns="series", errors="ignore")
    if keys := list(breaks.columns.intersection(shifts.columns).drop(["start", "end", "people"])):
        # A roster that leaves a shift short has fewer people to send on its breaks.
        working = breaks[keys].merge(shifts.groupby(keys)["people"].sum(), "left", keys)
        breaks["people"] = np.minimum(breaks["people"], working["people"].fillna(0))
    return pd.concat([shifts, breaks.assign(people=-breaks["people"])], ignore_index=True)


def _dated(staffed: wfplan.Result, headers: dict[str, str]) -> wfplan.Result:
    """Times of day joined to their `date`. A shift that ends by its start runs past midnight."""
    table, names = staffed.table.reset_index(drop=True), (headers["start"], headers["end"])
    clocks = [table[name].astype(str).str.extract(_CLOCK).astype(float) for name in names]
    if "date" not in headers or any(clock.isna().any(axis=None) for clock in clocks):
        return staffed
    days = staffed.select({"date": datetime})["date"]
    if days.dtype.kind != "M":
        return staffed
    start, end = (clock[0] * 60 + clock[1] for clock in clocks)
    end += 24 * 60 * (end <= start)
    times = {names[0]: days + start * MINUTE, names[1]: days + end * MINUTE}
    return wfplan.Table({"table": table.assign(**times)}, label=staffed.label)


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
