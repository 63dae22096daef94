"""Delimited text, as cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection

import attrs
import pyarrow as pa
import pyarrow.csv

from wfplan import InputError, listing
from wfplan_datasources.reading._cells import Cells, check_cells
from wfplan_datasources.reading._shape._grid import HEAD_ROWS, columns_of, find_header, tidy

HEAD_BYTES = 2**19
_DELIMITERS = "\t;|,"  # ties go to the first, as commas also turn up in numbers and titles


@attrs.frozen
class Dialect:
    """`skip` rows, in `skip_lines` lines, stand above the data; the header is the last of them."""

    delimiter: str
    header: list[str]
    skip: int
    skip_lines: int


def sniff(head: bytes, wanted: Collection[str], delimiter: str | None, row: int | None) -> Dialect:
    """The dialect of a file that starts with these UTF-8 bytes."""
    text = head[:HEAD_BYTES].decode(errors="ignore")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or max(_DELIMITERS, key=lambda choice: _fit(text, choice))
    rows = _parse(text, delimiter, HEAD_ROWS)
    skip = find_header(rows, wanted, row) + 1
    lines = skip + sum(cell.count("\n") for above in rows[:skip] for cell in above)
    return Dialect(delimiter, rows[skip - 1], skip, lines)


def _parse(text: str, delimiter: str, most: int | None = None) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(itertools.islice(reader, most))
    except csv.Error as error:
        raise InputError(
            f"line {reader.line_num} cannot be read ({error}). Look above it for an unclosed quote."
        ) from None


def _fit(text: str, delimiter: str) -> float:
    try:
        widths = [len(row) for row in _parse(text, delimiter, HEAD_ROWS) if row]
    except InputError:
        return -1
    split = Counter(width for width in widths if width > 1)
    if 2 * split.total() < len(widths) and (len(widths) > 12 or split.total() < 2):
        return 0.5 * (delimiter == ",")
    return split.total() / 4 + max(split.values(), default=0)


def read(content: bytes, dialect: Dialect, warn: Callable[[str], None]) -> Cells:
    start = 0
    for _ in range(dialect.skip_lines):
        start = content.find(b"\n", start) + 1 or len(content)
    lines = content.count(b"\n", start) + (not content.endswith(b"\n"))
    check_cells(lines, len(dialect.header))
    first = dialect.skip + 1
    body = _read_regular(content, start, lines, dialect) or _read_any(
        content[start:], dialect, warn
    )
    return attrs.evolve(tidy(dialect.header, body, first, warn), delimiter=dialect.delimiter)


def _read_regular(
    content: bytes, start: int, lines: int, dialect: Dialect
) -> list[pa.Array] | None:
    """The quick way, for one whole row on each line."""
    if b'"' in content and f'{dialect.delimiter} "'.encode() in content:
        return None
    names = [str(position) for position in range(len(dialect.header))]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            pa.csv.ReadOptions(column_names=names, block_size=2**24),
            pa.csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    body = table.columns
    del table  # so that only one column at a time is held twice
    for position, column in enumerate(body):
        body[position] = column.combine_chunks()
    return body


def _read_any(content: bytes, dialect: Dialect, warn: Callable[[str], None]) -> list[pa.Array]:
    rows, width = _parse(content.decode(), dialect.delimiter), len(dialect.header)
    numbered = list(enumerate(rows, dialect.skip + 1))
    if b'"' in content:
        for number, row in numbered:
            for cell in row:
                if "\n" in cell and _holds_rows(cell, dialect.delimiter, width):
                    raise InputError(
                        f"a quote opens in row {number} and swallows the rows below. "
                        "Close or remove it."
                    )
    named = max((position for position, name in enumerate(dialect.header, 1) if name), default=0)
    if short := [number for number, row in numbered if 1 < len(row) < named]:
        warn(f"{len(short):,} rows end early, so their last cells are blank: row {listing(short)}.")
    return columns_of(rows, dialect.header, dialect.skip + 1)


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    lines = cell.splitlines()[1:]
    return (
        width > 1 and bool(lines) and all(line.count(delimiter) == width - 1 for line in lines[:3])
    )
