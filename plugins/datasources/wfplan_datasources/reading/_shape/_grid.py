"""Finds the table within a grid of cells: its header, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing, unescape_formulas
from wfplan_datasources.reading._cells import SPACES, Cells, check_cells, fold, trimmed
from wfplan_datasources.reading._shape import _margins

HEAD_ROWS = 200


def find_header(head: Sequence[Sequence[str]], wanted: Collection[str], given: int | None) -> int:
    """The header's position among the first rows: below any titles, above the data."""
    if given is not None:
        if given > len(head):
            raise InputError(f"header_row is {given}, which is past the rows that could hold it.")
        return given - 1
    names, filled = {fold(name) for name in wanted}, []
    for position, cells in enumerate(head):
        filled.append([*filter(None, map(fold, cells))])
        if names and names <= set(filled[-1]):
            return position
    if not any(filled):
        raise InputError("it is empty. Export the data again, with a header row.")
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
    if _figures(filled[wide[0]]) == len(filled[wide[0]]) and not _has_bare_corner(head[wide[0] :]):
        raise InputError(
            f"row {wide[0] + 1} holds data where the column names should be. Add a header row, "
            "or set `header_row` or `delimiter`."
        )
    return wide[0]


def _has_bare_corner(rows: Sequence[Sequence[str]]) -> bool:
    """Dates across the header, with nothing above the names at the left."""
    names = [fold(row[0]) for row in rows[1:] if row]
    return not rows[0][0].strip() and bool(names) and all(names[:3]) and not _figures(names[:3])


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


def tidy(
    header: Sequence[str],
    body: list[pa.Array],
    first: int,
    warn: Callable[[str], None],
    copies: Mapping[int, np.ndarray] | None = None,
) -> Cells:
    """The data alone: no blank rows, repeated headers, units, totals or footnotes.

    `body` is trimmed in place, so that a large file is not held twice.
    """
    columns: dict[str, pa.Array] = {}
    copied, units = {}, None
    names = unescape_formulas(pa.array([name.strip(SPACES) for name in header], pa.string()))
    counts = Counter(filter(None, names.to_pylist()))
    for position, (name, cells) in enumerate(zip(names.to_pylist(), body, strict=True), 1):
        cells = body[position - 1] = unescape_formulas(trimmed(cells))
        if counts[name] > 1:  # none keeps the name, so that none is read for the other
            name = f"{name} (column {position})"
        if name or cells.null_count < len(cells):
            name = name or f"column {position}"
            columns[name] = cells
            if copies and position - 1 in copies:
                copied[name] = copies[position - 1]
    if twice := [f"'{name}'" for name, count in counts.items() if count > 1]:
        warn(f"several columns are named {listing(twice)}, so each has its position added.")
    filled = np.full(len(body[0]), len(columns), "int32")
    for cells in columns.values():
        if cells.null_count:
            filled -= np.asarray(cells.is_null())
    keep = filled > 0
    if len(columns) > 1:
        same = [pc.equal(cells, name).fill_null(False) for name, cells in [*columns.items()][:2]]
        if (repeats := np.asarray(pc.and_(*same))).any():
            warn(f"left out the header repeated in row {listing(np.flatnonzero(repeats) + first)}.")
            keep &= ~repeats
        if (units := _margins.units(columns)) is not None:
            warn(f"left out row {first}, which holds units ({listing(units.values()) or '-'}).")
            keep[0] = False
        if (partial := _margins.subtotals([*columns.values()])).any():
            warn(f"left out the totals in row {listing(np.flatnonzero(partial) + first)}.")
            keep &= ~partial
        for row, what in _margins.at_the_ends([*columns.values()], keep, filled):
            warn(f"left out row {row + first}, which is {what}.")
            keep[row] = False
    if not keep.all():
        columns = {name: cells.filter(keep) for name, cells in columns.items()}
    return Cells(
        columns,
        np.flatnonzero(keep) + first,
        units=units or {},
        copies={name: mask[keep] for name, mask in copied.items()},
    )
