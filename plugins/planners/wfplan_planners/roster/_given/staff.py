"""The staff list with each person's rules, their limits on kinds of shift, and their requests."""

import re
from collections.abc import Collection, Mapping
from datetime import datetime

import attrs
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners._weekdays import WEEKDAYS
from wfplan_planners.roster._given import reading as _reading
from wfplan_planners.roster._given.need import MOST_COST
from wfplan_planners.roster._given.reading import Warn, fold, header, optional

# Each is an option for everyone, and a column for one person.
RULES = {
    "min_hours": optional(float, 0, 7 * 24),
    "max_hours": optional(float, 0, 7 * 24),
    "min_total_hours": optional(float, 0, 100_000),
    "max_total_hours": optional(float, 0, 100_000),
    "max_run": optional(int, 1, 366),
    "min_run": optional(int, 0, 31),
    "min_off": optional(int, 0, 31),
    "max_weekends": optional(int, 0),
    "max_days": optional(int, 0, 7),
    "min_rest": optional(float, 0, 72),
}
_PAIRS = [
    ("min_hours", "max_hours"),
    ("min_total_hours", "max_total_hours"),
    ("min_run", "max_run"),
]
_STAFF = {
    "employee": Column(str),
    "skills": optional(str),
    "shifts": optional(str),
    "wage": optional(float, 0, 1e6),
    **RULES,
}
_LIMITS = {"employee": Column(str), "shift": Column(str), "max": Column(int, min=0)}
_REQUESTS = {
    "employee": Column(str),
    "date": optional(datetime),
    "weekday": optional(str),
    "shift": optional(str),
    "want": Column(bool),
    "weight": optional(float, 0, MOST_COST),
}
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?")


def read(given: wfplan.Result, everyone: Mapping[str, float | None], warn: Warn) -> pd.DataFrame:
    """By employee: every rule (blank for none), wage, and `skills` and `shifts` as lists."""
    staff = given.select(_STAFF).reindex(columns=list(_STAFF))
    _reading.warn_of_unused(given, _STAFF, warn)
    for rule, value in everyone.items():
        staff[rule] = staff[rule].astype(float).fillna(float("nan") if value is None else value)
    problems = []
    if staff.empty:
        problems.append("there is nobody on it. Add a row for each employee.")
    if len(twice := staff[staff.duplicated("employee")]):
        problems.append(f"{listing(twice['employee'].unique())} is listed twice. Keep one row.")
    for low, high in _PAIRS:
        if len(crossed := staff[staff[low] > staff[high]]):
            problems.append(f"{low} is above {high} for {listing(crossed['employee'])}. Swap them.")
    if 0 < len(unpaid := staff[staff["wage"].isna()]) < len(staff):
        problems.append(f"`wage` is blank for {listing(unpaid['employee'])}. Fill it in.")
    if problems:
        raise InputError(*problems).within(given.label)
    skills = [[fold(name) for name in _names(cell)] for cell in staff["skills"]]
    shifts = [_names(cell) for cell in staff["shifts"]]
    return staff.assign(skills=skills, shifts=shifts).set_index("employee")


def _names(cell: str | float) -> list[str]:
    parts = re.split(r"[,|]", cell) if isinstance(cell, str) else []
    return [part.strip() for part in parts if part.strip()]


def limits(
    given: wfplan.Result | None, staff: pd.Index, shifts: Collection[str], warn: Warn
) -> pd.DataFrame:
    """employee, shift and max."""
    rows = _reading.rows_of(given, _LIMITS)
    _reading.warn_of_unused(given, _LIMITS, warn)
    _reading.require_known(rows["employee"], staff, given, "on the staff list")
    _reading.require_known(rows["shift"], shifts, given, "among `shifts`")
    return rows


def requests(
    given: wfplan.Result | None, staff: pd.Index, shifts: Collection[str], days: range, warn: Warn
) -> pd.DataFrame:
    """employee, day, shift ("" for any), want, weight, and whether the request is `weekly`."""
    rows = _reading.rows_of(given and _weekdays_apart(given), _REQUESTS)
    _reading.warn_of_unused(given, _REQUESTS, warn)
    rows = rows.assign(day=_reading.days_of(rows["date"], given), weekly=rows["date"].isna())
    if given is not None and len(rows):
        if len(unclear := rows[rows["date"].isna() == rows["weekday"].isna()]):
            raise InputError(
                f"{given.label}: each row needs either a `date` or a `weekday`, and data row "
                f"{listing(unclear.index + 1)} has both or neither."
            )
        outside = ~rows["weekly"] & ~rows["day"].isin(days)
        if outside.any():
            warn(f"{given.label}: {outside.sum():,} rows are for days that are not in this roster.")
        rows = rows[~outside]
        each = [
            [day for day in days if day % 7 == _weekday(row.weekday, given)]
            if row.weekly
            else [row.day]
            for row in rows.itertuples()
        ]
        rows = rows.assign(day=each).explode("day").dropna(subset="day")
    _reading.require_known(rows["employee"], staff, given, "on the staff list")
    _reading.require_known(rows["shift"].dropna(), shifts, given, "among `shifts`")
    rows = rows.assign(shift=[name if isinstance(name, str) else "" for name in rows["shift"]])
    kinds = {"day": "int64", "want": bool, "weight": float, "weekly": bool}
    return rows[["employee", "shift", *kinds]].astype(kinds)


def _weekdays_apart(given: wfplan.Result) -> wfplan.Result:
    """Moves the weekdays that are written under `date` to a column of their own."""
    date = header(given, "date")
    if date is None or header(given, "weekday"):
        return given
    cells = given.table[date]
    named = [bool(_WEEKDAY.fullmatch(fold(cell))) for cell in cells]
    table = given.table.assign(
        **{date: cells.mask(named), "weekday": cells.astype(object).where(named)}
    )
    return attrs.evolve(given, tables={"requests": table}) if any(named) else given


def _weekday(name: str, given: wfplan.Result) -> int:
    if not _WEEKDAY.fullmatch(fold(name)):
        raise InputError(f"{given.label}: '{name}' is not a weekday. {suggest(name, WEEKDAYS)}")
    return [*map(str, WEEKDAYS)].index(fold(name)[:3])
