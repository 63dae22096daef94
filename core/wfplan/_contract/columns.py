"""Takes the columns that a plugin needs from a table, checking every cell."""

from collections.abc import Mapping
from datetime import datetime

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.errors import InputError, listing, suggest

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WANTED = {
    str: "a name (to keep one such as 1.10 as written, list its column in the source's `text`)",
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    datetime: "a date or a year (if day and month are unclear, set `dayfirst` on the source)",
}


@attrs.frozen
class Column:
    """What a column must hold: `str`, `float`, `int`, `bool` or `datetime` (dates or years)."""

    kind: type
    optional: bool = False
    blank: bool = False
    min: float | None = None
    max: float | None = None


def fold(name: object) -> str:
    """A header as it is matched: letter case, spaces and underscores make no difference."""
    return " ".join(str(name).replace("_", " ").split()).casefold()


def select(frame: pd.DataFrame, wanted: Mapping[str, Column | type]) -> pd.DataFrame:
    headers = {fold(header): header for header in frame.columns}
    chosen: dict[str, pd.Series] = {}
    problems = []
    for name, given in wanted.items():
        column = given if isinstance(given, Column) else Column(given)
        header = name if name in frame.columns else headers.get(fold(name))
        if header is None:
            if not column.optional:
                problems.append(
                    f"there is no column '{name}'. {suggest(name, frame.columns)} "
                    f'A source renames one with columns = {{{name} = "their name"}}.'
                )
            continue
        cells = frame[header].reset_index(drop=True)
        values = _convert(cells, column.kind)
        for wrong, remedy in _faults(cells, values, column):
            if wrong.any():
                rows = _name_rows(np.flatnonzero(wrong), cells, chosen)
                problems.append(f"'{name}' {remedy}: {rows}.")
                break
        else:
            whole = column.kind in (int, bool) and not values.isna().any()
            chosen[name] = values.astype(column.kind) if whole else values
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(chosen, copy=False)


def _convert(cells: pd.Series, kind: type) -> pd.Series:
    if kind is str:
        if cells.dtype.kind == "f":  # as a number, the id 1.10 has already become 1.1
            cells = cells.where(cells % 1 == 0).astype("Int64")
        return cells.astype(str).where(cells.notna())
    if kind is bool:
        return _convert(cells, str).astype(object).map(lambda cell: _TRUTH.get(str(cell).lower()))
    if cells.dtype.kind == "M":
        return cells.dt.tz_localize(None) if kind is datetime else pd.Series(np.nan, cells.index)
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    numbers = numbers.where(np.isfinite(numbers))
    if kind is float:
        return numbers
    numbers = numbers.where(numbers % 1 == 0)
    if kind is int:
        return numbers
    if numbers.notna().all():
        return numbers.astype("int64")
    return pd.to_datetime(cells.astype(str), format="ISO8601", errors="coerce")


def _faults(cells: pd.Series, values: pd.Series, column: Column) -> list[tuple[pd.Series, str]]:
    faults = [(values.isna() & cells.notna(), f"must be {_WANTED.get(column.kind)}")]
    if not column.blank:
        faults.append((cells.isna(), "is missing and must be filled in"))
    if column.min is not None:
        bound = "must not be negative" if column.min == 0 else f"must be at least {column.min:g}"
        faults.append((values < column.min, bound))
    if column.max is not None:
        faults.append((values > column.max, f"must be at most {column.max:g}"))
    return faults


def _name_rows(rows: np.ndarray, cells: pd.Series, earlier: Mapping[str, pd.Series]) -> str:
    def name(row: int) -> str:
        key = "".join(f" ({header} {values[row]})" for header, values in [*earlier.items()][:1])
        held = "" if pd.isna(cells[row]) else f" has '{cells[row]}'"
        return f"data row {row + 1}{key}{held}"

    more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
    return listing(name(row) for row in rows[:3]) + more
