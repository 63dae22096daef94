"""Draws a Grid as an HTML table, whose text stays readable at any size."""

from datetime import datetime
from typing import Any

from markupsafe import Markup

import wfplan
from wfplan_cli import wording

_FILLS = ["#bcd9f2", "#fbd9b5", "#c3e6cf", "#f2c6d6", "#d9cff0", "#e6dcc3", "#bfe6ea", "#e0e0e0"]
_MOST_ROWS = 60
_MOST_COLUMNS = 60


def draw(grid: wfplan.Grid) -> Markup:
    cells = [row[:_MOST_COLUMNS] for row in grid.cells[:_MOST_ROWS]]
    present = [cell for row in cells for cell in row if cell not in (None, "")]
    words = sorted({cell for cell in present if isinstance(cell, str)})
    largest = max((abs(cell) for cell in present if not isinstance(cell, str)), default=0)

    def fill(cell: Any) -> str:
        if cell in words:
            return _FILLS[words.index(cell) % len(_FILLS)]
        return f"rgba(31,111,178,{0.55 * abs(cell) / largest:.2f})" if cell else "none"

    def drawn(cell: Any) -> Markup:
        if cell in (None, ""):
            return Markup("<td></td>")
        text = (
            f"{cell:.3g}" if isinstance(cell, float) and abs(cell) < 100 else wording.figure(cell)
        )
        return Markup('<td style="background:{}">{}</td>').format(fill(cell), text)

    corner = " \\ ".join(filter(None, [grid.y_label, grid.x_label]))
    rows = [Markup().join(map(_heading, [corner, *grid.columns[:_MOST_COLUMNS]]))]
    rows += [
        _heading(name) + Markup().join(map(drawn, row))
        for name, row in zip(grid.rows, cells, strict=False)
    ]
    table = Markup().join(Markup("<tr>{}</tr>").format(row) for row in rows)
    is_cut = len(grid.rows) > _MOST_ROWS or len(grid.columns) > _MOST_COLUMNS
    note = Markup('<p class="quiet">Only the first part is drawn; the tables hold it all.</p>')
    return Markup('<table class="grid">{}</table>{}').format(table, note if is_cut else "")


def _heading(name: Any) -> Markup:
    if isinstance(name, str) and name.endswith("T00:00:00"):
        name = f"{datetime.fromisoformat(name):%a %d %b}"
    return Markup("<th>{}</th>").format(name)
