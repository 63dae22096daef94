"""Timestamps by the million: the reader's rules, without parsing each one in Python."""

import re
from contextlib import suppress

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing
from wfplan_datasources.reading import Sheet
from wfplan_datasources.reading._cells import is_text

_WITHIN_HOUR = (
    r"^(?P<hour>[^:]*\d):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"(?P<rest>|[^\d:.,].*)$"
)
_FAR = np.timedelta64(10 * 365, "D")
_HAS_OFFSET = r"(?i):\d\d[^:]*(z|utc|gmt|[-+]\d\d(:?\d\d)?)$"


@attrs.frozen(eq=False)
class Times:
    """`local` decides the day. `utc`, known if every cell has an offset, decides the order."""

    local: np.ndarray
    utc: np.ndarray | None = None


def read(sheet: Sheet, end: list[str], start: list[str] | None) -> tuple[Times, Times | None]:
    """When each row ended, and when it started if the log says so. Either is then NaT if blank."""
    ended = _column(sheet, end, blank=start is not None)
    known = ended.local[~np.isnat(ended.local)]
    if not len(known):
        return ended, None
    sample = np.sort(known[:: len(known) // 1000 + 1])
    sample = sample if _at_new_year(sample).all() else sample[~_at_new_year(sample)]
    usual = sample[len(sample) // 2]
    ended = _without_placeholders(sheet, end[0], ended, usual)
    if start is None:
        return ended, None
    return ended, _without_placeholders(sheet, start[0], _column(sheet, start, blank=True), usual)


def as_iso(cells: pa.Array) -> pa.Array:
    """Timestamps, if the cells are ISO times with no offset; or else the same cells."""
    with suppress(pa.ArrowInvalid):
        cells[:100].cast(pa.timestamp("us"))  # fails much sooner than the whole column
        times = cells.cast(pa.timestamp("us"))
        local = times.to_numpy(zero_copy_only=False)
        if not ((local < np.datetime64("1000")) & (local > np.datetime64("0001-01-02"))).any():
            return times
    return cells


def _column(sheet: Sheet, columns: list[str], blank: bool) -> Times:
    if len(columns) > 1:
        rows = np.asarray(sheet.cells.columns[columns[1]].is_valid()) | (not blank)
        local = np.full(len(sheet), "NaT", "datetime64[us]")
        local[rows] = sheet.only(rows).times(columns)
        return Times(local)
    (column,) = columns
    cells = sheet.cells.columns[column]
    if blank or not cells.null_count:
        times = as_iso(cells) if is_text(cells) and not sheet.date_format else cells
        if times.type == pa.timestamp("us"):
            return Times(times.to_numpy(zero_copy_only=False))
        if is_text(cells) and re.match(r"[^:]*(:%M|$)", sheet.date_format or ""):
            with suppress(InputError):  # raised again below, with the cell as it is written
                return _by_hour(sheet, column, blank)
    return _each(sheet, column, blank)


def _without_placeholders(sheet: Sheet, column: str, times: Times, usual: np.datetime64) -> Times:
    """Systems write a far-off new year for "unknown": 1900-01-01, 1970-01-01 or 9999-12-31."""
    far = np.flatnonzero((times.local < usual - _FAR) | (times.local > usual + _FAR))
    is_new_year = _at_new_year(times.local[far])
    # In a log that really spans decades, other days of those years have work too.
    years = times.local[far].astype("datetime64[Y]")
    rows = far[is_new_year & ~np.isin(years, years[~is_new_year])]
    if not len(rows):
        return times
    dates = listing(np.unique(times.local[rows].astype("datetime64[D]")).astype(str))
    sheet.warn(f"in {len(rows):,} rows of '{column}', took {dates} to mean that it is blank.")
    local, utc = times.local.copy(), None if times.utc is None else times.utc.copy()
    for moments in [local] if utc is None else [local, utc]:
        moments[rows] = np.datetime64("NaT")
    return Times(local, utc)


def _at_new_year(times: np.ndarray) -> np.ndarray:
    """From 30 December, which is a spreadsheet's day zero, to 1 January."""
    later = times.astype("datetime64[D]") + 2
    return later - later.astype("datetime64[Y]") < np.timedelta64(3, "D")


def _by_hour(sheet: Sheet, column: str, blank: bool) -> Times:
    """A log has few distinct hours: the reader parses those, and the seconds are added."""
    cells = sheet.cells.columns[column].cast(pa.string())
    hour, minute, second, rest = pc.extract_regex(cells, _WITHIN_HOUR).flatten()
    hours = pc.binary_join_element_wise(hour, rest, ":00").fill_null(cells)
    seconds = pc.if_else(pc.equal(second, ""), "0", second).cast(pa.float64()).fill_null(0)
    past = 60 * minute.cast(pa.float64()).fill_null(0).to_numpy() + seconds.to_numpy()
    past = (past * 1e6).round().astype("timedelta64[us]")
    rounded = attrs.evolve(
        sheet,
        cells=attrs.evolve(sheet.cells, columns=sheet.cells.columns | {column: hours}),
        date_format=sheet.date_format and re.sub(r":%S(\.%f)?", "", sheet.date_format),
    )
    times = _each(rounded, column, blank)
    return Times(times.local + past, None if times.utc is None else times.utc + past)


def _each(sheet: Sheet, column: str, blank: bool) -> Times:
    local = sheet.times(column, blank)
    if local.dtype.kind != "M":
        raise InputError(
            f"{sheet.name}: '{column}' holds plain numbers. "
            "Name a column of times such as 2024-01-31 09:30."
        )
    cells = sheet.cells.columns[column]
    if pa.types.is_timestamp(cells.type):
        has_offsets = cells.type.tz is not None
    else:
        distinct = sheet.text(column).unique()
        has_offsets = pc.all(pc.match_substring_regex(distinct, _HAS_OFFSET)).as_py()
    if not has_offsets:
        return Times(local)
    return Times(local, attrs.evolve(sheet, timezone="UTC").times(column, blank))
