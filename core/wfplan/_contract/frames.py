"""Takes tables from pandas, Polars and Arrow, and keeps them in types that any file can hold."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wfplan._contract.data import Result, Table
from wfplan._contract.errors import InputError


def as_result(given: Any, label: str) -> Result:
    """A result as it is, or any library's DataFrame as a table."""
    if isinstance(given, Result):
        return given
    if isinstance(given, pd.Series):
        given = given.to_frame("value" if given.name is None else given.name)
    elif not isinstance(given, pd.DataFrame):
        if not (hasattr(given, "to_arrow") or hasattr(given, "__arrow_c_stream__")):
            raise InputError(
                f"{label} is a {type(given).__name__}. Give a pandas or Polars DataFrame, an Arrow "
                "table, or an earlier step's outcome."
            )
        given = pa.table(given).to_pandas(date_as_object=False)
    frame = with_index(given, unnamed=True)
    names = [
        " ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    if len(set(names)) < len(names):
        raise InputError(
            f"{label} has two columns named '{max(names, key=names.count)}'. Rename one."
        )
    return Table({"table": storable(frame.set_axis(names, axis=1), mixed_as_text=True)})


def with_index(frame: pd.DataFrame, unnamed: bool = False) -> pd.DataFrame:
    """The frame with its index as columns, unless that only numbers the rows or repeats a column.

    `unnamed` keeps a level that has no name too: as `time` if it holds dates, or else as `index`.
    """
    kept = {}
    for position, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(position)
        if name is None:
            if not unnamed or (level.dtype.kind in "iu" and not _are_years(level)):
                continue
            is_time = level.dtype.kind in "iuM" or isinstance(level, pd.PeriodIndex)
            name = "time" if is_time else "index"
        if name in frame.columns and pd.Index(frame[[name]].iloc[:, 0]).equals(level):
            continue
        while name in frame.columns or name in kept:
            name = f"{name} index"
        kept[name] = level
    frame = frame.reset_index(drop=True)
    return pd.concat([pd.DataFrame(kept), frame], axis=1) if kept else frame


def _are_years(level: pd.Index) -> bool:
    return len(level) > 0 and level.min() >= 1900 and level.max() <= 2200


def storable(frame: pd.DataFrame, mixed_as_text: bool = False) -> pd.DataFrame:
    """Periods become their first day. Lists, ranges and other objects become text."""
    changed = {}
    for name, cells in frame.items():
        values = cells
        if isinstance(dtype := values.dtype, pd.CategoricalDtype):
            if _is_plain(pd.Series(dtype.categories)):
                continue
            values = pd.Series(dtype.categories.take(values.cat.codes), cells.index)
            values = values.where(cells.notna())
        if isinstance(values.dtype, pd.PeriodDtype):
            changed[name] = values.dt.start_time
        elif values.dtype == np.float16:
            changed[name] = values.astype(float)
        elif isinstance(values.dtype, pd.SparseDtype):
            changed[name] = values.sparse.to_dense()
        elif values is not cells or not _is_plain(values, unsure=not mixed_as_text):
            changed[name] = values.astype(object).map(_text, na_action="ignore")
    return pd.DataFrame({**frame, **changed}, copy=False) if changed else frame


def _is_plain(cells: pd.Series, unsure: bool = False) -> bool:
    """Whether Arrow holds it as numbers, times or text. `unsure` is the answer for a mix."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biufmM":
        return True
    if cells.dtype == object and pd.api.types.infer_dtype(cells) in ("interval", "period"):
        return False
    try:
        kind = pa.array(cells if cells.dtype == object else cells[:1], from_pandas=True).type
    except (pa.ArrowException, OverflowError):
        return unsure and all(map(pd.api.types.is_scalar, cells))
    is_odd = isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind)
    return not (is_odd or pa.types.is_nested(kind))


def _text(cell: Any) -> str:
    cell = cell.tolist() if isinstance(cell, np.ndarray) else cell
    if isinstance(cell, list | tuple | dict):
        return json.dumps(cell, ensure_ascii=False, default=_item)
    return str(cell)


def _item(cell: Any) -> Any:
    return cell.tolist() if isinstance(cell, np.generic | np.ndarray) else str(cell)
