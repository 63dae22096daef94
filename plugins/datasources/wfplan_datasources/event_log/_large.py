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

from wfplan import InputError, unescape_formulas
from wfplan_datasources.event_log._times import as_iso
from wfplan_datasources.reading._cells import (
    SPACES,
    Cells,
    all_match,
    fold,
    is_text,
    joined,
    trimmed,
)
from wfplan_datasources.reading._formats import Hints, _bytes, _delimited

LARGE_BYTES = 2**24
_LONGEST_ROW = 2**16
_THREADS = 2
_TEXT = pa.large_string()
_DICTIONARY = pa.dictionary(pa.int32(), _TEXT)


@attrs.frozen
class Wanted:
    """Folded names: the columns to keep, those of them that hold times, and those to leave as text.

    To save time and memory, other times become timestamps at once, and the rest dictionaries.
    """

    useful: Collection[str]
    times: Collection[str]
    as_written: Collection[str]


def read(path: Path, hints: Hints, wanted: Wanted, warn: Callable[[str], None]) -> Cells | None:
    """The cells, or None if this is a file for the ordinary reader."""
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
        parts = _Parser(dialect, encoding, wanted).parts(chain([first], pieces))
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
    wanted: Wanted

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
        if not (is_first or is_last) and (cells := self._plain(piece)):
            return cells
        dialect = self.dialect if is_first else attrs.evolve(self.dialect, skip=0, skip_lines=0)
        cells = _delimited.read(_bytes.as_utf8(piece, self.encoding, _give_up), dialect, _give_up)
        if not len(cells.rows):
            _give_up("a piece has no rows")
        kept = {
            name: self._times(name, column) if self._is_time(name) else column.dictionary_encode()
            for name, column in cells.columns.items()
            if fold(name) in self.wanted.useful
        }
        return attrs.evolve(cells, columns=kept)

    def _plain(self, piece: bytes) -> Cells | None:
        """In a third of the time, a piece of UTF-8 that has one whole, dated row on each line."""
        header, delimiter = self.dialect.header, self.dialect.delimiter
        kept = [name for name in header if fold(name) in self.wanted.useful]
        has_quotes = b'"' in piece
        is_odd = b"\0" in piece or (has_quotes and f'{delimiter} "'.encode() in piece)
        if is_odd or not kept or len({*kept}) < len(kept) or self.encoding not in (None, "utf-8"):
            return None
        types = {name: _TEXT if self._is_time(name) else _DICTIONARY for name in kept}
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(piece),
                pa.csv.ReadOptions(column_names=header, block_size=len(piece), use_threads=False),
                pa.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pa.csv.ConvertOptions(include_columns=kept, column_types=types),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and len(table) != piece.count(b"\n"):
            return None
        columns = {name.strip(SPACES): self._tidy(name, table[name].chunk(0)) for name in kept}
        # A blank row, a repeated header or a total has no time.
        if not any(_all_dated(cells) for name, cells in columns.items() if self._is_time(name)):
            return None
        return Cells(columns, np.arange(1, len(table) + 1))

    def _tidy(self, name: str, cells: pa.Array) -> pa.Array:
        if not self._is_time(name):
            words = unescape_formulas(trimmed(cells.dictionary))
            return pa.DictionaryArray.from_arrays(cells.indices, words, safe=False)
        times = self._times(name, cells)
        return self._times(name, trimmed(cells)) if is_text(times) else times

    def _is_time(self, name: str) -> bool:
        return fold(name) in self.wanted.times

    def _times(self, name: str, cells: pa.Array) -> pa.Array:
        return cells if fold(name) in self.wanted.as_written else as_iso(cells)


def _all_dated(cells: pa.Array) -> bool:
    return not cells.null_count and (not is_text(cells) or all_match(cells, r"\d:\d|^\d"))


def _joined(parts: list[Cells], dialect: _delimited.Dialect) -> Cells:
    above = np.cumsum([0, *(part.rows[-1] for part in parts[:-1])])
    rows = np.concatenate([part.rows + count for part, count in zip(parts, above, strict=True)])
    columns = {name.strip(SPACES): pa.nulls(len(rows)) for name in dialect.header if fold(name)}

    def whole(name: str) -> pa.Array:
        pieces = [part.columns.pop(name) for part in parts]
        is_encoded = pa.types.is_dictionary(pieces[0].type)
        return _one_dictionary(pieces) if is_encoded else joined(pieces)

    with ThreadPoolExecutor(_THREADS) as pool:
        names = [*parts[0].columns]
        columns.update(zip(names, pool.map(whole, names), strict=True))
    return Cells(columns, rows, dialect.delimiter)


def _one_dictionary(pieces: list[pa.DictionaryArray]) -> pa.DictionaryArray:
    """Each piece's words are looked up once, however many of its rows have them."""
    words = pa.concat_arrays([piece.dictionary.cast(_TEXT) for piece in pieces]).dictionary_encode()
    starts = np.cumsum([0, *(len(piece.dictionary) for piece in pieces[:-1])])
    codes = [
        words.indices[start:].take(piece.indices)
        for start, piece in zip(starts, pieces, strict=True)
    ]
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(codes), words.dictionary, safe=False)
