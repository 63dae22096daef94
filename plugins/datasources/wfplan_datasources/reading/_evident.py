"""What a column evidently is, where no option says: numbers, dates or else text."""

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
    could_convert = all_match(present, r"\d") and not any_match(present, _LIKE_AN_ID)
    values = None
    if could_convert and all_match(present, rf"{TYPED_DURATION}|^0$"):
        values = sheet.numbers(column) if any_match(present, TYPED_DURATION) else None
    if values is None and (could_convert or not len(distinct)):
        values = _numbers(sheet, column)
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
        return pd.Series(np.asarray(sheet.labels(column, blank=True)))
    if marks := distinct.filter(is_mark).to_pylist():
        sheet.warn(f"read {listing(marks)} in '{column}' as blank.")
    return pd.Series(values)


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
