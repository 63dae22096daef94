"""The workforce by grade and years in grade, with the evidence on who stays."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_datasources.personnel._panel import Panel

Warn = Callable[[str], None]


def table(
    panel: Panel, ladder: list[int], measures: dict[str, np.ndarray], warn: Warn
) -> pd.DataFrame:
    if (per_year := panel.calendar.per_year) is None:
        per_year = 1
        warn("the periods do not divide a year, so each counts as one year in `workforce`.")
    entered = panel.since(~panel.continues | (np.diff(panel.grade, prepend=-1) != 0))
    # A date of entry is known only if there is a snapshot just before it.
    known = np.append(False, panel.observed[:-1])[entered]
    years = (panel.period - entered) // per_year
    on_ladder = np.isin(panel.grade, ladder)
    width = int(years[on_ladder].max(initial=0)) + 1
    cells = panel.grade * width + years

    def tally(rows: np.ndarray) -> np.ndarray:
        counts = np.bincount(cells[rows & on_ladder], minlength=len(panel.names) * width)
        return counts.reshape(-1, width)[ladder]

    present = panel.period == len(panel.times) - 1
    if unknown := tally(present & ~known).sum():
        warn(
            f"time in grade is unknown for {unknown:,} of the present staff, who entered it before "
            "the records begin or during a gap. `workforce` places them at the least they can have."
        )
    followed, stays, moves = _a_year_later(panel, per_year)
    at_risk, stayed = tally(followed & known), tally(stays & known)
    grade_at_risk, grade_stayed = tally(followed).sum(axis=1), tally(stays).sum(axis=1)
    overall = stays.sum() / followed.sum() if followed.any() else np.nan
    retention = _share(stayed, at_risk, _share(grade_stayed, grade_at_risk, overall)[:, None])
    names = panel.names[ladder]
    if not followed.any():
        warn("no two snapshots are a year apart, so `workforce` has a blank retention.")
    elif len(untried := names[grade_at_risk == 0]):
        warn(
            f"nobody in {listing(untried)} was followed for a year, so overall retention stands in."
        )
    columns = {
        "grade": np.repeat(names, width),
        "years_in_grade": np.tile(np.arange(width), len(ladder)),
        "count": tally(present),
        "retention": retention,
        **{
            name: _cell_means(panel, ladder, years, width, values, name, warn)
            for name, values in measures.items()
        },
        "at_risk": at_risk,
        "stayed": stayed,
        "moved": tally(moves & known),
        "grade_at_risk": np.repeat(grade_at_risk, width),
        "grade_stayed": np.repeat(grade_stayed, width),
        "grade_moved": np.repeat(tally(moves).sum(axis=1), width),
    }
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame(flat).assign(open_ended=True)


def _a_year_later(panel: Panel, per_year: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows whose fate a year later is known, who had not left, and who had changed grade.

    Snapshots are taken a year apart, back from the last, so that no year counts twice.
    """
    periods = np.arange(len(panel.times))
    observed_later = np.append(panel.observed, np.zeros(per_year, bool))[per_year:]
    followed = (observed_later & ((periods[-1] - periods) % per_year == 0))[panel.period]
    starts = ~panel.continues
    last_seen = panel.period[np.roll(starts, -1)][np.cumsum(starts) - 1]
    stays = followed & (last_seen >= panel.period + per_year)
    rows, snapshot = np.flatnonzero(stays), np.cumsum(panel.observed)
    later = rows + snapshot[panel.period[rows] + per_year] - snapshot[panel.period[rows]]
    moves = stays.copy()
    moves[rows] = panel.grade[later] != panel.grade[rows]
    return followed, stays, moves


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
    given, last = ~np.isnan(values), len(panel.times) - 1
    if blank := int((~given & (panel.period == last)).sum()):
        warn(f"{blank:,} of the present staff have no {name}, and are left out of its means.")
    latest = np.full(len(panel.names), -1)
    np.maximum.at(latest, panel.grade[given], panel.period[given])
    rows = np.flatnonzero(given & (panel.period == latest[panel.grade]))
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
            f"{empty:,} empty cells of `workforce` take their {name} from a line in time in grade."
        )
    if stale := [panel.names[grade] for grade in ladder if 0 <= latest[grade] < last]:
        warn(f"the last period has no {name} for {listing(stale)}, so an earlier one is used.")
    if lacking := [panel.names[grade] for grade in ladder if latest[grade] < 0]:
        warn(f"nobody in {listing(lacking)} has a {name}, so it is blank in `workforce`.")
    return means
