"""The log day by day: completions, staff and hours of work."""

from typing import Any

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.event_log._events import COMPLETES, STARTS, Log

_HOUR = 3_600_000_000  # durations are summed in whole microseconds, so their order is no matter
_WORKING_DAY_HOURS = 8

_TWO_TIMESTAMPS = """
    SELECT series, day, stage, epoch_us(moment) - epoch_us(started) AS length FROM completions
"""
# A spell runs from a start to the next event of that activity in that case. Where two starts
# are followed by two ends, people worked side by side, and each one's events are paired apart.
_LIFECYCLE = f"""
    WITH marked AS (
        SELECT *, stage = {STARTS} AND lag(stage) OVER same = {STARTS}
            AND lead(stage) OVER same != {STARTS} AND lead(stage, 2) OVER same != {STARTS} AS twin
        FROM events WINDOW same AS (PARTITION BY trace, series ORDER BY moment, "row")
    ), laned AS (
        SELECT *, CASE WHEN bool_or(twin) OVER (PARTITION BY trace, series) THEN {{staff}} END
            AS lane
        FROM marked
    )
    SELECT series, day, stage,
        CASE WHEN lag(stage) OVER same = {STARTS}
            THEN epoch_us(moment) - epoch_us(lag(moment) OVER same) END AS length
    FROM laned
    WINDOW same AS (PARTITION BY trace, series, lane ORDER BY moment, "row")
    QUALIFY stage != {STARTS}
"""


def tables(database: Any, log: Log, max_hours: float | None) -> dict[str, pd.DataFrame]:
    keys = _keys(log)
    events = {name: log.events[name].to_numpy() for name in ("series", "day", "stage")}
    done = events["stage"] == COMPLETES
    counts = {"value": _on_grid(log, events["series"][done], events["day"][done])}
    others = {}
    if "started" in log.events.column_names or STARTS in events["stage"]:
        hours, timed = _hours(database, log, max_hours)
        workload = pd.DataFrame(keys | {"value": hours}, copy=False)
        others["workload"] = (
            workload if timed.all() else workload[timed.repeat(len(log.days))].copy()
        )
    if "staff" in log.events.column_names:
        counts["staff"], others["crew"] = _staff(database, log)
    history = pd.DataFrame(keys | counts, copy=False)
    return {name: _process_last(table) for name, table in {"history": history, **others}.items()}


def fte_per_seat(database: Any, log: Log) -> pd.Series:
    """The share of a person's day that a seat takes in each activity, over the whole log.

    Someone who fills k seats on a day gives 1/k to each.
    """
    shares = database.execute(
        """SELECT series, seats, count(*) AS filled FROM (
            SELECT series, count(*) OVER (PARTITION BY day, staff) AS seats
            FROM (SELECT DISTINCT series, day, staff FROM completions WHERE staff IS NOT NULL)
        ) GROUP BY ALL ORDER BY ALL"""
    ).df()
    sums = shares.assign(people=shares["filled"] / shares["seats"]).groupby("series").sum()
    return (sums["people"] / sums["filled"]).rename(log.activities["series"])


def summary(database: Any, log: Log) -> dict[str, Any]:
    cases, completions = database.execute(
        "SELECT count(DISTINCT trace), count(*) FROM completions"
    ).fetchone()
    figures = {"completions": completions, "cases": cases, "activities": len(log.activities)}
    if "process" in log.activities:
        figures["processes"] = log.activities["process"].nunique()
    if "staff" in log.events.column_names:
        (figures["people"],) = database.execute(
            "SELECT count(DISTINCT staff) FROM events"
        ).fetchone()
    return {"events": log.size, **figures, "first": str(log.days[0]), "last": str(log.days[-1])}


def _keys(log: Log) -> dict[str, Any]:
    """Every series on every day. The tables share these columns, which can be large."""
    series = np.repeat(np.arange(len(log.activities), dtype="int32"), len(log.days))
    names = log.activities.filter(["process", "series"])
    keys = {name: names[name].array.take(series) for name in names}
    return keys | {"time": np.tile(log.days.astype("datetime64[us]"), len(log.activities))}


def _process_last(table: pd.DataFrame) -> pd.DataFrame:
    if "process" in table:
        table["process"] = table.pop("process")
    return table


def _on_grid(log: Log, series: np.ndarray, day: np.ndarray, weights: Any = None) -> np.ndarray:
    """Rows counted, or their weights summed, for every series and day."""
    cells = series.astype("int64") * len(log.days) + day
    return np.bincount(cells, weights, minlength=len(log.activities) * len(log.days))


def _staff(database: Any, log: Log) -> tuple[np.ndarray, pd.DataFrame]:
    staffed = "FROM completions WHERE staff IS NOT NULL"
    seats = database.execute(f"SELECT DISTINCT series, day, staff {staffed}").fetchnumpy()
    people = database.execute(f"SELECT DISTINCT day, staff {staffed}").fetchnumpy()
    (unnamed,) = database.execute("SELECT count(*) - count(staff) FROM completions").fetchone()
    if unnamed:
        log.warn(f"{unnamed:,} completions name no staff. They count as work, but add no staff.")
    crew = {
        "time": log.days.astype("datetime64[us]"),
        "seats": np.bincount(seats["day"], minlength=len(log.days)),
        "people": np.bincount(people["day"], minlength=len(log.days)),
    }
    return _on_grid(log, seats["series"], seats["day"]), pd.DataFrame(crew)


def _hours(database: Any, log: Log, max_hours: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Hours of work, on the day that each spell ended, and which series have any spell."""
    columns = log.events.column_names
    paired = _LIFECYCLE.format(staff="staff" if "staff" in columns else "0")
    query = _TWO_TIMESTAMPS if "started" in columns else paired
    spells = database.execute(
        f"""SELECT series, day, stage, length IS NOT NULL AS timed, coalesce(length, 0) AS length
        FROM ({query}) WHERE day BETWEEN 0 AND {len(log.days) - 1}"""
    ).fetchnumpy()
    lengths = spells["length"]
    timed = np.bincount(spells["series"], spells["timed"], len(log.activities)) > 0
    if never := [*log.activities["series"][~timed]]:
        log.warn(f"`workload` leaves out activities with no start times: {listing(never)}.")
    if untimed := (
        ~spells["timed"] & (spells["stage"] == COMPLETES) & timed[spells["series"]]
    ).sum():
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
    return _on_grid(log, spells["series"], spells["day"], lengths) / _HOUR, timed
