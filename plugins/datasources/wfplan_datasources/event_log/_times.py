"""Timestamps by the million: the reader's rules, without parsing each one in Python."""

from contextlib import suppress

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError
from wfplan_datasources.reading import Sheet

_WITHIN_HOUR = (
    r"^(?P<hour>[^:]*\d):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"(?P<rest>|[^\d:.,].*)$"
)
_HAS_OFFSET = r"(?i):\d\d[^:]*(z|utc|gmt|[-+]\d\d(:?\d\d)?)$"


@attrs.frozen(eq=False)
class Times:
    """`local` decides the day. `utc`, known if every cell has an offset, decides the order."""

    local: np.ndarray
    utc: np.ndarray | None = None


def read(sheet: Sheet, column: str, blank: bool) -> Times:
    cells = sheet.cells.columns[column]
    if cells.type in (pa.string(), pa.large_string()) and (blank or not cells.null_count):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.timestamp("us"))  # fails much sooner than the whole column
            local = cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
            if not (local < np.datetime64("1000")).any():
                return Times(local)
        with suppress(InputError):  # raised again below, with the cell as it is written
            return _by_hour(sheet, column, blank)
    return _each(sheet, column, blank)


def _by_hour(sheet: Sheet, column: str, blank: bool) -> Times:
    """A log has few distinct hours: the reader parses those, and the seconds are added."""
    cells = sheet.cells.columns[column].cast(pa.string())
    hour, minute, second, rest = pc.extract_regex(cells, _WITHIN_HOUR).flatten()
    hours = pc.binary_join_element_wise(hour, rest, ":00").fill_null(cells)
    seconds = pc.if_else(pc.equal(second, ""), "0", second).cast(pa.float64()).fill_null(0)
    past = 60 * minute.cast(pa.float64()).fill_null(0).to_numpy() + seconds.to_numpy()
    past = (past * 1e6).round().astype("timedelta64[us]")
    rounded = attrs.evolve(sheet, cells=attrs.evolve(sheet.cells, columns={column: hours}))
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
