"""Absences, read as spans of time."""

from datetime import datetime

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing
from wfplan_planners.roster._given import reading as _reading
from wfplan_planners.roster._given.need import clocks
from wfplan_planners.roster._given.reading import Warn, header, optional
from wfplan_planners.roster._shifts import DAY, day_name

_COLUMNS = {
    "employee": Column(str),
    "date": Column(datetime),
    "end_date": optional(datetime),
    "days": optional(float, 0),
}
_NEAR = 7  # days around the roster on which an absence can matter


@attrs.frozen(eq=False)
class Absences:
    spans: pd.DataFrame  # employee, start, end
    whole_days: set[tuple[str, int]]


def read(
    given: wfplan.Result | None, staff: pd.Index, days: range, open_ended: bool, warn: Warn
) -> Absences:
    rows = _reading.rows_of(given, _COLUMNS)
    if given is None or rows.empty:
        return Absences(pd.DataFrame(columns=["employee", "start", "end"]), set())
    rows["first"] = _reading.days_of(rows["date"], given)
    parts = [name for name in ("from", "to") if _holds_clocks(given, name)]
    _warn_of_unused(given, [*_COLUMNS, *parts], warn)
    rows["start"] = np.nan_to_num(clocks(given, "from")) % DAY if "from" in parts else 0
    rows["end"] = np.nan_to_num(clocks(given, "to")) if "to" in parts else 0
    rows["end"] += DAY * (rows["end"] <= rows["start"])
    rows["last"] = _last_days(rows, given, days, open_ended, warn)
    if not ((rows["last"] >= days[0] - 31) & (rows["first"] <= days[-1] + 31)).any():
        warn(f"No absence in {given.label} is within a month of the roster. Check their dates.")
    during = rows[(rows["last"] >= days[0]) & (rows["first"] <= days[-1])]
    _reading.require_known(during["employee"], staff, given, "on the staff list")
    spans, whole_days = [], set()
    for row in rows.itertuples():
        for day in range(max(row.first, days[0] - _NEAR), min(row.last, days[-1] + _NEAR) + 1):
            spans.append((row.employee, day * DAY + int(row.start), day * DAY + int(row.end)))
            if (row.start, row.end) == (0, DAY):
                whole_days.add((row.employee, day))
    return Absences(pd.DataFrame(spans, columns=["employee", "start", "end"]), whole_days)


def _holds_clocks(given: wfplan.Result, name: str) -> bool:
    """Exports also use `from` and `to` for dates."""
    if (own := header(given, name)) is None:
        return False
    cells = given.table[own].dropna()
    return cells.dtype.kind != "M" or (cells != cells.dt.normalize()).any() and cells.size > 0


def _warn_of_unused(given: wfplan.Result, used: list[str], warn: Warn) -> None:
    dates = [name for name, dtype in given.table.dtypes.items() if dtype.kind == "M"]
    spare = [name for name in dates if _reading.fold(name) not in used]
    if spare and not header(given, "end_date") and not header(given, "days"):
        warn(
            f"{given.label} has the dates {listing(dates)}, and each row counts for one day. "
            'To give its last day, rename that column: columns = {end_date = "their name"}.'
        )
        given = attrs.evolve(given, tables={"absences": given.table.drop(columns=spare)})
    _reading.warn_of_unused(given, used, warn)


def _last_days(
    rows: pd.DataFrame, given: wfplan.Result, days: range, open_ended: bool, warn: Warn
) -> pd.Series:
    """`end_date`, or else the last of `days`, or else one day."""
    ends = _reading.days_of(rows["end_date"], given)
    if len(crossed := rows[ends < rows["first"]]):
        raise InputError(
            f"{given.label}: `end_date` is before `date` for {listing(crossed['employee'])}. "
            "Correct it."
        )
    last = ends.fillna(rows["first"] + np.ceil(rows["days"].astype(float).clip(1, 1e6)) - 1)
    whole = (rows["start"] == 0) & (rows["end"] == DAY)
    if len(part := rows[ends.isna() & (rows["days"] % 1 > 0) & whole]):
        warn(
            f"{given.label}: `days` was rounded up to whole days for {listing(part['employee'])}. "
            "Give `from` and `to` for part of a day."
        )
    blank = last.isna() & whole & bool(header(given, "end_date"))
    if open_ended:
        last = last.mask(blank, np.maximum(rows["first"], days[-1] + _NEAR))
    elif len(unsure := rows[blank & (rows["first"] < days[-1])]):
        latest = unsure.sort_values("first", ascending=False, kind="stable")
        named = (
            f"data row {row.Index + 1} ({row.employee}, {day_name(row.first)})"
            for row in latest.itertuples()
        )
        warn(
            f"{given.label}: `end_date` is blank in {listing(named, 3)}, which was read as one "
            "day. If it means until further notice, set `open_absences = true`. If not, repeat "
            "`date` there.",
            serious=True,
        )
    return last.fillna(rows["first"]).astype("int64")
