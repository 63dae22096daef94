"""The previous roster, and those of its shifts that stand whatever the new one does."""

from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing
from wfplan_planners.roster._given import reading as _reading
from wfplan_planners.roster._given.absences import Absences
from wfplan_planners.roster._given.need import Need, clocks
from wfplan_planners.roster._given.reading import Warn, header
from wfplan_planners.roster._shifts import DAY, day_name, real

_COLUMNS = {
    "employee": Column(str),
    "date": Column(datetime),
    "shift": Column(str),
    "post": Column(str, optional=True),
    "hours": Column(float, optional=True, min=0),
    "skill": _reading.optional(str),
}


def read(given: wfplan.Result | None, need: Need, timezone: str | None, warn: Warn) -> pd.DataFrame:
    """employee, day, shift, post and skill ("" if not given), hours, start, end and `timed`.

    A shift that is not `timed` is one whose times nobody knows, so it spans its whole day.
    """
    rows = _reading.rows_of(given, _COLUMNS)
    _reading.warn_of_unused(given, [*_COLUMNS, "start", "end"], warn)
    rows["day"] = _reading.days_of(rows["date"], given)
    known = {shift.name: shift.span for shift in need.shifts}
    spans = np.array([known.get(name, (np.nan,) * 2) for name in rows["shift"]], float).reshape(
        -1, 2
    )
    if given is not None and len(rows) and header(given, "start") and header(given, "end"):
        start, end = clocks(given, "start"), clocks(given, "end")
        spans = np.where(np.isnan(spans), np.c_[start, end + DAY * (end <= start)], spans)
    rows["timed"] = ~np.isnan(spans).any(1)
    spans[~rows["timed"].to_numpy()] = 0, DAY
    rows["start"], rows["end"] = spans.astype("int64").T + rows["day"].to_numpy() * DAY
    minutes = np.array(
        [real(row.end, timezone) - real(row.start, timezone) for row in rows.itertuples()]
    )
    longest = max(end - start for start, end in known.values())
    usual = np.where(rows["timed"], minutes, longest) / 60
    rows["hours"] = np.where(rows["hours"].isna(), usual, rows["hours"]).astype(float)
    rows["post"] = [post.casefold() if isinstance(post, str) else "" for post in rows["post"]]
    skills = {_reading.fold(skill): skill for skill in need.skills}
    rows["skill"] = [
        skills.get(_reading.fold(skill), skill) if isinstance(skill, str) and any(skills) else ""
        for skill in rows["skill"]
    ]
    rows = rows[np.array([name.casefold() != "off" for name in rows["shift"]], bool)]
    if given is None:
        return rows
    if odd := sorted({*rows["post"]} - {"front", "back", ""}):
        raise InputError(f"{given.label}: `post` must be front or back, not {listing(odd)}.")
    if len(twice := rows[rows.duplicated(["employee", "day"])]):
        raise InputError(
            f"{given.label}: {listing(twice['employee'].unique())} has two shifts on one day. "
            "Keep one."
        )
    return rows


def span(previous: pd.DataFrame) -> range:
    return range(previous["day"].min(), previous["day"].max() + 1) if len(previous) else range(0)


def standing(
    previous: pd.DataFrame,
    need: Need,
    staff: pd.DataFrame,
    absences: Absences,
    now: int | None,
    warn: Warn,
) -> pd.DataFrame:
    """Shifts on other days, those begun before `now`, and those over before the need begins."""
    days = need.days
    near = previous[previous["day"].between(days[0] - 7, days[-1] + 7)]
    if len(previous) and near.empty:
        warn(
            f"The previous roster has nothing within a week of {day_name(days[0])}; it was unused."
        )
        return near
    inside, listed = previous["day"].isin(days), previous["employee"].isin(staff.index)
    keys = zip(previous["employee"], previous["day"], strict=True)
    absent = np.array([key in absences.whole_days for key in keys], bool)
    past = (previous["end"] <= need.rows["start"].min()) & ~absent
    if now is not None:
        past |= previous["start"] < now
    past &= inside
    if len(doubtful := previous[past & absent]):
        warn(
            f"{listing(doubtful['employee'].unique())} began a shift before `now` on a day of "
            "absence. It stands; if it was not worked, take it out of the previous roster."
        )
    if len(
        gone := previous.loc[previous.index.isin(near.index) & ~listed & ~past, "employee"].unique()
    ):
        warn(f"Left out of the roster, as no longer on the staff list: {listing(gone)}.")
    if unknown := sorted({*near.loc[~near["timed"], "shift"]}):
        warn(
            f"The previous roster has shifts that `shifts` lacks: {listing(unknown)}. On this "
            "roster's days they count as changed; on other days, rest is kept from the whole day, "
            'and with no `hours` they count as the longest shift. Write a day off as "off".'
        )
    rows = previous[past | (listed & ~inside)]
    posts = [post or "front" for post in rows["post"]]
    sole = {
        e: [s for s in need.skills if _reading.fold(s) in own] for e, own in staff["skills"].items()
    }
    skills = [
        row.skill
        or (held[0] if len(held := sole.get(row.employee, [])) == 1 and row.post != "back" else "")
        for row in rows.itertuples()
    ]
    return rows.assign(post=posts, skill=skills)
