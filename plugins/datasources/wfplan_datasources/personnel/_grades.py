"""The order of the grades, and the posts that grades and segments make."""

import attrs
import numpy as np
import pandas as pd

from wfplan import InputError, listing, suggest
from wfplan_datasources.personnel._columns import JOINER, MOST_POSTS
from wfplan_datasources.personnel._panel import Panel
from wfplan_datasources.reading import Sheet


@attrs.frozen(eq=False)
class Posts:
    table: pd.DataFrame  # series, segment, grade
    of_run: np.ndarray  # each run's row in the table

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> np.ndarray:
        return self.table["series"].to_numpy(object)


def posts(panel: Panel, ladder: list[int], sheet: Sheet) -> Posts:
    """The posts that anyone has held: by segment, then up the ladder, then off it."""
    order = np.array([*ladder, *(grade for grade in panel.held if grade not in ladder)])
    by_name = np.argsort(panel.columns.segments)
    segment = np.argsort(by_name)[panel.columns.segment[panel.row]]
    of_run, held = pd.factorize(segment * len(order) + ranks(panel, order)[panel.grade], sort=True)
    if len(held) > MOST_POSTS:
        raise InputError(
            f"{sheet.name}: the segments and grades make {len(held):,} posts, and the limit is "
            f"{MOST_POSTS:,}. Set `segment` to a column with fewer values, or use `where`."
        )
    segments = panel.columns.segments[by_name[held // len(order)]]
    grades = panel.names[order[held % len(order)]]
    names = segments + JOINER + grades if segments[0] else grades
    return Posts(pd.DataFrame({"series": names, "segment": segments, "grade": grades}), of_run)


def ranks(panel: Panel, order: list[int] | np.ndarray) -> np.ndarray:
    """Each grade's place in `order`, or -1."""
    places = np.full(len(panel.names), -1)
    places[order] = np.arange(len(order))
    return places


def ladder(panel: Panel, listed: list[str], sheet: Sheet) -> tuple[list[int], list[str]]:
    """The grades that have been held, lowest first, and a note on how that order was found."""
    if listed:
        return _as_listed(panel, listed, sheet), []
    size = len(panel.names)
    pairs = (panel.grade[:-1] * size + panel.grade[1:])[panel.continues[1:]]
    moves = np.bincount(pairs, minlength=size**2).reshape(size, size)
    np.fill_diagonal(moves, 0)
    order = sorted(panel.held, key=_heights(moves).__getitem__)
    if len(order) < 2:
        return order, []
    names = listing(panel.names[order], 12)
    if not moves.any():
        return order, [
            f"Nobody changes grade, so they are in order of name: {names}. Set `grades`."
        ]
    note = (
        f"Going by how people move, the grades from the lowest are {names}. "
        "Set `grades` if that is wrong."
    )
    # Many leave a post such as dean downwards again.
    moves = moves[np.ix_(order, order)]
    revolving = np.tril(moves).sum(axis=1) > np.maximum(np.triu(moves).sum(axis=0) / 3, 2)
    if not revolving.any():
        return order, [note]
    sheet.warn(f"for {listing(panel.names[order][revolving])}, the order is unclear. {note}")
    return order, []


def _as_listed(panel: Panel, listed: list[str], sheet: Sheet) -> list[int]:
    codes = {name.casefold(): code for code, name in enumerate(panel.names)}
    if unknown := [name for name in listed if name.casefold() not in codes]:
        raise InputError(
            f"{sheet.name}: `grades` lists '{unknown[0]}', which nobody holds. "
            f"{suggest(unknown[0], panel.names)}"
        )
    wanted = [codes[name.casefold()] for name in listed]
    if others := [code for code in panel.held if code not in wanted]:
        sheet.warn(
            f"`grades` does not list {listing(panel.names[others])}: left out of `workforce`, "
            "but kept in the headcounts and flows."
        )
    return [code for code in wanted if code in panel.held]


def _heights(moves: np.ndarray) -> np.ndarray:
    """The heights h that minimise Σ (h[target] - h[source] - 1)² over all moves."""
    links = moves + moves.T
    # The small ridge settles grades that no move connects.
    laplacian = np.diag(links.sum(axis=1) + 1e-3) - links
    return np.linalg.solve(laplacian, moves.sum(axis=0) - moves.sum(axis=1)).round(6)
