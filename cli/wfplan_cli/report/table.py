"""Writes a table as plain HTML, which reads with scripts off. page/tables.js sorts and filters."""

import attrs
import pandas as pd
from markupsafe import Markup, escape

from wfplan_cli import wording
from wfplan_cli.report import grid

_MOST_ROWS, _MOST_COLUMNS = 2000, 100
_LONGEST_TEXT, _LONGEST_UNWRAPPED = 600, 48


@attrs.frozen
class Shown:
    name: str
    file: str
    size: int
    rows: list[Markup]
    columns: list[tuple[str, bool]]  # each heading, and whether its column holds numbers
    lacks_columns: bool


def shown(name: str, table: pd.DataFrame, file: str, room: int) -> Shown:
    """As many of the first rows as fit in `room` characters."""
    columns = wording.telling_columns(table.head(_MOST_ROWS), _MOST_COLUMNS)
    are_numbers = [dtype.kind in "iuf" for dtype in columns.dtypes]
    fills = grid.fills(columns.iloc[:200, 1:].to_numpy().ravel()) if name == "grid" else {}
    rows, names = [], list(columns)
    for row in zip(*(cells.tolist() for _, cells in columns.items()), strict=True):
        texts = map(wording.figure, row, names)
        cells = (_cell(*cell, fills) for cell in zip(texts, are_numbers, strict=True))
        rows.append(Markup("".join(cells)))
        if (room := room - len(rows[-1])) < 0:
            break
    headings = [*zip(map(wording.heading, columns), are_numbers, strict=True)]
    return Shown(name, file, len(table), rows, headings, table.shape[1] > _MOST_COLUMNS)


def _cell(text: str, is_number: bool, fills: dict[str, str]) -> str:
    style = "n" if is_number else fills.get(text, "long" * (len(text) > _LONGEST_UNWRAPPED))
    # The end tag is optional, and a third of a large table's size.
    return f"<td{f' class={style}' if style else ''}>{escape(wording.shorten(text, _LONGEST_TEXT))}"
