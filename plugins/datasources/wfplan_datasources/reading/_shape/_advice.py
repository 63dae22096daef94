"""What a table looks like when it lacks a column, and which option reads it."""

import re
from contextlib import suppress

import pyarrow.compute as pc

from wfplan import listing, suggest
from wfplan_datasources.reading._cells import Cells, fold, is_text
from wfplan_datasources.reading._shape._across import dated
from wfplan_datasources.reading._values._numbers import BadCell
from wfplan_datasources.reading._values._patterns import dates_in_names, stem

_SAMPLE = 5000
_NAMES_A_TIME = re.compile(r"(?i)date|time|day|week|month|quarter|year|period|snapshot|file")


def missing_column(column: str, cells: Cells) -> str:
    headers, key = list(cells.columns), fold(column)
    twins = [name for name in headers if re.sub(r" \(column \d+\)$", "", fold(name)) == key]
    if len(twins) > 1:
        choices = " or ".join(f'"{name}"' for name in twins)
        return f"{len(twins)} columns are named '{column}'. Choose one, as {choices}."
    nearest = suggest(column, headers)
    return f"there is no column '{column}'. {_layout(column, cells) or nearest}"


def _layout(column: str, cells: Cells) -> str | None:
    headers = list(cells.columns)
    if len(dates := dated(headers)) > max(1, len(headers) / 3):
        name = column if _NAMES_A_TIME.search(column) else "time"
        return (
            f'The dates run across the columns ({listing(dates, 3)}). Set across = "{name}", '
            "which makes them a column of that name, with the figures in `value`."
        )
    parts = re.split(r"([ :;,|\t])+", headers[0]) if len(headers) == 1 else []
    if len(parts) > 1 and fold(column) in map(fold, parts):
        mark = parts[1].replace("\t", "\\t")
        return f'The whole header was read as one column. Set delimiter = "{mark}".'
    if found := _among_the_cells(column, cells):
        return found
    if len(cells.files) > 1 and _NAMES_A_TIME.search(column):
        with suppress(BadCell):
            dates_in_names([stem(name) for name in cells.files])
            return (
                f"{suggest(column, headers)} If it is the date in each file's name, set "
                f'file_column = "{column}".'
            )
    return None


def _among_the_cells(column: str, cells: Cells) -> str | None:
    for header, values in cells.columns.items():
        if not is_text(values):
            continue
        is_it = pc.equal(pc.utf8_lower(values[:_SAMPLE]), column.lower())
        if (count := pc.sum(is_it).as_py() or 0) > 1:
            return (
                f"It is a value in the column '{header}'. To read those rows, set "
                f'where = {{"{header}" = "{column}"}}, and name one of the columns '
                f"{listing(cells.columns, 12)}."
            )
        if count:
            row = cells.rows[pc.index(is_it, True).as_py()]
            return f"It stands in row {row}. If that is the header, set header_row = {row}."
    return None
