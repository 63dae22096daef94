"""A table's cells before they have a meaning, and how their text is compared."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError

MAX_CELLS = 500_000_000
# A workbook's cell holds this, so that only a column in use is refused for it.
UNCOMPUTED = "a formula with no saved value"
SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"


@attrs.frozen(eq=False)
class Cells:
    """Columns by header, with blanks as nulls, and each row's number as a spreadsheet shows it.

    With several `files`, `file_of` holds each row's position among them. `units` are from a row
    under the header, and `copies` marks the numbers repeated from a merged cell above. Dates
    stored as numbers count from `epoch`, which is None if the files disagree.
    """

    columns: dict[str, pa.Array]
    rows: np.ndarray
    delimiter: str = ""
    files: tuple[str, ...] = ()
    file_of: np.ndarray | None = None
    units: dict[str, str] = attrs.field(factory=dict)
    copies: dict[str, np.ndarray] = attrs.field(factory=dict)
    epoch: int | None = 1900
    has_uncomputed: bool = False

    def renamed(self, old_by_new: Mapping[str, str]) -> "Cells":
        def moved(by_old: dict[str, Any]) -> dict[str, Any]:
            return {new: by_old[old] for new, old in old_by_new.items() if old in by_old}

        return attrs.evolve(
            self, columns=moved(self.columns), units=moved(self.units), copies=moved(self.copies)
        )

    def take(self, positions: np.ndarray) -> "Cells":
        return attrs.evolve(
            self,
            columns={name: cells.take(positions) for name, cells in self.columns.items()},
            rows=self.rows[positions],
            copies={name: copied[positions] for name, copied in self.copies.items()},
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
        # Arrow writes 2.02403e+13. That stays only where digits are lost.
        # One more zero keeps 1.234 from passing for thousands.
        is_whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        whole = pc.if_else(is_whole, cells, None).cast(pa.int64()).cast(pa.string())
        return pc.coalesce(whole, pc.replace_substring_regex(text, r"(\.\d{3})$", r"\10"))
    return text


def joined(pieces: list[pa.Array]) -> pa.Array:
    """One after another: in their own type if they share one, and otherwise as text."""
    kinds = {piece.type for piece in pieces if piece.null_count < len(piece)}
    if len(kinds) != 1:
        pieces, kinds = [as_text(piece) for piece in pieces], {pa.large_string()}
    (kind,) = kinds
    return pa.concat_arrays(
        [p.cast(kind) if p.null_count < len(p) else pa.nulls(len(p), kind) for p in pieces]
    )


def all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def any_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())
