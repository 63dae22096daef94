"""One sheet of an xlsx workbook, as cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection
from datetime import date, time, timedelta
from typing import Any

from wfplan import InputError, listing, suggest
from wfplan_datasources.reading._cells import Cells, check_cells, fold
from wfplan_datasources.reading._formats._bytes import check_size
from wfplan_datasources.reading._shape._grid import HEAD_ROWS, columns_of, find_header, tidy

MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 50_000_000
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


def read(
    content: bytes,
    sheet: str | int | None,
    wanted: Collection[str],
    header_row: int | None,
    warn: Callable[[str], None],
) -> Cells:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            size = sum(member.file_size for member in archive.infolist())
            check_size(size, len(content), MAX_WORKBOOK_BYTES)
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _choose(book.worksheets, sheet, wanted, warn)
            xml = archive.read(chosen._worksheet_path)
            if formula := _UNCOMPUTED.search(xml):
                raise InputError(
                    f"the formula in {formula[1].decode()} has no saved value. "
                    "Open the workbook in a spreadsheet program and save it."
                )
            rows = _rows(chosen)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(
            f"this is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    position = find_header(rows[:HEAD_ROWS], wanted, header_row)
    _repeat_merged_labels(rows, xml, position + 1)
    header = rows[position] + [""] * (max(map(len, rows)) - len(rows[position]))
    body = columns_of(rows[position + 1 :], header, position + 2)
    return tidy(header, body, position + 2, warn)


def _choose(
    sheets: list[Any], name: str | int | None, wanted: Collection[str], warn: Callable[[str], None]
) -> Any:
    if name is not None:
        named = [sheet for sheet in sheets if fold(sheet.title) == fold(str(name))]
        if not named and isinstance(name, int) and 1 <= name <= len(sheets):
            return sheets[name - 1]
        if not named:
            titles = [sheet.title for sheet in sheets]
            raise InputError(f"there is no sheet '{name}'. {suggest(str(name), titles)}")
        return named[0]
    heads = {sheet: _rows(sheet, HEAD_ROWS) for sheet in sheets if sheet.sheet_state == "visible"}
    used = [sheet for sheet, head in heads.items() if any(head)]
    if len(used) <= 1:
        return (used or sheets)[0]
    names = {fold(name) for name in wanted}
    fitting = [
        sheet
        for sheet in used
        if any(len(row) > 1 and names <= set(map(fold, row)) for row in heads[sheet])
    ]
    titles = [sheet.title for sheet in fitting or used]
    if len(fitting) != 1:
        raise InputError(
            f'it has the sheets {listing(titles, 20)}. Choose one: sheet = "{titles[0]}".'
        )
    warn(f"read the sheet '{titles[0]}', the only one that fits. Set `sheet` to choose another.")
    return fitting[0]


def _rows(sheet: Any, most: int | None = None) -> list[list[str]]:
    sheet.reset_dimensions()  # the stated ones are often wrong
    rows, width = [], 0
    for values in sheet.iter_rows(values_only=True, max_row=most):
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        check_cells(len(rows), width, MAX_WORKBOOK_CELLS)
    return rows


def _repeat_merged_labels(rows: list[list[str]], xml: bytes, first: int) -> None:
    """A name or date merged down several rows belongs to each. A figure would count twice."""
    from openpyxl.utils import column_index_from_string

    for letters, start, stop in _MERGED_DOWN.findall(xml):
        column, top = column_index_from_string(letters.decode()) - 1, int(start) - 1
        label = "".join(rows[top][column : column + 1]) if first <= top < len(rows) else ""
        if not re.fullmatch(r"-?[\d.]*", label):
            for row in filter(None, rows[top + 1 : int(stop)]):
                row += [""] * (column + 1 - len(row))
                row[column] = label


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # One more zero, so that a true 1.234 cannot be taken for text with a thousands mark.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        return f"PT{value.total_seconds()}S"
    return "" if value is None else str(value)
