"""Finds the table within a grid of cells: its header, and the rows that are not data."""

import re
from collections.abc import Callable, Collection, Sequence

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing, unescape_formulas
from wfplan_datasources.reading._bytes import check_cells
from wfplan_datasources.reading._numbers import BadCell, parse_numbers

HEAD_ROWS = 200
_SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"
_TOTAL = re.compile(
    r"(?i)((grand|overall) )?(totals?|sum|summe|gesamt\w*|insgesamt|totaal|totale|totalt|suma|"
    r"razem|итого|всего|合计|总计|合計)( g[ée]n[ée]ral| geral)?\s*:?"
)


@attrs.frozen(eq=False)
class Cells:
    """Columns by header, with blanks as nulls, and each row's number as a spreadsheet shows it."""

    columns: dict[str, pa.Array]
    rows: np.ndarray
    delimiter: str = ""


def fold(text: str) -> str:
    """A header or label as it is matched: letter case and stray spaces make no difference."""
    return " ".join(text.strip(_SPACES).split()).casefold()


def find_header(head: Sequence[Sequence[str]], wanted: Collection[str], given: int | None) -> int:
    """The header's position among the first rows: below any titles, above the data."""
    if given is not None:
        if given > len(head):
            raise InputError(f"header_row is {given}, which is past the rows that could hold it.")
        return given - 1
    filled = [[fold(cell) for cell in row if fold(cell)] for row in head]
    if not any(filled):
        raise InputError("it is empty. Export the data again, with a header row.")
    names = {fold(name) for name in wanted}
    for position, row in enumerate(filled):
        if names and names <= set(row):
            return position
    width = np.quantile([len(row) for row in filled if row], 0.75, method="higher")
    # A header may leave its first cell blank, above a column of row numbers.
    wide = [
        position
        for position, row in enumerate(filled)
        if len(row) + (len(row) > 1 and not head[position][0].strip()) >= width
        and not head[position][0].startswith("# ")
    ] or [0]
    # A title as wide as the table stands apart from it, above another row of words.
    if len(wide) > 2 and not all(filled[wide[0] : wide[1]]) and not _figures(filled[wide[1]]):
        wide = wide[1:] if _figures(filled[wide[2]]) else wide
    above = filled[wide[0] - 1] if wide[0] else []
    if _figures(filled[wide[0]]) and len(above) > max(1, width / 2) and not _figures(above):
        return wide[0] - 1  # a header with some names missing
    if _figures(filled[wide[0]]) == len(filled[wide[0]]):
        raise InputError(
            f"row {wide[0] + 1} holds data where the column names should be. Add a header row, "
            "or set `header_row` or `delimiter`."
        )
    return wide[0]


def _figures(row: Sequence[str]) -> int:
    return sum(bool(re.fullmatch(r"[-+]?\d[\d\s.,:/t+-]*", cell)) for cell in row)


def columns_of(rows: Sequence[Sequence[str]], header: Sequence[str], first: int) -> list[pa.Array]:
    """Rows of any length as columns, as wide as the header; `first` is the first row's number."""
    width = len(header)
    check_cells(len(rows), width)
    for number, row in enumerate(rows, first):
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {width}. Put quotes around "
                "cells that hold the delimiter, name the extra column, or set `delimiter`."
            )
    return [
        pa.array([row[column] if column < len(row) else "" for row in rows], pa.string())
        for column in range(width)
    ]


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, _SPACES)
    is_blank = pc.equal(pc.binary_length(cells), 0)
    return pc.if_else(is_blank, None, cells) if pc.any(is_blank).as_py() else cells


def tidy(
    header: Sequence[str], body: Sequence[pa.Array], first: int, warn: Callable[[str], None]
) -> Cells:
    """The data alone: no blank rows, repeated headers, totals or footnotes."""
    columns: dict[str, pa.Array] = {}
    names = unescape_formulas(pa.array([name.strip(_SPACES) for name in header], pa.string()))
    for position, (name, cells) in enumerate(zip(names.to_pylist(), body, strict=True), 1):
        cells = unescape_formulas(trimmed(cells))
        if name in columns:
            raise InputError(f"two columns are named '{name}'. Rename one.")
        if name or cells.null_count < len(cells):
            columns[name or f"column {position}"] = cells
    filled = np.sum([np.asarray(cells.is_valid()) for cells in columns.values()], axis=0)
    keep = filled > 0
    if len(columns) > 1:
        same = [pc.equal(cells, name).fill_null(False) for name, cells in [*columns.items()][:2]]
        if (repeats := np.asarray(pc.and_(*same))).any():
            warn(f"left out the header repeated in row {listing(np.flatnonzero(repeats) + first)}.")
            keep &= ~repeats
        for row, what in _margins([*columns.values()], keep, filled):
            warn(f"left out row {row + first}, which is {what}.")
            keep[row] = False
    if not keep.any():
        raise InputError("there are no rows below the header. Export the data again.")
    if not keep.all():
        columns = {name: cells.filter(keep) for name, cells in columns.items()}
    return Cells(columns, np.flatnonzero(keep) + first)


def _margins(
    columns: list[pa.Array], keep: np.ndarray, filled: np.ndarray
) -> list[tuple[int, str]]:
    """Totals at either end, and the notes below the table."""
    rows, found = np.flatnonzero(keep), []
    wide = rows[filled[rows] > 1]
    if len(wide) < 2:
        return []
    for row in dict.fromkeys([wide[0], wide[-1]]):
        if _is_total(columns, row, wide[wide != row], labelled_only=row == wide[0]):
            found.append((row, "a total"))
    lead = columns[0].take(wide[:-1][-20:]).drop_null().to_pylist()
    holds_figures = bool(lead) and all(text[0].isdigit() for text in lead)
    for row in rows[rows > wide[-1]]:
        text = columns[0][row].as_py()
        stands_apart = not keep[wide[-1] : row].all() or (wide[-1], "a total") in found
        if text and not text[0].isdigit() and (stands_apart or holds_figures):
            found.append((row, f"a note ('{text[:40]}')"))
        elif not text and _is_total(columns, row, wide, labelled_only=False):
            found.append((row, "a total"))
    return found


def _is_total(columns: list[pa.Array], row: int, others: np.ndarray, labelled_only: bool) -> bool:
    cells = [(column, column[row].as_py()) for column in columns if column[row].is_valid]
    column, label = cells[0]
    if _TOTAL.fullmatch(label):  # unless it is a series of that name
        return bool(pc.sum(pc.equal(column, label)).as_py() == 1)
    if labelled_only or columns[0][row].is_valid or len(others) < 3:
        return False
    try:
        numbers = [parse_numbers(column, lambda _: None) for column, _ in cells]
    except BadCell:
        return False
    return all(np.isclose(values[row], np.nansum(values[others])) for values in numbers)
