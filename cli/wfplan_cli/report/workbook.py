"""Every table as one xlsx workbook."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

import wfplan

_MOST_ROWS = 1_048_575  # a sheet's limit, below its header


def write(outcome: wfplan.Outcome, path: Path) -> None:
    tables = dict(outcome.result.tables)
    for name, step in reversed(outcome.steps.items()):
        tables |= {f"{name}.{key}": table for key, table in step.result.tables.items()}
    book = Workbook(write_only=True)
    contents = book.create_sheet("contents")
    contents.append(["table", "sheet", "rows"])
    for column in "AB":
        contents.column_dimensions[column].width = 40
    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            contents.append([name, "too long for a sheet: see the CSV file", len(table)])
            continue
        # A sheet's name has at most 31 characters; openpyxl numbers those that then clash.
        sheet = book.create_sheet(name[-28:] if len(name) > 31 else name)
        contents.append([name, sheet.title, len(table)])
        sheet.freeze_panes = "A2"
        for position, header in enumerate(table.columns, 1):
            sheet.column_dimensions[get_column_letter(position)].width = max(14, len(header) + 2)
        for row in [table.columns, *table.itertuples(index=False)]:
            sheet.append([_cell(sheet, value) for value in row])
    book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, re.sub(ILLEGAL_CHARACTERS_RE, "\ufffd", value))
        cell.data_type = "s"  # never a formula
        return cell
    if isinstance(value, pd.Timestamp):
        return value.date() if value == value.normalize() else value.tz_localize(None)
    return None if pd.isna(value) else value
