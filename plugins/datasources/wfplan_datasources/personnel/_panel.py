"""Personnel records as arrays: one row for each person and period, with the ids gone."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from wfplan import Calendar, InputError, format_time, listing, suggest
from wfplan_datasources.reading import Sheet

EXIT = "EXIT"
_MOST_GRADES = 2000


@attrs.frozen(eq=False)
class Panel:
    """Rows by person, then period. `period` indexes `times`, and `grade` indexes `names`."""

    calendar: Calendar
    times: pd.Index  # every period, the missing ones too
    observed: np.ndarray  # whether each period has a snapshot
    names: np.ndarray
    row: np.ndarray  # the position in the sheet
    period: np.ndarray
    grade: np.ndarray
    same_person: np.ndarray  # as in the row before

    @cached_property
    def continues(self) -> np.ndarray:
        """Whether each row's person was also in the snapshot before."""
        snapshot = np.cumsum(self.observed)[self.period]
        return self.same_person & (np.diff(snapshot, prepend=0) == 1)

    @cached_property
    def held(self) -> list[int]:
        """The grades that anyone has held, by name."""
        return sorted(np.flatnonzero(np.bincount(self.grade)), key=self.names.__getitem__)

    def since(self, starts: np.ndarray) -> np.ndarray:
        """For each row, the period of the latest row up to it that `starts` marks."""
        return self.period[starts][np.cumsum(starts) - 1]

    def when(self, period: int | np.integer) -> str:
        return format_time(self.times[period])


def read(sheet: Sheet, person: str, time: str, grade: str, repeats: str, until: Any) -> Panel:
    people, grades = sheet.ids(person).codes, sheet.labels(grade)
    names = grades.categories.to_numpy(object)
    _check_names(names, grades.codes, sheet, grade)
    codes, written = pd.factorize(sheet.times(time), sort=True)
    snapshots = _aligned(pd.Index(written), sheet)
    calendar = Calendar.infer(snapshots)
    times = _every_period(snapshots, calendar, sheet, time)
    period = times.get_indexer(snapshots)[codes]
    key = people.astype("int64") * len(times) + period
    row = np.argsort(key, kind="stable")
    if until is not None:
        row = row[period[row] < times.searchsorted(until, "right")]
        if not len(row):
            raise InputError(f"{sheet.name}: there are no records up to {until}. Start later.")
    row = _one_row_each(row, key[row], grades.codes, repeats, sheet)
    observed = np.bincount(period[row]) > 0
    return Panel(
        calendar,
        times[: len(observed)],
        observed,
        names,
        row,
        period[row],
        grades.codes[row].astype("int64"),
        same_person=np.diff(people[row], prepend=-1) == 0,
    )


def ladder(panel: Panel, listed: list[str], sheet: Sheet) -> list[int]:
    """The grades that have been held, lowest first."""
    if not listed:
        return _order_of_moves(panel)
    codes = {name.casefold(): code for code, name in enumerate(panel.names)}
    if unknown := [name for name in listed if name.casefold() not in codes]:
        raise InputError(
            f"{sheet.name}: `grades` lists '{unknown[0]}', which nobody holds. "
            f"{suggest(unknown[0], panel.names)}"
        )
    wanted = [codes[name.casefold()] for name in listed]
    if others := [code for code in panel.held if code not in wanted]:
        sheet.warn(
            f"`grades` does not list {listing(panel.names[others])}: left out of `workforce`, "
            "but kept in the headcounts and flows."
        )
    return [code for code in wanted if code in panel.held]


def _order_of_moves(panel: Panel) -> list[int]:
    """By the heights h that minimise Σ (h[target] - h[source] - 1)² over all moves."""
    size = len(panel.names)
    pairs = (panel.grade[:-1] * size + panel.grade[1:])[panel.continues[1:]]
    moves = np.bincount(pairs, minlength=size**2).reshape(size, size)
    links = moves + moves.T
    # The small ridge settles grades that no move connects.
    laplacian = np.diag(links.sum(axis=1) + 1e-3) - links
    heights = np.linalg.solve(laplacian, moves.sum(axis=0) - moves.sum(axis=1)).round(6)
    return sorted(panel.held, key=heights.__getitem__)


def _check_names(names: np.ndarray, codes: np.ndarray, sheet: Sheet, column: str) -> None:
    if len(names) > _MOST_GRADES:
        raise InputError(
            f"{sheet.name}: '{column}' has {len(names):,} different values, and the limit is "
            f"{_MOST_GRADES:,}. Set `grade` to a column with fewer, such as the job family."
        )
    for code, name in enumerate(names):
        if name.upper() == EXIT:
            raise sheet.error(
                int(np.argmax(codes == code)),
                f"'{name}' cannot be a grade. Remove the rows of people who have left.",
            )


def _aligned(snapshots: pd.Index, sheet: Sheet) -> pd.Index:
    """Snapshots taken on varying days, such as the last working day, as months or years."""
    if not isinstance(snapshots, pd.DatetimeIndex) or len(snapshots) < 2:
        return snapshots
    days = np.diff(snapshots) / np.timedelta64(1, "D")
    in_whole_weeks = days.min() < 300 and not (days % days.min()).any()
    if Calendar.infer(snapshots).unit == "month" or days.min() < 25 or in_whole_weeks:
        return snapshots
    if days.min() >= 300 and snapshots.year.is_unique:
        sheet.warn("the snapshots fall on varying days of the year, so each stands for its year.")
        return snapshots.year.astype("int64")
    if snapshots.to_period("M").is_unique:
        sheet.warn("the snapshots fall on varying days of the month, so each moved to the 1st.")
        return snapshots.to_period("M").to_timestamp().as_unit("us")
    return snapshots


def _every_period(snapshots: pd.Index, calendar: Calendar, sheet: Sheet, column: str) -> pd.Index:
    # A step of seconds over some years would not fit in memory.
    if calendar.hours is None or calendar.hours >= 1:
        times = calendar.between(snapshots[0], snapshots[-1])
        if len(times) < 2 * len(snapshots):
            return times
    written = listing(format_time(time) for time in snapshots)
    raise InputError(
        f"{sheet.name}: '{column}' does not hold evenly spaced snapshots ({written}). Correct any "
        "stray date, or set `time` to a column with each row's year or month."
    )


def _one_row_each(
    row: np.ndarray, key: np.ndarray, grades: np.ndarray, repeats: str, sheet: Sheet
) -> np.ndarray:
    repeated = np.diff(key, prepend=-1) == 0
    if not repeated.any():
        return row
    first = int(row[repeated].min())
    if repeats == "error":
        raise sheet.error(
            first,
            f"this person is already listed in this period ({repeated.sum():,} such rows). "
            'Remove the extra rows, or set repeats = "last" or "first".',
        )
    differing = repeated & (np.diff(grades[row], prepend=-1) != 0)
    sheet.warn(
        f"{repeated.sum():,} rows repeat a person in one period (first at row "
        f"{sheet.cells.rows[first]}), {differing.sum():,} of them with another grade. Each person "
        f"counts once, by their {repeats} row; `repeats` changes that."
    )
    return row[~repeated if repeats == "first" else ~np.roll(repeated, -1)]
