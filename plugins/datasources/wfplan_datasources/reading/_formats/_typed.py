"""Tables whose columns have types, as cells: Parquet, a query's rows, another step's table."""

import uuid
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError
from wfplan_datasources.reading._cells import Cells, check_cells, trimmed


def from_parquet(content: bytes) -> Cells:
    import pyarrow.parquet

    pa.array(pd.Series(pd.PeriodIndex([], freq="M")))  # teaches Arrow about Periods
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        check_cells(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({error}). Export it again.") from None
    return from_arrow(table)


def from_frame(frame: pd.DataFrame) -> Cells:
    return from_arrow(arrow_of(frame))


def arrow_of(frame: pd.DataFrame) -> pa.Table:
    columns = []
    for _, values in frame.items():
        try:
            columns.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            columns.append(column_of(values.astype(object).where(values.notna(), None).tolist()))
    return pa.table(columns, names=[str(name) for name in frame.columns])


def column_of(cells: Sequence[Any]) -> pa.Array:
    """Python's values in one type if they have one, and otherwise as text."""
    values = [_plain(cell) if isinstance(cell, Decimal) else cell for cell in cells]
    # Arrow would move zoned times to one zone; as text, each keeps its own local time.
    if not any(getattr(value, "tzinfo", None) for value in values):
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):  # SQLite lets a column mix types
            pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _plain(number: Decimal) -> int | float:
    """A long whole number is an id, whose last digits a float would lose."""
    is_long = number.is_finite() and abs(number) > 2**53 and number == number.to_integral_value()
    return int(number) if is_long else float(number)


def from_arrow(table: pa.Table) -> Cells:
    columns = {}
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        if name.strip() in columns:
            raise InputError(f"two columns are named '{name}'. Rename one.")
        columns[name.strip()] = _simple(chunks.combine_chunks(), name)
    return Cells(columns, np.arange(1, len(table) + 1), ",")


def _simple(cells: pa.Array, name: str) -> pa.Array:
    """Numbers, times, durations or text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if getattr(kind, "extension_name", "") == "pandas.period":
        periods = pd.PeriodIndex(pa.table([cells], names=["period"]).to_pandas()["period"])
        if periods.freqstr == "Y-DEC":
            return pa.array(periods.year.to_numpy("int64"), mask=periods.isna())
        return pa.array(periods.start_time, from_pandas=True)
    if pa.types.is_interval(kind):
        return _duration(cells, name)
    if pa.types.is_decimal(kind):
        numbers = cells.cast(pa.string()).cast(pa.float64())
        is_long = kind.scale == 0 and pc.any(pc.greater(pc.abs(numbers), 2.0**53)).as_py()
        return cells.cast(pa.string()) if is_long else numbers
    if kind == pa.binary(16):
        return pa.array([cell and str(uuid.UUID(bytes=cell)) for cell in cells.to_pylist()], "str")
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        return pa.array([str(cell) if cell else None for cell in cells.to_pylist()], pa.string())
    if pa.types.is_null(kind) or not pa.types.is_primitive(kind):
        return trimmed(cells.cast(pa.large_string()))
    if pa.types.is_floating(kind):
        cells = cells.cast(pa.float32()) if kind == pa.float16() else cells
        return pc.if_else(pc.is_nan(cells), None, cells)
    return cells


def _duration(intervals: pa.Array, name: str) -> pa.Array:
    spans = intervals.to_pylist()
    if any(span and span.months for span in spans):
        raise InputError(f"'{name}' holds months, which differ in length. Give days or hours.")
    lengths = [span and span.days * 86_400 * 10**6 + span.nanoseconds // 1000 for span in spans]
    return pa.array(lengths, pa.duration("us"))
