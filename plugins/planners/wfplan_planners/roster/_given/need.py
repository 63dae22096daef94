"""The need, read from any of its three forms: by day, by interval or by shift."""

from collections.abc import Collection, Sequence
from datetime import datetime

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners._weekdays import WEEKDAYS
from wfplan_planners.roster._given import reading as _reading
from wfplan_planners.roster._given.reading import Warn, header
from wfplan_planners.roster._shifts import DAY, Shift, clock_minutes, minutes_of

PRICES = ("under_cost", "over_cost")
MOST_COST = 1e9
_COLUMNS = {
    "servers": Column(int, min=0),
    "series": Column(str, optional=True),
    "hours": Column(float, optional=True),
    **dict.fromkeys(PRICES, _reading.optional(float, 0, MOST_COST)),
}


@attrs.frozen(eq=False)
class Need:
    """`rows` has start, day, shift, skill, servers, open, hours, under_cost and over_cost.

    `shift` is blank unless the need is by shift, and `skill` is blank if skills play no part.
    """

    rows: pd.DataFrame
    period: int
    by_shift: bool
    shifts: Sequence[Shift]
    skills: list[str]
    prices: dict[str, float]  # where a row gives none

    @property
    def by_interval(self) -> bool:
        return self.period < DAY

    @property
    def days(self) -> range:
        return range(self.rows["day"].min(), self.rows["day"].max() + 1)

    @property
    def open_days(self) -> set[int]:
        return set(self.rows.loc[self.rows["open"], "day"])


def read(
    given: wfplan.Result,
    shifts: Sequence[Shift],
    series: str | None,
    held: Collection[str] | None,
    prices: dict[str, float],
    warn: Warn,
) -> Need:
    """`held` are the skills that somebody has, folded, or None if the staff have no skills."""
    by_shift = bool(header(given, "shift")) and not header(given, "time")
    keys = {"date": datetime, "shift": str} if by_shift else {"time": datetime}
    table = given.select(keys | _COLUMNS)
    if table.empty:
        raise InputError(f"{given.label} has no rows. Give the servers that each period needs.")
    if not isinstance(given, wfplan.Plan):
        times = ["start", "end"] if by_shift and not shifts else []
        _reading.warn_of_unused(given, [*keys, *times, *_COLUMNS], warn)
    if by_shift:
        table["time"] = table["date"]
        days = _reading.days_of(table["date"], given)
        shifts = shifts or _shifts_of(given, table.assign(day=days))
        _reading.require_known(table["shift"], [s.name for s in shifts], given, "among `shifts`")
    elif not shifts:
        raise InputError(
            "`shifts` is empty. List at least one, or give a `shifts` plan as the need."
        )
    table = _with_skills(table, given, series, held, warn)
    once = [name for name in ("series", "time", "shift") if name in table]
    if len(repeated := table[table.duplicated(once)]):
        raise InputError(
            f"{given.label} has more than one row for {listing(repeated['time'], 3)}. Keep one."
        )
    period = DAY if by_shift else _period(table["time"], given)
    table = table.assign(
        start=minutes_of(table["time"].dt.normalize() if period == DAY else table["time"]),
        shift=table.get("shift", ""),
        open=(table.get("hours", 1) > 0) | (table["servers"] > 0),
        hours=table.get("hours", 0),
        **{
            name: table[name].fillna(prices[name]) if name in table else prices[name]
            for name in PRICES
        },
    )
    rules = {"servers": "sum", "open": "any", "hours": "max"} | dict.fromkeys(PRICES, "max")
    rows = table.groupby(["start", "shift", "skill"], as_index=False).agg(rules)
    rows["day"] = rows["start"] // DAY
    return Need(rows, period, by_shift, shifts, sorted({*rows["skill"]}), prices)


def _with_skills(
    table: pd.DataFrame,
    given: wfplan.Result,
    series: str | None,
    held: Collection[str] | None,
    warn: Warn,
) -> pd.DataFrame:
    names = list(table["series"].unique()) if "series" in table else []
    is_skilled = held is not None and any(_reading.fold(name) in held for name in names)
    if series is not None:
        if series not in names:
            raise InputError(f"{given.label} has no series '{series}'. {suggest(series, names)}")
        table = table[table["series"] == series]
    if is_skilled:
        return table.assign(skill=table["series"])
    if held is not None:
        warn(
            f"The staff's `skills` were not used, because no `series` of {given.label} is named "
            "after one of them. Anyone may be given any duty.",
            serious=len(names) > 1,
        )
    if series is None and len(names) > 1:
        warn(
            f"The needs of {len(names):,} series ({listing(names)}) were added up, as if for one "
            "team. Each was rounded up to whole people first, so if one team serves them all, set "
            "`pool = true` on the `servers` step. Set `series` to roster one of them."
        )
    return table.assign(skill="")


def _period(times: pd.Series, given: wfplan.Result) -> int:
    hours = wfplan.Calendar.infer(times).hours
    if hours is None or hours >= 7 * 24 or hours < 1 / 60:
        raise InputError(
            f"{given.label} must give a need for each day, or for intervals of a minute or more, "
            "with dates as `time`. Forecast the demand by day."
        )
    return min(round(hours * 60), DAY)


def _shifts_of(given: wfplan.Result, table: pd.DataFrame) -> list[Shift]:
    """The shifts that a need by shift describes itself, as a `shifts` plan does."""
    if not (header(given, "start") and header(given, "end")):
        raise InputError(
            f"`shifts` is empty, and {given.label} has no `start` and `end`. Give one or the other."
        )
    table = table.assign(start=clocks(given, "start"), end=clocks(given, "end"))
    shifts = []
    for name, rows in table.groupby("shift"):
        spans = rows[["start", "end"]].drop_duplicates()
        if len(spans) > 1 or spans.isna().any(axis=None):
            raise InputError(
                f"{given.label}: the shift '{name}' needs the same `start` and `end` in every "
                "row. Give each pair of times a name of its own."
            )
        start, end = (f"{int(time) // 60}:{int(time) % 60:02}" for time in spans.iloc[0])
        days = [WEEKDAYS[day] for day in sorted({*rows["day"] % 7})]
        shifts.append(Shift(name=str(name), start=start, end=end, days=days))
    return sorted(shifts, key=lambda shift: shift.span)


def clocks(given: wfplan.Result, name: str) -> np.ndarray:
    """A column of times of day, with or without their dates, as minutes. A blank is NaN."""

    def minutes(cell: object) -> float:
        if pd.isna(cell):
            return np.nan
        if isinstance(cell, pd.Timedelta):
            return cell // pd.Timedelta(minutes=1)
        if isinstance(cell, datetime):
            return clock_minutes(cell.time())
        return clock_minutes(cell if isinstance(cell, int | float) else str(cell).split()[-1])

    try:
        return np.array([minutes(cell) for cell in given.table[header(given, name)].tolist()])
    except InputError as error:
        raise error.within(f"{given.label}, `{name}`") from None
