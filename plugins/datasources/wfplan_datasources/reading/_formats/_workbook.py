"""One sheet of an xlsx, xlsb, xls or ods workbook, as cells."""

import gc
import io
import zipfile
import zlib
from collections.abc import Callable, Collection, Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._cells import UNCOMPUTED, Cells, as_text, fold
from wfplan_datasources.reading._formats._package import Package, check_extent
from wfplan_datasources.reading._shape._grid import HEAD_ROWS, find_header, tidy

Rows = list[list[Any]]
_PASSWORD = "this workbook has a password. Save it as plain xlsx, without one."


def read(
    content: bytes,
    sheet: str | int | None,
    wanted: Collection[str],
    header_row: int | None,
    warn: Callable[[str], None],
) -> Cells:
    collecting = gc.isenabled()
    gc.disable()  # it would walk millions of new cells again and again, and free none
    try:
        package = Package(content)
        rows, merged = _open(package, sheet, wanted, warn)
        return attrs.evolve(_table(rows, merged, wanted, header_row, warn), epoch=package.epoch)
    finally:
        if collecting:
            gc.enable()


def _open(
    package: Package, name: str | int | None, wanted: Collection[str], warn: Callable[[str], None]
) -> tuple[Rows, list[Any]]:
    """The chosen sheet's rows from A1, and its merged ranges."""
    import python_calamine as calamine

    def load(title: str) -> tuple[Any, dict[tuple[int, int], str]]:
        if title not in loaded:
            unread = package.inspect(title)
            loaded[title] = book.get_sheet_by_name(title), unread
            check_extent(*(last + 1 for last in loaded[title][0].end or (0, 0)))
        return loaded[title]

    def head(title: str) -> list[list[str]]:
        return _head(load(title)[0].to_python(skip_empty_area=False, nrows=HEAD_ROWS))

    loaded: dict[str, Any] = {}
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(package.content))
        visible = {
            one.name: one.visible == calamine.SheetVisibleEnum.Visible
            for one in book.sheets_metadata
            if one.typ == calamine.SheetTypeEnum.WorkSheet
        }
        title = (
            _named(name, [*visible]) if name is not None else _fitting(visible, head, wanted, warn)
        )
        chosen, unread = load(title)
        rows = chosen.to_python(skip_empty_area=False)
    except calamine.PasswordError:
        raise InputError(_PASSWORD) from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, OSError, SyntaxError) as error:
        raise package.unreadable(error) from None
    for (row, column), text in unread.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    if unread:
        width = max(map(len, rows))
        rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in rows]
    return rows, chosen.merged_cell_ranges or []


def _named(name: str | int, titles: list[str]) -> str:
    named = [title for title in titles if fold(title) == fold(str(name))]
    if not named and isinstance(name, int) and 1 <= name <= len(titles):
        return titles[name - 1]
    if not named:
        raise InputError(f"there is no sheet '{name}'. {suggest(str(name), titles)}")
    return named[0]


def _fitting(
    visible: dict[str, bool],
    head: Callable[[str], list[list[str]]],
    wanted: Collection[str],
    warn: Callable[[str], None],
) -> str:
    if not visible:
        raise InputError("it has no worksheet. Save the table as xlsx or CSV.")
    heads = {title: head(title) for title, is_visible in visible.items() if is_visible}
    used = [title for title, rows in heads.items() if any(rows)]
    if len(used) <= 1:
        return (used or [*visible])[0]
    names = {fold(name) for name in wanted}
    fitting = [
        title
        for title in used
        if any(len(row) > 1 and names <= set(map(fold, row)) for row in heads[title])
    ]
    titles = fitting or used
    if len(fitting) != 1:
        raise InputError(
            f'it has the sheets {listing(titles, 20)}. Choose one: sheet = "{titles[0]}".'
        )
    warn(f"read the sheet '{titles[0]}', the only one that fits. Set `sheet` to choose another.")
    return titles[0]


