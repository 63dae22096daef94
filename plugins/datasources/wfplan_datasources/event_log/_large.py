"""A large file's useful columns, without ever holding the rest.

Text goes through the ordinary reader a piece at a time. If a piece needs repair, the ordinary
reader takes the whole file instead, so that warnings and errors do not depend on size.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from pathlib import Path

import attrs
import numpy as np
import pyarrow as pa

from wfplan import InputError
from wfplan_datasources.reading import TableSource
from wfplan_datasources.reading._cells import Cells, fold
from wfplan_datasources.reading._formats import _bytes, _delimited

LARGE_BYTES = 2**24
_LONGEST_ROW = 2**16
_THREADS = 2


def read(
    source: TableSource,
    needed: Collection[str],
    useful: Collection[str],
    warn: Callable[[str], None],
) -> Cells | None:
    """The cells, or None if this is a file for the ordinary reader."""
    if source.path is None or source.path.stat().st_size < LARGE_BYTES:
        return None
    pieces = _whole_rows(source.path)
    ours = set(map(fold, source.columns))
    theirs = [*source.columns.values(), *(name for name in needed if fold(name) not in ours)]
    with suppress(InputError):
        first = next(pieces, b"")
        encoding = _bytes.marked_encoding(first) or source.encoding
        if "16" in str(encoding) or "32" in str(encoding):  # a line end is not one byte there
            return None
        # A workbook or Parquet file is refused here as not being text.
        head = _bytes.as_utf8(first, encoding, _give_up)
        dialect = _delimited.sniff(head, theirs, source.delimiter, source.header_row)
        if not set(map(fold, theirs)) <= set(map(fold, dialect.header)):
            return None
        parts = _parts(chain([first], pieces), dialect, encoding, set(map(fold, useful)))
        if dialect.skip > 1:
            warn(f"took row {dialect.skip} for the header, and left out what is above it.")
        return _joined(parts)
    return None


def _give_up(message: str) -> None:
    raise InputError(message)


def _whole_rows(path: Path) -> Iterator[bytes]:
    rest = b""
    for chunk in _bytes.chunks(path):
        end = chunk.rfind(b"\n") + 1
        # An odd count of quotes means that this line end is inside a cell.
        while end and b'"' in chunk and (rest.count(b'"') + chunk.count(b'"', 0, end)) % 2:
            end = chunk.rfind(b"\n", 0, max(chunk.rfind(b'"', 0, end), 0)) + 1
            if len(chunk) - end > _LONGEST_ROW:
                raise InputError("a quote is not closed")
        if end:
            yield b"".join([rest, memoryview(chunk)[:end]])
        rest = chunk[end:] if end else rest + chunk
    if rest:
        yield rest


def _parts(
    pieces: Iterator[bytes], dialect: _delimited.Dialect, encoding: str | None, useful: set[str]
) -> list[Cells]:
    def parse(piece: bytes, dialect: _delimited.Dialect) -> Cells:
        cells = _delimited.read(_bytes.as_utf8(piece, encoding, _give_up), dialect, _give_up)
        if not len(cells.rows):
            _give_up("a piece has no rows")
        kept = {name: column for name, column in cells.columns.items() if fold(name) in useful}
        return attrs.evolve(cells, columns=kept)

    headless = attrs.evolve(dialect, skip=0, skip_lines=0)
    parts: list[Cells] = []
    waiting: deque[Future[Cells]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for number, piece in enumerate(pieces):
            waiting.append(pool.submit(parse, piece, headless if number else dialect))
            if len(waiting) > _THREADS:
                parts.append(waiting.popleft().result())
    return parts + [future.result() for future in waiting]


def _joined(parts: list[Cells]) -> Cells:
    above = np.cumsum([0, *(part.rows[-1] for part in parts[:-1])])
    rows = np.concatenate([part.rows + count for part, count in zip(parts, above, strict=True)])
    columns = {}
    for name in [*parts[0].columns]:
        pieces = (part.columns.pop(name).cast(pa.large_string()) for part in parts)
        columns[name] = pa.concat_arrays([*pieces])
        pa.default_memory_pool().release_unused()
    return Cells(columns, rows, parts[0].delimiter)
