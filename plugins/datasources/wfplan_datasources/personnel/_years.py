"""What became of people within a year, by grade, time in grade and age."""

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError
from wfplan_datasources.personnel import _columns
from wfplan_datasources.personnel._grades import Posts
from wfplan_datasources.personnel._panel import Panel, in_years, ranges, whole
from wfplan_datasources.reading import Sheet

_YOUNGEST, _OLDEST = 12, 100
_MIDYEAR = 181


@attrs.frozen(eq=False)
class Followed:
    """An entry for each person in each year whose outcome is known."""

    run: np.ndarray
    period: np.ndarray  # the year's start
    years: np.ndarray  # in grade
    stays: np.ndarray
    grade: np.ndarray
    later_grade: np.ndarray  # the same for those who left


def follow(panel: Panel) -> Followed:
    """Snapshots are taken a year apart, back from the last, so that no year counts twice."""
    timeline, per_year = panel.timeline, panel.timeline.per_year
    offset = (len(timeline) - 1) % per_year
    run, year = ranges(-((offset - panel.first) // per_year), (panel.last - offset) // per_year + 1)
    period, service, grade = offset + year * per_year, np.cumsum(~panel.continues)[run], panel.grade
    stays, grade = np.diff(service, append=-1) == 0, grade[run]
    later = np.where(stays, np.roll(grade, -1), grade)
    known = np.append(timeline.observed, np.zeros(per_year, bool))[period + per_year]
    run, period = run[known], period[known]
    years = panel.years_in_grade(run, period)
    return Followed(run, period, years, stays[known], grade[known], later[known])


def ages_at_first_period(panel: Panel, sheet: Sheet, column: str) -> np.ndarray:
    """For each run, in years with a fraction; NaN if unknown."""
    timeline = panel.timeline
    if isinstance(timeline.times, pd.DatetimeIndex):
        start = in_years(timeline.times[:1].to_numpy("datetime64[D]"))[0]
    else:
        start = timeline.times[0] + 0.999  # a year's snapshot is taken at its end
    if timeline.calendar.per_year is None or start < 1800:
        raise InputError(
            f"{sheet.name}: ages need snapshots with dates, by week, month, quarter or year. "
            "Set `frequency`, or remove `birth`."
        )
    ages = start - in_years(_columns.dates(sheet, column, _MIDYEAR, blank=True))[panel.row]
    then = ages + panel.last / timeline.per_year
    # Two-digit years such as 65 are read as 2065.
    if (unborn := (then < 0) & (then + 100 >= _YOUNGEST)).any():
        sheet.warn(f"{unborn.sum():,} dates in '{column}' lie ahead, so they go back a century.")
        ages, then = ages + 100 * unborn, then + 100 * unborn
    unknown = ~((then >= _YOUNGEST) & (then <= _OLDEST))
    if unknown.any():
        sheet.warn(
            f"in {len(np.unique(panel.row[unknown])):,} rows (first at row "
            f"{sheet.cells.rows[panel.row[unknown].min()]}), '{column}' is blank or gives an age "
            f"outside {_YOUNGEST} to {_OLDEST}. These people leave at their post's usual rate."
        )
    return np.where(unknown, np.nan, ages)


def staff(panel: Panel, posts: Posts, ages: np.ndarray | None) -> pd.DataFrame:
    runs, last = np.flatnonzero(panel.present), len(panel.timeline) - 1
    keys = {"series": posts.of_run[runs], **_time_and_age(panel, runs, last, ages)}
    weights = np.ones(len(runs), "int64") if panel.weight is None else panel.weight[runs]
    table = _tally(keys, {"count": weights})
    return table.assign(series=posts.names[table["series"]], count=table["count"].round(6))


def exposure(panel: Panel, followed: Followed, ages: np.ndarray | None) -> pd.DataFrame:
    keys = {
        "time": followed.period + panel.timeline.per_year,
        "grade": np.argsort(np.argsort(panel.names))[followed.grade],
        **_time_and_age(panel, followed.run, followed.period, ages),
    }
    moves = followed.later_grade != followed.grade
    table = _tally(keys, {"at_risk": np.ones_like(moves), "left": ~followed.stays, "moved": moves})
    names = np.sort(panel.names)
    return table.assign(time=panel.timeline.times[table["time"]], grade=names[table["grade"]])


def _time_and_age(
    panel: Panel, runs: np.ndarray, period: np.ndarray | int, ages: np.ndarray | None
) -> dict[str, np.ndarray]:
    keys = {"years_in_grade": panel.years_in_grade(runs, period), "known": panel.entry[1][runs]}
    if ages is not None:
        age = whole(ages[runs] + period / panel.timeline.per_year)
        keys["age"] = np.nan_to_num(age).clip(0).astype("int64")
    return keys


def _tally(keys: dict[str, np.ndarray], figures: dict[str, np.ndarray]) -> pd.DataFrame:
    """The figures' sums for each combination of keys that occurs. An age of 0 is a blank."""
    shape = [int(key.max(initial=0)) + 1 for key in keys.values()]
    cells = np.ravel_multi_index(tuple(keys.values()), shape)
    sums = pd.DataFrame(figures).groupby(cells).sum()
    found = np.unravel_index(sums.index.to_numpy("int64"), shape)
    table = pd.DataFrame(dict(zip(keys, found, strict=True))).astype({"known": bool})
    if "age" in table:
        table["age"] = table["age"].where(table["age"] > 0).astype(float)
    return table.join(sums.reset_index(drop=True))
