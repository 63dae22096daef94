"""Rows that are not data: totals, subtotals and the notes below a table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wfplan_datasources.reading._values._numbers import MISSING, BadCell, parse_numbers

_TOTAL_WORD = (
    "(sub-?)?totals?|sum|(zwischen)?summe|gesamt[a-z]*|insgesamt|totaal|totale|totalt|suma|razem|"
    "итого|всего|合计|总计|合計"
)
_TOTAL = re.compile(rf"(?i)((grand|overall) )?({_TOTAL_WORD})( g[ée]n[ée]ral| geral)?\s*:?")
_HOLDS_TOTAL = re.compile(rf"(?i)(^|\s)({_TOTAL_WORD})($|[\s:])")
_AVERAGE = re.compile(r"(?i)(average|avg\.?|mean|median|durchschnitt|mittelwert|moyenne)\s*:?")
_ENDS_IN_TOTAL = rf"(?i)(^|\s)({_TOTAL_WORD})\s*:?$"
MAY_BE_TOTAL = rf"{_HOLDS_TOTAL.pattern}|^\(?(all|alle|overall)\b"
_DATE_OR_TIME = r"^\d+[-/.:]\w+[-/.:]|^\d\d?:\d\d|^\d{4}-\d\d$"
_SAMPLE = 2000
_FIGURE = r"^[-+(]?[$€£]?[.,]?\d"
_NO_UNIT = re.compile(r"(?i)[(\[].*[)\]]|units?:?|text|string")


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def is_summary(header: str) -> bool:
    return bool(_HOLDS_TOTAL.search(header) or _AVERAGE.fullmatch(header) or header == "YTD")


def units(columns: dict[str, pa.Array]) -> dict[str, str] | None:
    """The first row, if it has only short words, and those above figures or in brackets.

    A dash stands for no unit.
    """
    found, is_above_figures, dashes = {}, False, 0
    for name, cells in columns.items():
        text = cells[0].as_py() if len(cells) > 2 else None
        if text is None or text.casefold() in MISSING:
            dashes += text == "-"
            continue
        below = cells[1:50].drop_null()
        figures = pc.mean(pc.match_substring_regex(below, _FIGURE)).as_py() or 0
        is_word = len(text) <= 24 and not re.match(_FIGURE, text) and not is_summary(text)
        if not ((figures > 0.6 and is_word) or _NO_UNIT.fullmatch(text)):
            return None
        if pc.any(pc.equal(below, text)).as_py():
            return None
        found[name], is_above_figures = text, is_above_figures or figures > 0.6
    return found if is_above_figures or (dashes and not found) else None


def subtotals(columns: list[pa.Array]) -> np.ndarray:
    """Which rows say "Total" in a leading column of dates or times, or leave it blank."""
    found = np.zeros(len(columns[0]), bool)
    for cells in columns[:3]:
        head = cells[:_SAMPLE].drop_null()
        others = head.filter(pc.invert(pc.match_substring_regex(head, _HOLDS_TOTAL.pattern)))
        if len(head) - len(others) > 1 and pc.all(pc.match_substring_regex(others, r"^\d")).as_py():
            holds = pc.match_substring_regex(cells, _HOLDS_TOTAL.pattern)
            found |= np.asarray(holds.fill_null(False))
        elif cells.null_count > 1 and pc.all(pc.match_substring_regex(head, _DATE_OR_TIME)).as_py():
            found |= _undated_totals(columns, np.asarray(cells.is_null()))
    return found


def _undated_totals(columns: list[pa.Array], undated: np.ndarray) -> np.ndarray:
    found = np.zeros(len(undated), bool)
    for cells in columns[:6]:
        if pc.any(pc.match_substring_regex(cells.filter(undated)[:50], _ENDS_IN_TOTAL)).as_py():
            says = np.asarray(pc.match_substring_regex(cells, _ENDS_IN_TOTAL).fill_null(False))
            if says.sum() > 1 and undated[says].all():
                found |= says
    return found


def at_the_ends(
    columns: list[pa.Array], keep: np.ndarray, filled: np.ndarray
) -> list[tuple[int, str]]:
    """Totals at either end, and the notes below the table."""
    rows, found = np.flatnonzero(keep), []
    wide = rows[filled[rows] > 1]
    while len(wide) > 2 and _is_average(columns[0], wide[-1]):
        found.append((wide[-1], "an average"))
        rows, wide = rows[rows != wide[-1]], wide[:-1]
    if len(wide) < 2:
        return []
    for row in dict.fromkeys([wide[0], wide[-1]]):
        if _is_total(columns, row, wide[wide != row], labelled_only=row == wide[0]):
            found.append((row, "a total"))
    lead = columns[0].take(wide[:-1][-20:]).drop_null().to_pylist()
    holds_figures = bool(lead) and all(text[0].isdigit() for text in lead)
    for row in rows[rows > wide[-1]]:
        text = columns[0][row].as_py()
        stands_apart = not keep[wide[-1] : row].all() or (wide[-1], "a total") in found
        if text and not text[0].isdigit() and (stands_apart or holds_figures):
            found.append((row, f"a note ('{text[:40]}')"))
        elif not text and _is_total(columns, row, wide, labelled_only=False):
            found.append((row, "a total"))
    return found


def _is_average(labels: pa.Array, row: int) -> bool:
    label = labels[row].as_py() or ""
    return bool(_AVERAGE.fullmatch(label) and pc.sum(pc.equal(labels, label)).as_py() == 1)


def _is_total(columns: list[pa.Array], row: int, others: np.ndarray, labelled_only: bool) -> bool:
    cells = [(column, column[row].as_py()) for column in columns if column[row].is_valid]
    column, label = cells[0]
    if _TOTAL.fullmatch(label):  # unless it is a series of that name
        return bool(pc.sum(pc.equal(column, label)).as_py() == 1)
    if _HOLDS_TOTAL.search(label) and len(cells) > 1:  # "Team total", if the figures bear it out
        cells = cells[1:]
    elif labelled_only or columns[0][row].is_valid or len(others) < 3:
        return False
    try:
        numbers = [parse_numbers(column, lambda _: None) for column, _ in cells]
    except BadCell:
        return False
    return all(np.isclose(values[row], np.nansum(values[others])) for values in numbers)
