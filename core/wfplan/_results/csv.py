"""Result tables as CSV that is safe to open in a spreadsheet and reads back unchanged."""

import csv
import io
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# A spreadsheet runs text that starts like this, unless an apostrophe comes first. Text that
# already has apostrophes there gains one more, so that the escape can always be undone.
_FORMULA = r"^('*[=+\-@\t\r])"
_ESCAPED = r"^'('*[=+\-@\t\r])"


def unescape_formulas(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Text cells without the apostrophe that result files put before a would-be formula."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, _ESCAPED, r"\1")


def write(frame: pd.DataFrame, path: Path) -> dict[str, str]:
    """Writes the table and returns each column's type."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    columns, needs_quotes = [], table.num_columns == 1  # a lone blank would be an empty line
    for column in table.columns:
        if pa.types.is_timestamp(column.type):
            column = _shortest_time(column)
        elif not (pa.types.is_primitive(column.type) and not pa.types.is_null(column.type)):
            column = column.cast(pa.string())
            distinct = column.unique()
            needs_quotes |= _any_match(distinct, r'[",\r\n]|^$')
            if _any_match(distinct, _FORMULA):
                column = pc.replace_substring_regex(column, _FORMULA, r"'\1")
        columns.append(column)
    header = io.StringIO()
    names = [re.sub(_FORMULA, r"'\1", name) for name in table.column_names]
    csv.writer(header, lineterminator="\r\n").writerow(names)
    style = "needed" if needs_quotes else "none"
    with path.open("wb") as file:
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        options = pa.csv.WriteOptions(include_header=False, quoting_style=style, batch_size=65536)
        pa.csv.write_csv(pa.table(columns, names=table.column_names), file, options)
    return {name: str(column.type) for name, column in zip(frame.columns, columns, strict=True)}


def read(path: Path, types: dict[str, str]) -> pd.DataFrame:
    table = pa.csv.read_csv(
        path,
        pa.csv.ReadOptions(column_names=list(types), skip_rows_after_names=1),
        pa.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        pa.csv.ConvertOptions(
            column_types={name: pa.type_for_alias(kind) for name, kind in types.items()},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    columns = []
    for column in table.columns:
        if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp("us"))
        columns.append(unescape_formulas(column) if column.type == pa.string() else column)
    return pa.table(columns, names=list(types)).to_pandas()


def _any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _shortest_time(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = pc.local_timestamp(column) if column.type.tz else column
    distinct = column.unique()
    for unit, kind in (("day", pa.date32()), ("second", pa.timestamp("s"))):
        if pc.floor_temporal(distinct, unit=unit).equals(distinct):
            return column.cast(kind)
    return column