def _head(rows: Rows) -> list[list[str]]:
    """The first rows as text, without the blanks at their ends."""
    head, texts = [], iter(_texts([*chain(*rows[:HEAD_ROWS])]).to_pylist())
    for values in rows[:HEAD_ROWS]:
        row = [*islice(texts, len(values))]
        while row and not row[-1]:
            row.pop()
        head.append(row)
    return head


def _table(
    rows: Rows,
    merged: list[Any],
    wanted: Collection[str],
    header_row: int | None,
    warn: Callable[[str], None],
) -> Cells:
    first = find_header(_head(rows), wanted, header_row) + 1
    header = _texts(rows[first - 1]).to_pylist()
    if unknown := [name for name in header if name.startswith(UNCOMPUTED)]:
        raise InputError(f"the header holds {unknown[0]}. Open the workbook and save it.")
    copies = _repeat_merged(rows, merged, first, warn)
    columns = [*zip(*rows[first:], strict=True)] or [()] * len(header)
    body = [_texts(_with_long_times(column)) for column in columns]
    has_formulas = any(pc.any(pc.starts_with(column, UNCOMPUTED)).as_py() for column in body)
    cells = tidy(header, body, first + 1, warn, copies)
    return attrs.evolve(cells, has_uncomputed=has_formulas)


def _repeat_merged(
    rows: Rows, merged: list[Any], first: int, warn: Callable[[str], None]
) -> dict[int, np.ndarray]:
    """A cell merged down several rows belongs to each. Gives each column's copied numbers."""
    copies: dict[int, np.ndarray] = {}
    for (top, column), (bottom, _) in merged:
        if first <= top < min(bottom, len(rows)) and column < len(rows[top]):
            value = rows[top][column]
            below = [n for n in range(top + 1, min(bottom + 1, len(rows))) if set(rows[n]) != {""}]
            for number in below:
                rows[number][column] = value
            if below and isinstance(value, int | float):
                if column not in copies:
                    copies[column] = np.zeros(len(rows) - first, bool)
                copies[column][np.array(below) - first] = True
    for column, copied in sorted(copies.items()):
        warn(
            f"repeated the numbers merged down '{rows[first - 1][column]}' in {copied.sum():,} "
            f"more rows (from row {copied.argmax() + first + 1}). If they are totals, unmerge them."
        )
    return copies


def _with_long_times(values: Sequence[Any]) -> Sequence[Any]:
    """Among times of day, 24:00 and 31:30 come as dates in the workbook's first days."""
    if not any(type(value) is time for value in values[:HEAD_ROWS]):
        return values

    def long(value: date) -> Any:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year not in (1900, 1904) or moment.month > 1:
            return value
        return f"{24 * (moment.day - (moment.year == 1904)) + moment.hour}:{moment:%M:%S}"

    return [long(value) if isinstance(value, date) else value for value in values]


def _texts(values: Sequence[Any]) -> pa.Array:
    """Cells of any types as text, converted a type at a time."""
    kinds = set(map(type, values))
    if len(kinds) <= 1:
        return _alike(values, kinds.pop() if kinds else str)
    cells, types = np.array(values, object), np.array([*map(type, values)], object)
    positions = {kind: np.flatnonzero(types == kind) for kind in kinds}
    texts = pa.concat_arrays([_alike(cells[at].tolist(), kind) for kind, at in positions.items()])
    return texts.take(np.argsort(np.concatenate([*positions.values()]), kind="stable"))


def _alike(values: Sequence[Any], kind: type) -> pa.Array:
    if kind is bool:
        return pa.array([*map(str, values)], pa.string())
    types = {str: pa.string(), float: pa.float64(), timedelta: pa.duration("us")}
    texts = as_text(pa.array(values, types.get(kind)))
    if kind in (datetime, time):
        texts = pc.replace_substring(pc.replace_substring(texts, ".000000", ""), " 00:00:00", "")
        return pc.replace_substring(texts, " ", "T")
    return texts
