"""Several files as one table, stacked by column name."""

from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._cells import Cells, check_cells, fold, joined
from wfplan_datasources.reading._values._patterns import stem


def stacked(
    parts: Mapping[str, Cells], needed: Collection[str], warn: Callable[[str], None]
) -> Cells:
    """A column that some files lack is blank there, unless it is `needed`."""
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return attrs.evolve(first, files=tuple(parts))
    if empty := [name for name, part in parts.items() if not len(part.rows)]:
        warn(f"there are no rows in {listing(empty)}.")
        parts = {name: part for name, part in parts.items() if name not in empty} or parts
    sizes = [len(part.rows) for part in parts.values()]
    spellings = _spellings(parts.values())
    check_cells(sum(sizes), len(set(spellings.values())))
    aligned = {
        name: part.renamed({spellings[header]: header for header in part.columns})
        for name, part in parts.items()
    }
    columns, copies, units = {}, {}, dict[str, str]()
    for header in dict.fromkeys(spellings.values()):
        if lacking := [name for name, own in aligned.items() if header not in own.columns]:
            if fold(header) in map(fold, needed):
                hint = suggest(header, aligned[lacking[0]].columns)
                raise InputError(f"{lacking[0]}: there is no column '{header}'. {hint}")
            warn(f"there is no column '{header}' in {listing(lacking, 3)}, so it is blank there.")
        pieces = [*zip(aligned.values(), sizes, strict=True)]
        columns[header] = joined([own.columns.get(header, pa.nulls(n)) for own, n in pieces])
        if any(header in own.copies for own, _ in pieces):
            masks = [own.copies.get(header, np.zeros(n, bool)) for own, n in pieces]
            copies[header] = np.concatenate(masks)
        for name, own in aligned.items():
            if (
                header in own.units
                and units.setdefault(header, own.units[header]) != own.units[header]
            ):
                raise InputError(
                    f"{name}: '{header}' is in {own.units[header]}, but in {units[header]} in an "
                    "earlier file. Convert them to one unit."
                )
    epochs = {part.epoch for part in parts.values()}
    delimiters = {part.delimiter for part in parts.values()}
    return Cells(
        columns,
        np.concatenate([part.rows for part in parts.values()]),
        delimiters.pop() if len(delimiters) == 1 else "",
        tuple(parts),
        np.repeat(np.arange(len(parts), dtype="int32"), sizes),
        units,
        copies,
        epochs.pop() if len(epochs) == 1 else None,
        any(part.has_uncomputed for part in parts.values()),
    )


def _spellings(parts: Collection[Cells]) -> dict[str, str]:
    """Each header's first spelling. Two that one file tells apart stay apart."""
    first: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for part in parts:
        folded = [fold(header) for header in part.columns]
        for header, key in zip(part.columns, folded, strict=True):
            if folded.count(key) > 1:
                spellings[header] = header
            else:
                spellings.setdefault(header, first.setdefault(key, header))
    return spellings


def warn_of_overlap(cells: Cells, warn: Callable[[str], None]) -> None:
    """Exports whose periods overlap, or a file and its copy, would count rows twice."""
    if cells.file_of is None:
        return
    files, kinds = cells.file_of, np.zeros(len(cells.rows), "int64")
    rows = np.arange(len(files))
    for column in cells.columns.values():  # each column leaves fewer rows that could be twins
        codes = column.take(rows).dictionary_encode().indices.fill_null(-1).to_numpy()
        kinds, distinct = pd.factorize(kinds * (len(rows) + 1) + codes + 1)
        first = np.zeros(len(distinct), files.dtype)
        first[kinds[::-1]] = files[rows[::-1]]
        is_later = files[rows] != first[kinds]
        shared = np.bincount(kinds, is_later)[kinds] > 0
        repeats, rows, kinds = rows[is_later], rows[shared], kinds[shared]
        if not len(repeats):
            return
    names = listing((cells.files[file] for file in np.unique(files[repeats])), 3)
    warn(
        f"{len(repeats):,} rows of {names} are also in an earlier file. If the exports overlap, "
        "they count twice: remove them from one."
    )


def with_file_column(cells: Cells, name: str) -> Cells:
    if fold(name) in map(fold, cells.columns):
        raise InputError(f"there is a column '{name}' already. Give `file_column` another name.")
    positions = np.zeros(len(cells.rows), "int32") if cells.file_of is None else cells.file_of
    stems = pa.array([stem(file) for file in cells.files], pa.large_string())
    return attrs.evolve(cells, columns={**cells.columns, name: stems.take(positions)})
