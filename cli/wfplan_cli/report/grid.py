"""Draws a Grid as an HTML table, whose text stays readable at any size."""

from collections.abc import Iterable
from typing import Any

from markupsafe import Markup

import wfplan
from wfplan_cli import wording

_FILLS = 8  # the classes f0 to f7 of page/style.css
_MOST_ROWS = 60
_MOST_COLUMNS = 60


def fills(cells: Iterable[Any]) -> dict[str, str]:
    """The class that colours each word. "early (nurse)" takes the colour of "early"."""
    kinds = {cell: cell.partition(" (")[0] for cell in cells if isinstance(cell, str) and cell}
    order = sorted(set(kinds.values()))
    return {word: f"f{order.index(kind) % _FILLS}" for word, kind in kinds.items()}


def draw(grid: wfplan.Grid) -> Markup:
    cells = [row[:_MOST_COLUMNS] for row in grid.cells[:_MOST_ROWS]]
    present = [cell for row in cells for cell in row if cell not in (None, "")]
    words = fills(present)
    largest = max((abs(cell) for cell in present if cell not in words), default=0)

    def drawn(cell: Any) -> Markup:
        if cell in (None, ""):
            return Markup("<td></td>")
        if cell in words:
            return Markup('<td class="{}">{}</td>').format(words[cell], cell)
        is_small = isinstance(cell, float) and abs(cell) < 100
        return Markup('<td style="background:rgba(31,111,178,{:.2f})">{}</td>').format(
            0.55 * abs(cell) / (largest or 1), f"{cell:.3g}" if is_small else wording.figure(cell)
        )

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
    return Markup("<th>{}</th>").format(wording.as_day(str(name)))
