"""A table's cells before they have a meaning, and how their text is compared."""

import unicodedata

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError

MAX_CELLS = 500_000_000
SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"


@attrs.frozen(eq=False)
class Cells:
    """Columns by header, with blanks as nulls, and each row's number as a spreadsheet shows it.

    With several `files`, `file_of` holds each row's position among them.
    """

    columns: dict[str, pa.Array]
    rows: np.ndarray
    delimiter: str = ""
    files: tuple[str, ...] = ()
    file_of: np.ndarray | None = None

    def take(self, positions: np.ndarray) -> "Cells":
        return attrs.evolve(
            self,
            columns={name: cells.take(positions) for name, cells in self.columns.items()},
            rows=self.rows[positions],
            file_of=None if self.file_of is None else self.file_of[positions],
        )


def check_cells(rows: int, columns: int, limit: int = MAX_CELLS) -> None:
    if rows * columns > limit:
        raise InputError(
            f"{rows:,} rows by {columns:,} columns is over the limit of {limit:,} cells. "
            "Export fewer rows or columns."
        )


def fold(text: str) -> str:
    """A header or label as it is matched: whatever its case, spacing or form of its letters."""
    return unicodedata.normalize("NFKC", " ".join(text.strip(SPACES).split()).casefold())


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, SPACES)
    is_blank = pc.equal(pc.binary_length(cells), 0)
    return pc.if_else(is_blank, None, cells) if pc.any(is_blank).as_py() else cells


def is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.string(), pa.large_string())


def as_text(cells: pa.Array) -> pa.Array:
    """Typed cells as text that can be read back in one way only."""
    if is_text(cells):
        return cells
    if pa.types.is_duration(cells.type):
        seconds = cells.cast(pa.duration("us"), safe=False).cast(pa.int64())
        seconds = pc.divide(seconds.cast(pa.float64(), safe=False), 1e6)
        return pc.binary_join_element_wise("PT", seconds.cast(pa.string()), "S", "")
    text = cells.cast(pa.string())
    if pa.types.is_floating(cells.type):
        # Arrow writes 2.02403e+13. One more zero keeps 1.234 from passing for thousands.
        is_whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 1e18))
        whole = pc.if_else(is_whole, cells, None).cast(pa.int64()).cast(pa.string())
        return pc.coalesce(whole, pc.replace_substring_regex(text, r"(\.\d{3})$", r"\10"))
    return text


def all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())
