"""The log day by day: completions, staff and hours of work."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.event_log._lifecycle import COMPLETES, STARTS
from wfplan_datasources.event_log._log import Log

_HOUR = 3_600_000_000  # durations are summed in whole microseconds, so their order is no matter
_WORKING_DAY_HOURS = 8

# Starts and ends of one activity in one case are paired like brackets, so spells may overlap.
# Where nobody ends work that another began, each person's are paired apart.
_SPELLS = f"""
    WITH signed AS (
        SELECT *, CASE WHEN stage = {STARTS} THEN 1 ELSE -1 END AS sign FROM events
    ), own AS (
        SELECT *, sum(sign) OVER (PARTITION BY trace, series, {{staff}} ORDER BY moment, "row")
            AS running
        FROM signed
    ), laned AS (
        SELECT *, CASE WHEN min(running) OVER (PARTITION BY trace, series) >= 0 THEN {{staff}} END
            AS lane
        FROM own
    ), nested AS (
        SELECT *, sum(sign) OVER (PARTITION BY trace, series, lane ORDER BY moment, "row")
            + (sign < 0)::INT AS depth
        FROM laned
    )
    SELECT series, day, stage, coalesce(lag(sign) OVER same = 1, false) AS timed,
        CASE WHEN timed THEN epoch_us(moment) - epoch_us(lag(moment) OVER same) ELSE 0 END AS length
    FROM nested
    WINDOW same AS (PARTITION BY trace, series, lane, depth ORDER BY moment, "row")
    QUALIFY sign < 0
"""


def completions(log: Log) -> np.ndarray:
    return _on_grid(log, log.completed("series"), log.completed("day"))


def staff(log: Log) -> tuple[np.ndarray, pd.DataFrame, pd.Series]:
    """The seats on the grid, each day's crew, and the share of a person's day that a seat takes.

    Someone who fills k seats on a day gives 1/k to each; the share is an activity's mean of these.
    """
    person, size, days = log.completed("staff"), len(log.activities), len(log.days)
    if unnamed := int((person < 0).sum()):
        log.warn(f"{unnamed:,} completions name no staff. They count as work, but add no staff.")
    seats = (person.astype("int64") * days + log.completed("day")) * size + log.completed("series")
    seats, _ = np.unique(seats[person >= 0], return_counts=True)  # without counts, NumPy is slower
    shifts, series = np.divmod(seats, size)
    shift, filled = np.unique(shifts, return_counts=True)
    crew = {
        "time": log.days.astype("datetime64[us]"),
        "seats": np.bincount(shift % days, filled, days).astype("int64"),
        "people": np.bincount(shift % days, minlength=days),
    }
    people = np.bincount(series, np.repeat(1 / filled, filled), size)
    shares = pd.Series(people) / np.bincount(series, minlength=size)
    grid = _on_grid(log, series, np.repeat(shift % days, filled))
    return grid, pd.DataFrame(crew), shares.set_axis(log.activities["series"])


def hours(log: Log, max_hours: float | None) -> np.ndarray | None:
    """Hours of work, on the day that each spell ended. NaN for a series with no start times."""
    if (spells := _spells(log)) is None:
        return None
    series, lengths = spells["series"], spells["length"]
    timed = np.bincount(series[spells["timed"]], minlength=len(log.activities)) > 0
    if never := [*log.activities["series"][~timed]]:
        log.warn(f"`workload` leaves out activities with no start times: {listing(never)}.")
    if untimed := (~spells["timed"] & (spells["stage"] == COMPLETES) & timed[series]).sum():
        log.warn(f"{untimed:,} completions have no start, so they add no hours to `workload`.")
    if backwards := int((lengths < 0).sum()):
        log.warn(
            f"{backwards:,} rows end before they start, so they add no hours to `workload`. "
            "Check `start` and `end`."
        )
    longest = round((max_hours or _WORKING_DAY_HOURS) * _HOUR)
    if long := int((lengths > longest).sum()):
        log.warn(
            f"{long:,} spells of work last over {longest / _HOUR:g} hours. "
            + (
                "`workload` counts that much for each."
                if max_hours
                else "`workload` counts them in full, nights included, unless `max_hours` is set."
            )
        )
    lengths = np.clip(lengths, 0, longest if max_hours else None)
    grid = _on_grid(log, series, spells["day"], lengths) / _HOUR
    grid.reshape(len(timed), -1)[~timed] = np.nan
    return grid


def _spells(log: Log) -> dict[str, np.ndarray] | None:
    """series, day, stage, timed and length, for each end of a spell within the log's days."""
    if "started" in log.events:
        lengths = log.completed("moment") - log.completed("started")
        timed = ~np.isnat(lengths)
        spells = {name: log.completed(name) for name in ("series", "day", "stage")}
        return spells | {"timed": timed, "length": np.where(timed, lengths.view("int64"), 0)}
    if STARTS not in log.events["stage"]:
        return None
    query = _SPELLS.format(staff="staff" if "staff" in log.events else "NULL::INT")
    return log.query(f"FROM ({query}) WHERE day BETWEEN 0 AND {len(log.days) - 1}")


def summary(log: Log, cases: int) -> dict[str, Any]:
    figures = {"events": log.size, "completions": len(log.completed("day")), "cases": cases}
    figures["activities"] = len(log.activities)
    if "process" in log.activities:
        figures["processes"] = log.activities["process"].nunique()
    if "staff" in log.events:
        figures["people"] = int(np.count_nonzero(np.bincount(log.events["staff"] + 1)[1:]))
    return {**figures, "first": str(log.days[0]), "last": str(log.days[-1])}


def keys(log: Log) -> dict[str, Any]:
    """Every series on every day. The tables share these columns, which can be large."""
    activities, days = log.activities, log.days
    series = np.repeat(np.arange(len(activities), dtype="int32"), len(days))
    names = {
        name: activities[name].array.take(series)
        for name in activities.filter(["series", "process"])
    }
    return names | {"time": np.tile(days.astype("datetime64[us]"), len(activities))}


def table(keys: Mapping[str, Any], figures: Mapping[str, np.ndarray]) -> pd.DataFrame:
    columns = {"series": keys["series"], "time": keys["time"], **figures, **keys}
    frame = pd.DataFrame(columns, copy=False)
    return frame.dropna(subset="value") if frame["value"].hasnans else frame


def _on_grid(log: Log, series: np.ndarray, day: np.ndarray, weights: Any = None) -> np.ndarray:
    """Rows counted, or their weights summed, for every series and day."""
    cells = series.astype("int64") * len(log.days) + day
    return np.bincount(cells, weights, minlength=len(log.activities) * len(log.days))
