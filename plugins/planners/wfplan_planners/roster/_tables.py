"""A solution as the tables and charts that people read."""

import numpy as np
import pandas as pd

import wfplan
from wfplan import Trace
from wfplan_planners.roster._costs import duties
from wfplan_planners.roster._problem import FRONT, Problem, compared_days
from wfplan_planners.roster._records import Records
from wfplan_planners.roster._shifts import DAY, time_at, times_at

_GRID_PEOPLE, _GRID_DAYS, _MOST_POINTS = 60, 14, 336
_COLUMNS = ["employee", "day", "shift", "post", "hours"]


def assignments(
    problem: Problem, posts: np.ndarray, records: Records, kept: pd.DataFrame
) -> pd.DataFrame:
    """employee, day, shift, post and hours, with the rows kept from the previous roster."""
    rows = kept[_COLUMNS].to_numpy(object).tolist()
    for number, person in np.argwhere(posts.T):
        slot, post = problem.slots[number], "front" if posts[person, number] == FRONT else "back"
        rows.append([records.staff.index[person], slot.day, slot.shift, post, slot.minutes / 60])
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"day": "int64", "hours": float})
    return table.sort_values("day", kind="stable", ignore_index=True)


def dated(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(day=times_at(table["day"] * DAY)).rename(columns={"day": "date"})


def uncovered(cover: pd.DataFrame, period: int) -> pd.DataFrame:
    short = cover[cover["need"] > cover["front"]]
    times = times_at(short["start"])
    missing = short["need"] - short["front"]
    table = pd.DataFrame(
        {"date": times.dt.normalize(), "shift": short["shift"], "missing": missing}
    )
    return table if period == DAY else table.assign(time=times)


def changes(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Each person-day that differs from the previous roster, on the days that both cover."""
    before, after = (
        {(row.day, row.employee): (row.shift, row.post) for row in table.itertuples()}
        for table in (records.previous, rows)
    )
    days, found = set(compared_days(records)), []
    for day, employee in sorted(before.keys() | after.keys()):
        was, now = before.get((day, employee)), after.get((day, employee))
        unchanged = was and now and was[0] == now[0] and (pd.isna(was[1]) or was[1] == now[1])
        if day in days and not unchanged:
            found.append((employee, day, _duty(was), _duty(now)))
    return dated(pd.DataFrame(found, columns=["employee", "day", "before", "after"]))


def _duty(duty: tuple[str, str] | None) -> str:
    return ", ".join(part for part in duty if pd.notna(part)) if duty else "off"


def shares(problem: Problem, posts: np.ndarray, records: Records) -> pd.DataFrame:
    front, unpopular = duties(problem, posts)
    return pd.DataFrame(
        {
            "employee": records.staff.index,
            "shifts": (posts > 0).sum(1),
            "hours": (posts > 0) @ problem.of_slots("minutes") / 60,
            "front": front,
            "unpopular": unpopular,
        }
    )


def charts(rows: pd.DataFrame, cover: pd.DataFrame, records: Records) -> list[wfplan.Chart]:
    people, days = records.staff.index[:_GRID_PEOPLE], records.days[:_GRID_DAYS]
    cells = dict.fromkeys(records.absences, "absent")
    for row in rows.itertuples():
        cells[row.employee, row.day] = row.shift if row.post == "front" else f"{row.shift} (back)"
    is_cut = len(people) < len(records.staff) or len(days) < len(records.days)
    grid = wfplan.Grid(
        "Who works when" + f" (first {len(people)} people and {len(days)} days)" * is_cut,
        people,
        [time_at(day * DAY) for day in days],
        [[cells.get((employee, day)) for day in days] for employee in people],
    )
    totals = cover.groupby("start", as_index=False)[["need", "front"]].sum().head(_MOST_POINTS)
    times, is_daily = times_at(totals["start"]), records.period == DAY
    traces = [
        Trace("At the front", times, totals["front"], "bars" if is_daily else "steps"),
        Trace("Needed", times, totals["need"], "points" if is_daily else "dashed"),
    ]
    unit = "People, over the day's shifts" if is_daily else "People"
    return [grid, wfplan.Plot("Cover at the front", traces, y_label=unit)]
