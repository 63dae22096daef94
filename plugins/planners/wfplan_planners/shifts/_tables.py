"""The need as read, and the chosen shifts as tables and charts."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, Plot, Trace, listing
from wfplan_planners._intervals import MINUTE, on_duty, when
from wfplan_planners.shifts._choices import DAY

_EPOCH = pd.Timestamp(0).as_unit("us")
_MOST_PEOPLE = 1_000_000
_MOST_CHARTED = 672  # a week of quarter hours


def read_need(given: wfplan.Result, warn: Callable[[str], None]) -> tuple[pd.DataFrame, int]:
    """series, time and need in order, and the minutes in an interval."""
    columns: dict[str, Column | type] = {
        "series": Column(str, optional=True),
        "time": datetime,
        "servers": Column(int, min=0, max=_MOST_PEOPLE),
        "hours": Column(float, optional=True, min=0),
    }
    need = given.select(columns).rename(columns={"servers": "need"})
    unused = [name for name in given.table if name.strip().casefold() not in columns]
    if unused and "shortfall" not in unused:  # a `servers` plan has columns of its own
        warn(f"{given.label}: shifts does not use the columns {listing(unused)}.")
    need["series"] = need.get("series", "value")
    if len(repeated := need[need.duplicated(["series", "time"])]):
        raise InputError(
            f"{given.label} has more than one row for {when(repeated['time'].iloc[0])}. "
            "Keep one, or tell them apart in a 'series' column."
        )
    interval = _interval(need, given.label)
    need = need.sort_values(["series", "time"], ignore_index=True)
    return need[["series", "time", "need"]], interval


def _interval(need: pd.DataFrame, label: str) -> int:
    hours = wfplan.Calendar.infer(need["time"]).hours if len(need) else None
    if need["time"].nunique() == 1 and hours and "hours" in need:
        hours = need["hours"].max()
    if not hours or hours >= 24 or round(hours * 3600) % 60 or need["time"].dt.second.any():
        raise InputError(
            f"{label} must give the need by intervals of a day, such as half hours, that start on "
            "whole minutes. For a need by day, give `roster` its `shifts`."
        )
    return round(hours * 60)


def minutes_of(times: pd.Series) -> np.ndarray:
    return ((times - _EPOCH) // MINUTE).to_numpy("int64")


def tables(chosen: pd.DataFrame, need: pd.DataFrame, interval: int) -> dict[str, pd.DataFrame]:
    shifts, breaks = (chosen[chosen["role"] == role] for role in ("shift", "break"))
    plan = _spans(shifts, shifts["start"], shifts["length"]).rename(columns={"people": "servers"})
    plan["hours"] = (plan["end"] - plan["start"]) / pd.Timedelta(hours=1)
    pauses = _spans(breaks, breaks["pause"], breaks["minutes"])
    cover = need.assign(present=present(plan, pauses, need, interval))
    return {"plan": plan, "breaks": pauses, "cover": cover}


def _spans(chosen: pd.DataFrame, start: pd.Series, minutes: pd.Series) -> pd.DataFrame:
    names = [
        f"{_clock(begins % DAY)}-{_clock((begins + length - 1) % DAY + 1)}"
        for begins, length in zip(chosen["start"], chosen["length"], strict=True)
    ]
    spans = pd.DataFrame(
        {
            "series": chosen["series"].astype(str),
            "date": _times(chosen["start"] // DAY * DAY),
            "shift": pd.Series(names, chosen.index, dtype=str),
            "start": _times(start),
            "end": _times(start + minutes),
            "people": chosen["people"].astype("int64"),
        }
    )
    return spans.groupby(list(spans.columns[:-1]), as_index=False).sum()


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _times(minutes: pd.Series) -> np.ndarray:
    return minutes.to_numpy("int64").astype("datetime64[m]").astype("datetime64[us]")


def present(
    plan: pd.DataFrame, breaks: pd.DataFrame, need: pd.DataFrame, interval: int
) -> np.ndarray:
    """The people at work, and not on a break, throughout each interval of the need."""
    spans = [plan.assign(people=plan["servers"]), breaks.assign(people=-breaks["people"])]
    both = pd.concat([each[["series", "start", "end", "people"]] for each in spans])
    people = np.zeros(len(need), "int64")
    for name, rows in need.groupby("series").indices.items():
        people[rows] = on_duty(both[both["series"] == name], need["time"].iloc[rows], interval)
    return people


def charts(plan: pd.DataFrame, cover: pd.DataFrame) -> list[wfplan.Chart]:
    totals = cover.groupby("time")[["need", "present"]].sum()
    suffix = ", all series" * (cover["series"].nunique() > 1)
    part = f" (first {_MOST_CHARTED} intervals)" * (len(totals) > _MOST_CHARTED)
    totals = totals.head(_MOST_CHARTED)
    traces = [
        Trace("At work, less breaks", totals.index, totals["present"], "steps"),
        Trace("Needed", totals.index, totals["need"], "steps"),
    ]
    drawn: list[wfplan.Chart] = [Plot(f"Cover{suffix}{part}", traces, y_label="People")]
    if len(plan):
        first = plan[plan["date"] < plan["date"].min() + pd.Timedelta(weeks=2)]
        grid = first.pivot_table("servers", "shift", "date", aggfunc="sum")
        days = [when(day) for day in grid.columns]
        title = f"People on each shift{suffix}" + " (first two weeks)" * (len(first) < len(plan))
        drawn.append(wfplan.Grid(title, grid.index, days, grid.to_numpy(float)))
    return drawn
