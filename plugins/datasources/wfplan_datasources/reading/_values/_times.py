"""A column's distinct cells as times, by the quickest way that is sure to read them right."""

from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan_datasources.reading._cells import all_match, as_text, is_text
from wfplan_datasources.reading._values import _patterns
from wfplan_datasources.reading._values._clocks import parse_clocks
from wfplan_datasources.reading._values._dates import Conventions, from_numbers, parse_times
from wfplan_datasources.reading._values._numbers import BadCell

Warn = Callable[[str], None]
_ISO = r"^[1-9]\d{3}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_OFFSET = r"(:\d\d:\d\d(?:\.\d+)?)(?:Z|[-+]\d\d:?\d\d)$"
_DAY_AND_CLOCK = r"^(?P<day>[^:]+?) +(?P<clock>(?:[01]?\d|2[0-3]):\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)$"
_MANY = 2000
_SAMPLE = 20_000


def parse(distinct: pa.Array, conventions: Conventions, warn: Warn) -> np.ndarray:
    """Local datetimes, or whole numbers for years and period numbers."""
    kind, zone = distinct.type, conventions.zone
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _local(distinct, zone)
    if conventions.date_format:
        texts = as_text(distinct).to_pylist()
        return _patterns.parse_formatted(texts, conventions.date_format, zone)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return from_numbers(distinct.to_numpy().astype(float), warn, conventions)
    cells = as_text(distinct)
    with suppress(pa.ArrowInvalid, BadCell):  # the slow way names the cell
        if (times := _iso(cells, zone)) is not None:
            return times
        if len(cells) > _MANY and (times := _by_halves(cells, conventions, warn)) is not None:
            return times
    return parse_times(cells.to_pylist(), warn, conventions)


def whole(cells: pa.Array, zone: str | None) -> np.ndarray | None:
    """A long column of ISO times that rarely repeat, which is quicker parsed than deduplicated."""
    if len(cells) < 10 * _SAMPLE or cells.null_count or not is_text(cells):
        return None
    if len(cells.take(np.arange(_SAMPLE) * (len(cells) // _SAMPLE)).unique()) < 0.99 * _SAMPLE:
        return None
    with suppress(pa.ArrowInvalid):
        return _iso(cells, zone)
    return None


def parse_names(names: list[str], conventions: Conventions, warn: Warn) -> np.ndarray:
    """The dates in files' names, for which `date_format` may or may not be meant."""
    if conventions.date_format:
        with suppress(BadCell):
            return parse(pa.array(names), conventions, warn)
    dates = _patterns.dates_in_names(names)
    with suppress(BadCell):
        return parse(pa.array(dates), conventions, warn)
    try:
        return parse(pa.array(dates), attrs.evolve(conventions, date_format=None), warn)
    except BadCell as bad:
        name = names[dates.index(bad.text)] if bad.text in dates else names[0]
        raise BadCell(name, bad.fault, bad.unclear) from None


def _local(cells: pa.Array, zone: str | None) -> np.ndarray:
    if not getattr(cells.type, "tz", None):
        return cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
    index = pd.DatetimeIndex(cells.to_pandas())
    return (index.tz_convert(zone) if zone else index).tz_localize(None).to_numpy("datetime64[us]")


def _iso(cells: pa.Array, zone: str | None) -> np.ndarray | None:
    if all_match(cells[:1], _OFFSET):
        if zone:
            return _local(cells.cast(pa.timestamp("us", "UTC")), zone)
        cells = pc.replace_substring_regex(cells, _OFFSET, r"\1")
    is_iso = all_match(cells[:1], _ISO) and all_match(cells, _ISO)
    return _local(cells.cast(pa.timestamp("us")), None) if is_iso else None


def _by_halves(cells: pa.Array, conventions: Conventions, warn: Warn) -> np.ndarray | None:
    """A million moments hold few distinct days and times of day."""
    halves = pc.extract_regex(cells, _DAY_AND_CLOCK)
    if halves.null_count:
        return None
    days, clocks = (halves.field(name).dictionary_encode() for name in ("day", "clock"))
    dates = parse_times(days.dictionary.to_pylist(), warn, conventions)
    if dates.dtype.kind != "M":
        return None
    return dates[days.indices] + parse_clocks(clocks.dictionary.to_pylist(), warn)[clocks.indices]
