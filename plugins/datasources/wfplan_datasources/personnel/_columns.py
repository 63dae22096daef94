"""What each row says of its person, whatever the layout: who, which post, how much, how old."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError
from wfplan_datasources.reading import Sheet

EXIT = "EXIT"
JOINER = " / "
MOST_POSTS = 2000
_MOST_FTE = 2


@attrs.frozen(eq=False)
class Columns:
    """One entry for each row of the sheet. `grade` indexes `grades`, and `segment` `segments`."""

    person: np.ndarray
    grade: np.ndarray
    grades: np.ndarray
    segment: np.ndarray
    segments: np.ndarray
    fte: np.ndarray | None


def people(sheet: Sheet, columns: Sequence[str]) -> np.ndarray:
    """A number for each person; with no columns, each row is one."""
    if not columns:
        return np.arange(len(sheet))
    return _combined([sheet.ids(column, blank=len(columns) > 1) for column in columns], sheet)


def grades(sheet: Sheet, column: str) -> tuple[np.ndarray, np.ndarray]:
    labels = sheet.labels(column)
    names = labels.categories.to_numpy(object)
    if len(names) > MOST_POSTS:
        raise InputError(
            f"{sheet.name}: '{column}' has {len(names):,} different values, and the limit is "
            f"{MOST_POSTS:,}. Set `grade` to a column with fewer, such as the job family."
        )
    for code, name in enumerate(names):
        if name.upper() == EXIT:
            raise sheet.error(
                int(np.argmax(labels.codes == code)),
                f"'{name}' cannot be a grade. Leave out the rows of people who have left, with "
                f'where_not = {{"{column}" = "{name}"}}.',
            )
    return labels.codes.astype("int64"), names


def segments(sheet: Sheet, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    if not columns:
        return np.zeros(len(sheet), "int64"), np.array([""], object)
    labels = [sheet.labels(column) for column in columns]
    codes = _combined(labels, sheet)
    examples = np.zeros(codes.max() + 1, "int64")
    examples[codes] = np.arange(len(codes))
    parts = zip(*(np.asarray(column[examples]) for column in labels), strict=True)
    return codes, np.array([JOINER.join(names) for names in parts], object)


def fte(sheet: Sheet, column: str, full_time: float) -> np.ndarray:
    shares = sheet.numbers(column) / full_time
    if (wrong := (shares < 0) | (shares > _MOST_FTE)).any():
        raise sheet.error(
            row := int(wrong.argmax()),
            f"'{column}' is {shares[row] * full_time:g}, where full time is {full_time:g}. If the "
            "column holds percentages or hours, set full_time = 100, or to a full week's hours.",
        )
    if blank := int(np.isnan(shares).sum()):
        sheet.warn(f"{blank:,} rows have a blank '{column}', and count as full time.")
    return np.nan_to_num(shares, nan=1.0)


def dates(sheet: Sheet, column: str, day_of_year: int, blank: bool = False) -> np.ndarray:
    """A column as days. A bare year stands for its `day_of_year`, where -1 is its last."""
    times = sheet.times(column, blank=blank)
    if times.dtype.kind == "M":
        return times.astype("datetime64[D]")
    if (odd := times < 1800).any():
        raise sheet.error(
            row := int(odd.argmax()),
            f"'{column}' is {times[row]:g}, which is neither a date nor a year. Name a column of "
            "dates, or set `date_format`.",
        )
    years = (np.nan_to_num(times) - 1970 + (day_of_year < 0)).astype("int64")
    days = years.astype("datetime64[Y]").astype("datetime64[D]") + day_of_year
    return np.where(np.isnan(times), np.datetime64("NaT"), days)


def _combined(columns: Sequence[pd.Categorical], sheet: Sheet) -> np.ndarray:
    """A code for each combination. Parts are never joined as text: 1, 23 is not 12, 3."""
    if (blank := np.all([column.codes < 0 for column in columns], axis=0)).any():
        raise sheet.error(int(blank.argmax()), "every `person` column is blank. Fill one in.")
    codes = columns[0].codes.astype("int64")
    for column in columns[1:]:
        codes = pd.factorize(codes * (len(column.categories) + 1) + column.codes)[0]
    return codes
