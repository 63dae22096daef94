"""Draws a Network as SVG: boxes in rows, flowing downwards."""

import textwrap
from collections.abc import Iterable
from typing import Any

import networkx as nx
from markupsafe import Markup

import wfplan
from wfplan_cli import wording

_BOX_WIDTH, _BOX_HEIGHT = 150, 40
_COLUMN, _ROW, _MARGIN = 170, 80, 50
_MOST_EDGES = 60

Point = tuple[float, float]


def draw(network: wfplan.Network) -> Markup:
    graph = nx.DiGraph()
    heaviest = sorted(network.edges, key=lambda edge: -(edge[2] or 0))[:_MOST_EDGES]
    graph.add_weighted_edges_from(edge for edge in network.edges if edge in heaviest)
    graph.add_nodes_from(network.marked)
    if not graph:
        return Markup()
    rows = _rows(graph, heaviest)
    width = max(map(len, rows)) * _COLUMN + 2 * _MARGIN
    centres = {
        node: (width / 2 + (column - (len(row) - 1) / 2) * _COLUMN, number * _ROW + _BOX_HEIGHT)
        for number, row in enumerate(rows)
        for column, node in enumerate(row)
    }
    top = heaviest[0][2] if heaviest else None
    parts = [
        _arrow(centres[a], centres[b], weight, top, centres.values())
        for a, b, weight in graph.edges(data="weight")
    ]
    parts += [_box(node, *centres[node], node in network.marked) for node in graph]
    svg = Markup(
        '<svg class="network" viewBox="0 0 {0} {1}" '
        'style="max-width:{0}px;min-width:{2}px">{3}</svg>'
    ).format(width, len(rows) * _ROW, int(width * 0.68), Markup().join(parts))
    if len(network.edges) > _MOST_EDGES:
        svg += Markup('<p class="quiet">The {} heaviest arrows are drawn.</p>').format(_MOST_EDGES)
    return svg


def _rows(graph: nx.DiGraph, heaviest: list[Any]) -> list[list[Any]]:
    """Heavy arrows point down; a lighter one that would close a loop may point up."""
    downward = nx.DiGraph()
    downward.add_nodes_from(graph)
    for source, target, _ in heaviest:
        if not nx.has_path(downward, target, source):
            downward.add_edge(source, target)
    return [list(row) for row in nx.topological_generations(downward)]


def _arrow(start: Point, end: Point, weight: Any, top: Any, boxes: Iterable[Point]) -> Markup:
    (x1, y1), (x2, y2) = start, end
    if 0 < y2 - y1 <= _ROW:
        y1, y2 = y1 + _BOX_HEIGHT / 2, y2 - _BOX_HEIGHT / 2
        x2 += (x1 - x2) * 0.15
        path = f"M{x1},{y1} C{x1},{y1 + 22} {x2},{y2 - 26} {x2},{y2 - 6}"
        head, label = f"M{x2},{y2} l-4.5,-8 h9 z", ((x1 + x2) / 2 + 24 * (x1 == x2), (y1 + y2) / 2)
    else:  # round the source's own side; within a column, down on the right and up on the left
        side = 1 if (x1, y2) > (x2, y1) else -1
        passed = [side * x for x, y in boxes if min(y1, y2) < y < max(y1, y2)]
        outermost = side * max(side * x1, side * x2, *passed)
        x1, x2 = x1 + side * _BOX_WIDTH / 2, x2 + side * _BOX_WIDTH / 2
        turn = 9 if y2 >= y1 else 0
        y1, y2 = y1 + turn, y2 - turn
        apex = outermost + side * (_BOX_WIDTH / 2 + min(14 + abs(y2 - y1) / 12, 36))
        middle, near = (y1 + y2) / 2, (y2 - y1) / 6
        path = (
            f"M{x1},{y1} C{apex},{y1} {apex},{y1 + near} {apex},{middle} "
            f"C{apex},{y2 - near} {apex},{y2} {x2 + side * 6},{y2}"
        )
        head = f"M{x2},{y2} l{side * 8},-4.5 v9 z"
        label = (apex, middle + 4)
    share = weight / top if weight and top else 0.15
    text = (
        ""
        if weight is None or share < 0.04
        else wording.figure(float(f"{weight:.3g}") if weight < 100 else round(weight))
    )
    return Markup(
        '<path class="arrow" d="{}" stroke-width="{:.1f}"/><path class="head" d="{}"/>'
        '<text class="weight" x="{:.0f}" y="{:.0f}">{}</text>'
    ).format(path, 0.7 + 3 * share, head, *label, text)


def _box(node: Any, x: float, y: float, marked: bool) -> Markup:
    lines = textwrap.wrap(str(node), 22, max_lines=2, placeholder="…")
    texts = [
        Markup('<text x="{}" y="{}">{}</text>').format(
            x, y + 4 + 14 * (row - (len(lines) - 1) / 2), line
        )
        for row, line in enumerate(lines)
    ]
    return Markup(
        '<g><title>{}</title><rect class="{}" x="{}" y="{}" width="{}" height="{}" rx="6"/>{}</g>'
    ).format(
        node,
        "marked" if marked else "",
        x - _BOX_WIDTH / 2,
        y - _BOX_HEIGHT / 2,
        _BOX_WIDTH,
        _BOX_HEIGHT,
        Markup().join(texts),
    )
