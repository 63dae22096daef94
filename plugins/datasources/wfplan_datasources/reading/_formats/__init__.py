"""Each kind of file, known by its content, as cells."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

import attrs

from wfplan import InputError
from wfplan_datasources.reading._cells import Cells
from wfplan_datasources.reading._formats import _bytes, _delimited, _typed, _workbook


@attrs.frozen
class Hints:
    """What the user said about a file. The `wanted` columns help to find its header."""

    wanted: Collection[str] = ()
    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None


def read(path: Path, hints: Hints, warn: Callable[[str], None]) -> Cells:
    content = _bytes.content_of(path)
    if content.startswith(b"PAR1"):
        return _typed.from_parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook.read(content, hints.sheet, hints.wanted, hints.header_row, warn)
    content = _bytes.as_utf8(content, hints.encoding, warn)
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table)", content):
        raise InputError(
            "this is a web page or XML, whatever its name ends in. Open it in a spreadsheet "
            "program, and save it as xlsx or CSV."
        )
    if re.match(rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:', content):
        raise InputError("this is JSON. Export the table as CSV, xlsx or Parquet.")
    dialect = _delimited.sniff(content, hints.wanted, hints.delimiter, hints.header_row)
    if dialect.skip > 1:
        warn(f"took row {dialect.skip} for the header, and left out what is above it.")
    return _delimited.read(content, dialect, warn)
