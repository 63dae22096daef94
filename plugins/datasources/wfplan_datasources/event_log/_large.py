"""A large file's useful columns, without ever holding the rest.

Text goes through the ordinary reader a piece at a time. If a piece needs repair, the ordinary
reader takes the whole file instead, so that warnings and errors do not depend on size.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.csv

from wfplan import InputError
from wfplan_datasources.event_log._times import as_iso
from wfplan_datasources.reading._cells import SPACES, Cells, as_text, fold
from wfplan_datasources.reading._formats import Hints, _bytes, _delimited
from wfplan_datasources.reading._shape import _grid

LARGE_BYTES = 2**24
_LONGEST_ROW = 2**16
_THREADS = 2


def read(
    path: Path,
    hints: Hints,
    useful: Collection[str],
    times: Collection[str],
    warn: Callable[[str], None],
) -> Cells | None:
    """The cells, or None if this is a file for the ordinary reader.

    `useful` and `times` are folded names. The times become timestamps early, to save memory.
    """
    if path.stat().st_size < LARGE_BYTES:
        return None
    pieces = _whole_rows(path)
    with suppress(InputError):
        first = next(pieces, b"")
        encoding = _bytes.marked_encoding(first) or hints.encoding
        if "16" in str(encoding) or "32" in str(encoding):  # a line end is not one byte there
            return None
        # A workbook or Parquet file is refused here as not being text.
        head = _bytes.as_utf8(first, encoding, _give_up)
        dialect = _delimited.sniff(head, hints.wanted, hints.delimiter, hints.header_row)
        parts = _Parser(dialect, encoding, useful, times).parts(chain([first], pieces))
        if dialect.skip > 1:
            warn(f"took row {dialect.skip} for the header, and left out what is above it.")
        return _joined(parts, dialect)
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


@attrs.frozen
class _Parser:
    dialect: _delimited.Dialect
    encoding: str | None
    useful: Collection[str]
    times: Collection[str]

    def parts(self, pieces: Iterator[bytes]) -> list[Cells]:
        parts: list[Cells] = []
        waiting: deque[Future[Cells]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for number, (piece, following) in enumerate(pairwise(chain(pieces, [b""]))):
                waiting.append(pool.submit(self._part, piece, number == 0, not following))
                if len(waiting) > _THREADS:
                    parts.append(waiting.popleft().result())
        return parts + [future.result() for future in waiting]

    def _part(self, piece: bytes, is_first: bool, is_last: bool) -> Cells:
        # Titles, totals and notes stand at the ends, and may be in any column.
        if (cells := None if is_first or is_last else self._plain(piece)) is None:
            dialect = self.dialect if is_first else attrs.evolve(self.dialect, skip=0, skip_lines=0)
            cells = _delimited.read(
                _bytes.as_utf8(piece, self.encoding, _give_up), dialect, _give_up
            )
        if not len(cells.rows):
            _give_up("a piece has no rows")
        kept = {
            name: as_iso(column) if fold(name) in self.times else column
            for name, column in cells.columns.items()
            if fold(name) in self.useful
        }
        return attrs.evolve(cells, columns=kept)

    def _plain(self, piece: bytes) -> Cells | None:
        """In half the time, a piece of UTF-8 that has one whole row on each line."""
        header, delimiter = self.dialect.header, self.dialect.delimiter
        kept = [name for name in header if fold(name) in self.useful]
        is_odd = b"\0" in piece or (b'"' in piece and f'{delimiter} "'.encode() in piece)
        if is_odd or not kept or self.encoding not in (None, "utf-8"):
            return None
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(piece),
                pa.csv.ReadOptions(column_names=header, block_size=len(piece), use_threads=False),
                pa.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pa.csv.ConvertOptions(
                    include_columns=kept, column_types=dict.fromkeys(kept, pa.large_string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        cells = _grid.tidy(kept, [column.chunk(0) for column in table.columns], 1, _give_up)
        lines = np.count_nonzero(np.frombuffer(piece, "uint8") == ord("\n"))
        return cells if len(cells.rows) == lines else None


def _joined(parts: list[Cells], dialect: _delimited.Dialect) -> Cells:
    above = np.cumsum([0, *(part.rows[-1] for part in parts[:-1])])
    rows = np.concatenate([part.rows + count for part, count in zip(parts, above, strict=True)])
    columns = {name.strip(SPACES): pa.nulls(len(rows)) for name in dialect.header if fold(name)}
    for name in [*parts[0].columns]:
        pieces = [part.columns.pop(name) for part in parts]
        if len({piece.type for piece in pieces}) > 1:
            pieces = [as_text(piece).cast(pa.large_string()) for piece in pieces]
        columns[name] = pa.concat_arrays(pieces)
        pieces.clear()
        pa.default_memory_pool().release_unused()
    return Cells(columns, rows, dialect.delimiter)
