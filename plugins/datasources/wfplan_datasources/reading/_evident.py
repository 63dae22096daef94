"""What a column evidently is, where no option says: numbers, dates or else text."""

import re
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import listing
from wfplan_datasources.reading._cells import all_match, any_match
from wfplan_datasources.reading._values._durations import TYPED_DURATION
from wfplan_datasources.reading._values._ids import ROUNDED
from wfplan_datasources.reading._values._numbers import MISSING, BadCell
from wfplan_datasources.reading._values._patterns import fits

if TYPE_CHECKING:
    from wfplan_datasources.reading._sheet import Sheet

# 007, 1e5, +4930123456 and 20 digits are ids, though each would pass for a number.
_LIKE_AN_ID = r"^(0\d+|\d+[eE]\d+|\+\d{7,}|\d{16,})$"
_NAMES_DATES = re.compile(r"(?i)(^|[\W_])(date|datum|fecha)([\W_]|$)|^day$|(?-i:[a-z]Date$)")
_LIKE_A_DATE = r"\d{4}\D\d\d?\D+\d|\d\d?[-/.]\w+[-/.]\d\d|\pL{3}.* \d{4}|\d{4}-?Q\d|Q\d \d{4}"


def typed(sheet: "Sheet", column: str) -> pd.Series:
    cells = sheet._column(column)
    if pa.types.is_duration(cells.type):
        return pd.Series(sheet.numbers(column))
    is_clock = pa.types.is_time(cells.type)
    if (pa.types.is_temporal(cells.type) and not is_clock) or _has_the_format(sheet, column):
        return pd.Series(sheet.times(column, blank=True))
    if pa.types.is_primitive(cells.type) and not is_clock:
        return cells.to_pandas()
    distinct = sheet.text(column).drop_null().unique()
    is_mark = pc.is_in(pc.utf8_lower(distinct), pa.array(MISSING, distinct.type))
    present = distinct.filter(pc.invert(is_mark))
    could_convert = all_match(present, r"\p{Nd}") and not any_match(present, _LIKE_AN_ID)
    values = None
    if could_convert and all_match(present, rf"{TYPED_DURATION}|^0$"):
        values = sheet.numbers(column) if any_match(present, TYPED_DURATION) else None
    if values is None and (could_convert or not len(distinct)):
        values = _numbers(sheet, column)
    if values is not None and not pc.any(is_mark).as_py() and _are_serials(column, values):
        return pd.Series(attrs.evolve(sheet, date_format=None).times(column, blank=True))
    if values is None and could_convert and all_match(present, _LIKE_A_DATE):
        values = _dates(sheet, column)
    if any_match(present, ROUNDED):
        sheet.warn(
            f"'{column}' holds numbers written like 2.02403E+13. If they are ids, a spreadsheet "
            "rounded them: export them again as text."
        )
        if values is None:
            return pd.Series(sheet.text(column).to_pandas())
    if values is None:
        _warn_of_a_stray_word(sheet, column, present)
        return pd.Series(np.asarray(sheet.labels(column, blank=True)))
    if marks := distinct.filter(is_mark).to_pylist():
        sheet.warn(f"read {listing(marks)} in '{column}' as blank.")
    return pd.Series(values)


def holds_durations(sheet: "Sheet", column: str) -> bool:
    cells = sheet._column(column)
    if pa.types.is_primitive(cells.type):
        return bool(pa.types.is_duration(cells.type))
    return any_match(sheet.text(column).drop_null()[:1000], TYPED_DURATION)


def _are_serials(column: str, values: np.ndarray) -> bool:
    """A spreadsheet's days from 1954 to 2064, in a column that is named as dates."""
    days = values[~np.isnan(values)]
    is_named = len(days) > 0 and bool(_NAMES_DATES.search(column))
    return is_named and days.min() >= 20_000 and days.max() <= 60_000


def _warn_of_a_stray_word(sheet: "Sheet", column: str, present: pa.Array) -> None:
    """The cell is not quoted, as it may be a person's id."""
    words = present.filter(pc.invert(pc.match_substring_regex(present, r"^[-+]?[\d.,]+$")))
    if 0 < len(words) <= len(present) / 10 and not any_match(present, _LIKE_AN_ID):
        row = sheet.cells.rows[pc.index(sheet.text(column), words[0]).as_py()]
        sheet.warn(
            f"'{column}' stays text, because row {row} holds no plain number. Correct it, or "
            "list the column in `text`."
        )


def _has_the_format(sheet: "Sheet", column: str) -> bool:
    if not sheet.date_format:
        return False
    texts = sheet.text(column).drop_null().unique()[:1000].to_pylist()
    # Small numbers would pass for dates that have lost their zeros.
    return any(len(text) > 3 for text in texts) and all(
        fits(text, sheet.date_format) for text in texts
    )


def _numbers(sheet: "Sheet", column: str) -> np.ndarray | None:
    try:
        values = sheet._numbers(column)
    except BadCell as bad:
        if bad.unclear:  # left as text, 1.234 would be read later with no such doubt
            raise sheet._blame(column, bad) from None
        return None
    is_whole = (values % 1 == 0).all() and np.abs(values).max(initial=0) < 2**53
    return values.astype("int64") if is_whole else values


def _dates(sheet: "Sheet", column: str) -> np.ndarray | None:
    try:
        return attrs.evolve(sheet, date_format=None)._times(column, blank=True)
    except BadCell as bad:
        if bad.unclear:
            sheet.warn(f"'{column}' stays text, because '{bad.text}' {bad.fault}.")
        return None
