"""Several files as one table, stacked by column name."""

from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np
import pyarrow as pa

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._cells import Cells, as_text, check_cells, fold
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
        name: {spellings[header]: cells for header, cells in part.columns.items()}
        for name, part in parts.items()
    }
    columns = {}
    for header in dict.fromkeys(spellings.values()):
        if lacking := [name for name, own in aligned.items() if header not in own]:
            if fold(header) in map(fold, needed):
                hint = suggest(header, aligned[lacking[0]])
                raise InputError(f"{lacking[0]}: there is no column '{header}'. {hint}")
            warn(f"there is no column '{header}' in {listing(lacking, 3)}, so it is blank there.")
        pieces = zip(aligned.values(), sizes, strict=True)
        columns[header] = _joined([own.get(header, pa.nulls(size)) for own, size in pieces])
    delimiters = {part.delimiter for part in parts.values()}
    return Cells(
        columns,
        np.concatenate([part.rows for part in parts.values()]),
        delimiters.pop() if len(delimiters) == 1 else "",
        tuple(parts),
        np.repeat(np.arange(len(parts), dtype="int32"), sizes),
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


def _joined(pieces: list[pa.Array]) -> pa.Array:
    kinds = {piece.type for piece in pieces if piece.null_count < len(piece)}
    if len(kinds) != 1:
        pieces, kinds = [as_text(piece) for piece in pieces], {pa.large_string()}
    (kind,) = kinds
    return pa.concat_arrays(
        [p.cast(kind) if p.null_count < len(p) else pa.nulls(len(p), kind) for p in pieces]
    )


def with_file_column(cells: Cells, name: str) -> Cells:
    if fold(name) in map(fold, cells.columns):
        raise InputError(f"there is a column '{name}' already. Give `file_column` another name.")
    positions = np.zeros(len(cells.rows), "int32") if cells.file_of is None else cells.file_of
    stems = pa.array([stem(file) for file in cells.files], pa.large_string())
    return attrs.evolve(cells, columns={**cells.columns, name: stems.take(positions)})
