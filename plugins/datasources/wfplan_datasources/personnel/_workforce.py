"""The workforce by grade and years in grade, with the evidence on who stays."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.personnel._grades import ranks
from wfplan_datasources.personnel._panel import Panel
from wfplan_datasources.personnel._years import Followed

Warn = Callable[[str], None]


def table(
    panel: Panel,
    followed: Followed,
    ladder: list[int],
    measures: dict[str, np.ndarray],
    warn: Warn,
) -> pd.DataFrame:
    if panel.timeline.calendar.per_year is None:
        warn("the periods do not divide a year, so each counts as one year in `workforce`.")
    rank, known = ranks(panel, ladder), panel.entry[1]
    years = panel.years_in_grade(slice(None), panel.last)
    width = int(years[rank[panel.grade] >= 0].max(initial=0)) + 1

    def tally(grades: np.ndarray, years: np.ndarray, rows: np.ndarray) -> np.ndarray:
        rows = rows & (rank[grades] >= 0)
        cells = rank[grades[rows]] * width + years[rows]
        return np.bincount(cells, minlength=len(ladder) * width).reshape(-1, width)

    if unknown := tally(panel.grade, years, panel.present & ~known).sum():
        warn(
            f"time in grade is unknown for {unknown:,} of the present staff, who entered it before "
            "the records begin or during a gap. `workforce` places them at the least they can have."
        )
    evidence = partial(tally, followed.grade, followed.years)
    outcomes = {
        "at_risk": np.ones_like(followed.stays),
        "stayed": followed.stays,
        "moved": followed.later_grade != followed.grade,
        "promoted": rank[followed.later_grade] > rank[followed.grade],
    }
    by_year = {name: evidence(rows & known[followed.run]) for name, rows in outcomes.items()}
    by_grade = {name: evidence(rows).sum(axis=1) for name, rows in outcomes.items()}
    overall = followed.stays.mean() if len(followed.stays) else np.nan
    usual = _share(by_grade["stayed"], by_grade["at_risk"], overall)
    retention = _share(by_year["stayed"], by_year["at_risk"], usual[:, None])
    if (spans := panel.timeline.spans) is not None and len(spans) > 1:
        retention = retention ** (1 / spans[1:].mean())
    names = panel.names[ladder]
    if not len(followed.stays):
        warn("no two snapshots are a year apart, so `workforce` has a blank retention.")
    elif len(untried := names[by_grade["at_risk"] == 0]):
        warn(
            f"nobody in {listing(untried)} was followed for a year, so overall retention stands in."
        )
    columns = {
        "grade": np.repeat(names, width),
        "years_in_grade": np.tile(np.arange(width), len(ladder)),
        "count": tally(panel.grade, years, panel.present),
        "retention": retention,
        **{
            name: _cell_means(panel, ladder, years, width, values, name, warn)
            for name, values in measures.items()
        },
        **by_year,
        **{f"grade_{name}": np.repeat(counts, width) for name, counts in by_grade.items()},
    }
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame(flat).assign(open_ended=True)


def _share(part: np.ndarray, whole: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(whole > 0, part / np.maximum(whole, 1), otherwise)


def _cell_means(
    panel: Panel,
    ladder: list[int],
    years: np.ndarray,
    width: int,
    values: np.ndarray,
    name: str,
    warn: Warn,
) -> np.ndarray:
    """Means in each grade's latest period with values, since older pay is out of date."""
    given, last = ~np.isnan(values), len(panel.timeline) - 1
    if blank := int((~given & (panel.last == last)).sum()):
        warn(f"{blank:,} of the present staff have no {name}, and are left out of its means.")
    latest = np.full(len(panel.names), -1)
    np.maximum.at(latest, panel.grade[given], panel.last[given])
    rows = np.flatnonzero(given & (panel.last == latest[panel.grade]))
    means, empty = np.full((len(ladder), width), np.nan), 0
    for place, grade in enumerate(ladder):
        if not len(own := rows[panel.grade[rows] == grade]):
            continue
        x, y = years[own], values[own]
        slope = np.mean((x - x.mean()) * y) / x.var() if x.var() else 0.0
        line = y.mean() + slope * (np.arange(width) - x.mean())
        counts = np.bincount(x, minlength=width)
        means[place] = _share(np.bincount(x, y, width), counts, np.maximum(line, min(0, y.min())))
        empty += int((counts == 0).sum())
    if empty:
        warn(
            f"nobody is now in {empty:,} of the `workforce` table's grades and years in grade, so "
            f"their {name} is estimated from the grade's other years."
        )
    if stale := [panel.names[grade] for grade in ladder if 0 <= latest[grade] < last]:
        warn(f"the last period has no {name} for {listing(stale)}, so an earlier one is used.")
    if lacking := [panel.names[grade] for grade in ladder if latest[grade] < 0]:
        warn(f"nobody in {listing(lacking)} has a {name}, so it is blank in `workforce`.")
    return means
