"""The roster's input tables, checked, with dates as day numbers."""

from collections.abc import Callable
from datetime import datetime

import attrs
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners.roster._shifts import DAY, minutes_of

Warn = Callable[[str], None]


@attrs.frozen(eq=False)
class Records:
    need: pd.DataFrame  # start, day, servers, open, hours (0 if unknown)
    period: int
    staff: pd.DataFrame  # min_hours and max_hours, indexed by employee
    absences: set[tuple[str, int]]
    previous: pd.DataFrame  # employee, day, shift, post, hours

    @property
    def days(self) -> range:
        return range(self.need["day"].min(), self.need["day"].max() + 1)

    @property
    def open_days(self) -> set[int]:
        return set(self.need.loc[self.need["open"], "day"])


def read(inputs: wfplan.Inputs, series: str | None, warn: Warn) -> Records:
    need, period = read_need(inputs["need"], series, warn)
    staff = _staff(inputs["staff"])
    absences = _absences(inputs.get("absences"), need["day"], warn)
    unknown = absences[absences["day"].isin(need["day"]) & ~absences["employee"].isin(staff.index)]
    if len(unknown):
        names = unknown["employee"].unique()
        raise InputError(
            f"{inputs['absences'].label} names {listing(names)}, not on the staff list. "
            f"{suggest(names[0], staff.index)} Correct the name, or remove the row."
        )
    away = set(zip(absences["employee"], absences["day"], strict=True))
    return Records(need, period, staff, away, _previous(inputs.get("previous")))


def read_need(given: wfplan.Result, series: str | None, warn: Warn) -> tuple[pd.DataFrame, int]:
    """The people needed at the front in each period, and a period's length."""
    table = given.select(
        {
            "time": datetime,
            "servers": Column(int, min=0),
            "series": Column(str, optional=True),
            "hours": Column(float, optional=True),
        }
    )
    if table.empty:
        raise InputError(f"{given.label} has no rows. Give the servers that each period needs.")
    names = table["series"].unique() if "series" in table else []
    if series is not None:
        if series not in list(names):
            raise InputError(f"{given.label} has no series '{series}'. {suggest(series, names)}")
        table = table[table["series"] == series]
    elif len(names) > 1:
        warn(
            f"The needs of {len(names):,} series ({listing(names)}) were added up, as if for one "
            "team. Set `series` to roster one of them."
        )
    if len(repeated := table[table.duplicated(list({"series", "time"} & {*table.columns}))]):
        raise InputError(
            f"{given.label} has more than one row for {listing(repeated['time'], 3)}. Keep one."
        )
    hours = wfplan.Calendar.infer(table["time"]).hours
    if hours is None or hours >= 7 * 24 or hours < 1 / 60:
        raise InputError(
            f"{given.label} must give a need for each day, or for intervals of a minute or more, "
            "with dates as `time`. Forecast the demand by day."
        )
    period = min(round(hours * 60), DAY)
    starts = minutes_of(table["time"].dt.normalize() if period == DAY else table["time"])
    is_open = (table.get("hours", 1) > 0) | (table["servers"] > 0)
    table = table.assign(start=starts, open=is_open, hours=table.get("hours", 0))
    rules = {"servers": "sum", "open": "any", "hours": "max"}
    need = table.groupby("start", as_index=False).agg(rules)
    return need.assign(day=need["start"] // DAY), period


def _staff(given: wfplan.Result) -> pd.DataFrame:
    hours = Column(float, min=0, max=7 * 24)
    staff = given.select({"employee": str, "min_hours": hours, "max_hours": hours})
    problems = []
    if staff.empty:
        problems.append("there is nobody on it. Add a row for each employee.")
    if len(twice := staff[staff.duplicated("employee")]):
        problems.append(f"{listing(twice['employee'].unique())} is listed twice. Keep one row.")
    if len(crossed := staff[staff["min_hours"] > staff["max_hours"]]):
        problems.append(
            f"min_hours is above max_hours for {listing(crossed['employee'])}. Swap them."
        )
    if problems:
        raise InputError(*problems).within(given.label)
    return staff.set_index("employee")


def _absences(given: wfplan.Result | None, days: pd.Series, warn: Warn) -> pd.DataFrame:
    """A row for each day away. An `end_date` makes a row stand for every day up to it."""
    rows = _dated(given, {"end_date": Column(datetime, optional=True, blank=True)})
    if given is None or rows.empty:
        return rows
    dates = [name for name, dtype in given.table.dtypes.items() if dtype.kind == "M"]
    if rows["end_date"].notna().any():
        last = (minutes_of(pd.to_datetime(rows["end_date"])) // DAY).fillna(rows["day"]).astype(int)
        if len(crossed := rows[last < rows["day"]]):
            raise InputError(
                f"{given.label}: `end_date` is before `date` for {listing(crossed['employee'])}. "
                "Correct it."
            )
        spans = map(range, rows["day"], last.clip(upper=rows["day"].clip(days.max() + 7)) + 1)
        rows = rows.assign(day=list(spans)).explode("day").astype({"day": "int64"})
    elif len(dates) > 1:
        warn(
            f"{given.label} has the dates {listing(dates)}, and each row counts for one day. "
            'To give its last day, rename that column: columns = {end_date = "their name"}.'
        )
    if not rows["day"].between(days.min() - 31, days.max() + 31).any():
        warn(f"No absence in {given.label} is within a month of the roster. Check their dates.")
    return rows


def _previous(given: wfplan.Result | None) -> pd.DataFrame:
    optional = {"post": Column(str, optional=True), "hours": Column(float, optional=True, min=0)}
    previous = _dated(given, {"shift": Column(str), **optional})
    if given is None or previous.empty:
        return previous
    previous = previous[previous["shift"].str.casefold() != "off"]
    posts = previous["post"].dropna().astype(str).str.casefold()
    if len(odd := posts[~posts.isin(["front", "back"])]):
        raise InputError(
            f"{given.label}: `post` must be front or back, not {listing(odd.unique())}."
        )
    if len(twice := previous[previous.duplicated(["employee", "day"])]):
        raise InputError(
            f"{given.label}: {listing(twice['employee'].unique())} has two shifts on one day. "
            "Keep one."
        )
    return previous.assign(post=posts)


def _dated(given: wfplan.Result | None, more: dict[str, Column]) -> pd.DataFrame:
    columns = ["employee", "day", *more]
    if given is None or given.table.empty:
        return pd.DataFrame(columns=columns).astype({"day": "int64"})
    table = given.select({"employee": str, "date": datetime, **more})
    if table["date"].dtype.kind != "M":
        raise InputError(f"{given.label}: `date` holds numbers. Write dates like 2026-01-31.")
    return table.assign(day=minutes_of(table["date"]) // DAY).reindex(columns=columns)
