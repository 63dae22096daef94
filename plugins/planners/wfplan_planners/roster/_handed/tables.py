"""A solution as the tables and charts that people read."""

from typing import Any

import numpy as np
import pandas as pd

import wfplan
from wfplan import Trace
from wfplan_planners.roster._given.records import Records
from wfplan_planners.roster._posed.timetable import Timetable
from wfplan_planners.roster._shifts import DAY, minutes_of, time_at, times_at

_MOST_POINTS, _MOST_SKILLS = 672, 15
_ROWS = {"employee": object, "day": "int64", "shift": object, "post": object, "hours": float}
_ROWS |= {"start": "int64", "end": "int64", "skill": object}


def assignments(records: Records, table: Timetable, duties: np.ndarray) -> pd.DataFrame:
    """The roster's rows, with those kept from the previous one. Days and times are numbers."""
    names, skills, minutes = list(records.shifts), [*records.need.skills, ""], table.minutes
    rows, people = records.kept[list(_ROWS)].to_numpy(object).tolist(), list(records.staff.index)
    for person, day in np.argwhere(duties < len(names) * len(skills)).tolist():
        shift, post = divmod(duties[person, day], len(skills))
        times = minutes[day, shift] / 60, table.start[day, shift], table.end[day, shift]
        place = "back" if post == len(skills) - 1 else "front"
        rows.append([people[person], table.days[day], names[shift], place, *times, skills[post]])
    frame = pd.DataFrame(rows, columns=list(_ROWS)).astype(_ROWS)
    return frame.sort_values(["day", "start"], kind="stable", ignore_index=True)


def roster(rows: pd.DataFrame) -> pd.DataFrame:
    times = {name: times_at(rows[name]) for name in ("start", "end")}
    return _dated(rows.assign(**times, skill=rows["skill"].where(rows["skill"] != "")))


def rows_of(roster: pd.DataFrame) -> pd.DataFrame:
    """The way back from `roster`. A roster from before there were skills has none."""
    skills = [s if isinstance(s, str) else "" for s in roster.get("skill", [""] * len(roster))]
    return roster.assign(day=minutes_of(roster["date"]) // DAY, skill=skills)


def own(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The rows without those that are only repeated from other days of the previous roster."""
    others = {*records.standing["day"]} - {*records.days}
    return rows[~rows["day"].isin(others)]


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(day=times_at(table["day"] * DAY)).rename(columns={"day": "date"})
    return table.infer_objects()


def cover(found: pd.DataFrame, records: Records) -> pd.DataFrame:
    times, series = times_at(found["start"]), found["skill"].replace("", "all")
    when = {"time": times} if records.need.by_interval else {"date": times, "shift": found["shift"]}
    return pd.DataFrame(
        {"series": series, **when, "need": found["need"], "present": found["present"]}
    )


def uncovered(found: pd.DataFrame, records: Records) -> pd.DataFrame:
    short = found[found["need"] > found["present"]]
    times, missing = times_at(short["start"]), short["need"] - short["present"]
    table = pd.DataFrame(
        {"date": times.dt.normalize(), "shift": short["shift"], "missing": missing}
    )
    table = table.assign(time=times) if records.need.by_interval else table
    return table.assign(series=short["skill"]) if any(records.need.skills) else table


def changes(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Each person-day that differs from the previous roster, on the days that both cover."""
    before, after = (
        {(row.day, row.employee): (row.shift, row.post, row.skill) for row in table.itertuples()}
        for table in (records.previous, rows)
    )
    days, found = set(records.compared_days), []
    for day, employee in sorted(before.keys() | after.keys()):
        was, now = before.get((day, employee)), after.get((day, employee))
        unchanged = was and now and all(old in ("", new) for old, new in zip(was, now, strict=True))
        if day in days and not unchanged:
            found.append(
                (employee, day, *(", ".join(filter(None, duty or ["off"])) for duty in (was, now)))
            )
    return _dated(pd.DataFrame(found, columns=["employee", "day", "before", "after"]))


def shares(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    shifts, rows = records.shifts, own(rows, records)
    pairs = zip(rows["shift"], rows["day"], strict=True)
    each = {
        "shifts": 1,
        "hours": rows["hours"],
        "front": rows["post"] == "front",
        "unpopular": np.array(
            [s in shifts and shifts[s].is_unpopular(day) for s, day in pairs], bool
        ),
    }
    totals = rows[["employee"]].assign(**each).groupby("employee").sum()
    return totals.reindex(records.staff.index, fill_value=0).reset_index()


def penalties(
    rows: pd.DataFrame, found: pd.DataFrame, changed: pd.DataFrame, records: Records
) -> pd.DataFrame:
    """The requests refused and, under the weighted aim, everything else that is paid for."""
    worked = {(row.employee, row.day): row.shift for row in rows.itertuples()}
    items: list[tuple[Any, ...]] = []
    for row in records.requests.dropna(subset="weight").itertuples():
        shift = worked.get((row.employee, row.day))
        if (shift is not None and row.shift in ("", shift)) != row.want:
            items.append(("requests", row.employee, row.day, row.shift or None, row.weight))
    if records.weighted:
        for row in found.itertuples():
            rule = "under_cost" if row.need > row.present else "over_cost"
            cost = getattr(row, rule) * abs(row.need - row.present)
            items.append((rule, None, row.start // DAY, row.shift, cost))
        wages = records.staff["wage"].dropna().to_dict()
        for row in own(rows, records).itertuples():
            items.append(
                ("wage", row.employee, row.day, row.shift, wages.get(row.employee, 0) * row.hours)
            )
        for employee, day in zip(
            changed["employee"], minutes_of(changed["date"]) // DAY, strict=True
        ):
            items.append(
                ("change_cost", employee, day, worked.get((employee, day)), records.change_cost)
            )
    table = pd.DataFrame(items, columns=["rule", "employee", "day", "shift", "cost"]).astype(
        {"cost": float}
    )
    return _dated(table[table["cost"] > 0].sort_values(["rule", "day"], kind="stable"))


def grid(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """A cell names the shift, and the post too where the person could have had another."""
    rows, away = own(rows, records), records.absences.whole_days
    cells: dict[tuple[str, int], str] = dict.fromkeys(away, "absent")
    versatile = {name for name, skills in records.staff["skills"].items() if len(skills) > 1}
    for row in rows.itertuples():
        post = "back" if row.post == "back" else row.skill * (row.employee in versatile)
        cells[row.employee, row.day] = f"{row.shift} ({post})" if post else row.shift
    people = list(dict.fromkeys([*records.staff.index, *rows["employee"]]))
    columns = {
        f"{time_at(day * DAY):%Y-%m-%d}": [cells.get((name, day)) for name in people]
        for day in sorted({*records.days, *rows["day"]})
    }
    return pd.DataFrame({"employee": people, **columns})


def charts(found: pd.DataFrame, records: Records) -> list[wfplan.Chart]:
    by_interval, drawn = records.need.by_interval, []
    for skill, rows in list(found.groupby("skill"))[:_MOST_SKILLS]:
        totals = rows.groupby("start", as_index=False)[["need", "present"]].sum().head(_MOST_POINTS)
        times = times_at(totals["start"])
        traces = [
            Trace("On duty", times, totals["present"], "steps" if by_interval else "bars"),
            Trace("Needed", times, totals["need"], "dashed" if by_interval else "points"),
        ]
        unit = "People" if by_interval else "People, over the day's shifts"
        drawn.append(wfplan.Plot("Cover", traces, y_label=unit, choice=str(skill)))
    return list(drawn)
