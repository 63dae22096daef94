"""Notices when a file is not laid out as the options say, and tells which options read it."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wfplan import InputError, listing
from wfplan_datasources.personnel._spells import Spells
from wfplan_datasources.reading import Sheet

_START = r"\b(hired?|start(ed)?|from|join(ed|ing)?|begin|effective|entry|eintritt\w*|doj)\b"
_END = r"\b(end(ed)?|to|until|leav\w+|left|term\w*|exit|separation|austritt\w*)\b"
_SNAPSHOT = r"\b(year|month|period|snapshot|as ?of|fy|time|report\w*)\b|^date$"
_BIRTH = r"birth|born|\bdob\b"
_ID = r"\b(id|emplid|emp|employee|staff|person|personnel|worker|pernr|payroll|name)\b"
_COUNT = r"\b(headcount|count|people|employees)\b"
_GONE = (
    r"terminated|termed|term|leaver|left|resigned|retired|separated|dismissed|withdrawn|inactive|"
    r"exited|former|deceased"
)
_MOST_STATUSES = 30


def as_spells(sheet: Sheet, start: str | None = None) -> str:
    """How to read the file as spells, if it has a column of starting dates."""
    start = start or next(iter(_dated(sheet, _START)), None)
    if start is None:
        return ""
    ends = [name for name in _dated(sheet, _END) if name != start]
    options = f'start = "{start}"' + (f' and end = "{ends[0]}"' if ends else "")
    return (
        "It looks like a row for each person or job, with the dates on which it began and ended. "
        f"To read that, set {options} in place of `time`."
    )


def need_time(sheet: Sheet, time: str) -> None:
    """Refuses a file without the snapshots' column, saying what it has instead."""
    if sheet.has(time):
        return
    snapshots = [name for name in _dated(sheet, _SNAPSHOT) if not re.search(_END, _words(name))]
    snapshots = [name for name in snapshots if not re.search(_START, _words(name))]
    if sum(bool(re.search(r"(19|20)\d\d", name)) for name in sheet.headers) > 2:
        hint = f'The dates run across its header. Set across = "{time}" and grade = "value".'
    elif snapshots:
        hint = f'If each row is a person in a snapshot, set time = "{snapshots[0]}".'
    else:
        hint = as_spells(sheet) or (
            "If each file is one snapshot with its date in its name, list them in `path` and set "
            f'file_column = "{time}".'
        )
    _refuse(sheet, time, hint)


def need_start(sheet: Sheet, start: str) -> None:
    if not sheet.has(start):
        starts, snapshots = _dated(sheet, _START), _dated(sheet, _SNAPSHOT)
        hint = f'Set start = "{starts[0]}".' if starts else ""
        if snapshots and not starts:
            hint = f'It looks like snapshots: set time = "{snapshots[0]}" in place of `start`.'
        _refuse(sheet, start, hint)


def need_person(sheet: Sheet, person: str) -> None:
    if not sheet.has(person):
        ids, counts = _named(sheet, _ID), _named(sheet, _COUNT)
        hint = f"If '{ids[0]}' tells people apart, set person = \"{ids[0]}\"." if ids else ""
        if counts and not ids:
            hint = (
                f'It looks like headcounts, which use = "series" reads with target = "{counts[0]}".'
            )
        _refuse(sheet, person, hint)


def check_snapshots(sheet: Sheet, time: str, times: np.ndarray, person: np.ndarray) -> None:
    """Refuses hire dates given as `time`: hardly anyone is then seen twice, or a date is theirs."""
    dates, people = len(pd.unique(times)), person.max() + 1
    starts = bool(re.search(_START, _words(time))) and bool(_dated(sheet, _END))
    once = people > 0.9 * len(person)
    scattered = times.dtype.kind == "M" and dates > max(12, len(person) / 4) and people > dates / 4
    if (once and dates > 2 and (starts or scattered)) or (starts and scattered):
        raise InputError(
            f"{sheet.name}: '{time}' does not hold snapshots, with {dates:,} different dates for "
            f"{people:,} people. {as_spells(sheet, sheet.header(time))}"
        )


def check_each_row_is_a_person(sheet: Sheet, used: Collection[str]) -> None:
    """Refuses a job history with no `person`, in which each promotion would be an exit."""
    for name in _named(sheet, _ID):
        if name in used or re.search(r"manager|supervisor|type|group|status", _words(name)):
            continue
        is_the_persons = re.sub(rf"{_ID}|\b(no|nr|number|code)\b|\W", "", _words(name)) == ""
        distinct = pc.count_distinct(sheet.text(name)).as_py()
        if is_the_persons and "name" not in _words(name) and 1 < distinct < len(sheet):
            raise InputError(
                f"{sheet.name}: '{name}' has {distinct:,} values in {len(sheet):,} rows, so this "
                f'looks like a job history. Set person = "{name}", or person = [] if each row '
                "really is another person."
            )


def check_spells(sheet: Sheet, spells: Spells, used: Collection[str]) -> None:
    """Refuses snapshots that carry a hire date, and warns of leavers with no leaving date."""
    repeated = spells.same_person & (spells.start == np.roll(spells.start, 1))
    snapshots = [name for name in _dated(sheet, _SNAPSHOT) if name not in used]
    if repeated.mean() > 0.3 and snapshots:
        raise InputError(
            f"{sheet.name}: {repeated.sum():,} rows repeat a person's start, so this looks like "
            f'snapshots. Set time = "{snapshots[0]}" in place of `start` and `end`.'
        )
    running = ~np.roll(spells.same_person, -1) & (spells.end > np.datetime64("2100"))
    for column, words, gone in _statuses(sheet, used):
        if count := int(gone[spells.row[running]].sum()):
            sheet.warn(
                f"{count:,} people are {listing(words)} in '{column}' but have no end date, so "
                "they count as still employed. Fill in their dates."
            )


def leavers_rows(
    sheet: Sheet, times: np.ndarray, person: np.ndarray, used: Collection[str]
) -> np.ndarray:
    """The rows that only record that someone has left, by a status such as Terminated."""
    for column, words, gone in _statuses(sheet, used):
        marked = np.isin(person, person[gone])
        rows = pd.DataFrame({"person": person, "time": times, "gone": gone})[marked]
        people = rows.sort_values("time", kind="stable").groupby("person")
        mixed = people["gone"].mean()[people.size() > 1] < 1
        # Today's status, stamped on a leaver's every row, marks years that they did work.
        if mixed.sum() >= len(mixed) / 2 and people["gone"].last().mean() > 0.5 and not gone.all():
            sheet.warn(
                f"left out {gone.sum():,} rows in which '{column}' is {listing(words)}, since "
                "those people had gone by then. To count them, `replace` that status with another."
            )
            return gone
        sheet.warn(
            f"'{column}' is {listing(words)} in {gone.sum():,} rows, which count as staff. If "
            f'they should not, set where_not = {{"{column}" = "{words[0]}"}}.'
        )
    return np.zeros(len(sheet), bool)


def _statuses(sheet: Sheet, used: Collection[str]) -> list[tuple[str, list[str], np.ndarray]]:
    """Each column of statuses, its words for having left, and the rows that have them."""
    found = []
    for name in sheet.headers:
        if name in used or len(sheet.cells.columns[name][:1000].unique()) > _MOST_STATUSES:
            continue
        cells = sheet.text(name)
        distinct = cells.drop_null().unique()
        gone = _GONE if "status" in name.casefold() else _GONE.replace("term|leaver|left", "leaver")
        words = distinct.filter(pc.match_substring_regex(distinct, rf"(?i)^({gone})($|\s*[-:(])"))
        if len(words) and len(distinct) <= _MOST_STATUSES:
            found.append((name, words.to_pylist(), np.asarray(pc.is_in(cells, words))))
    return found


def _refuse(sheet: Sheet, column: str, hint: str) -> None:
    try:
        sheet.header(column)
    except InputError as error:
        raise InputError(f"{error} {hint}".strip()) from None


def _words(header: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).casefold().strip()


def _named(sheet: Sheet, pattern: str) -> list[str]:
    return [name for name in sheet.headers if re.search(pattern, _words(name))]


def _dated(sheet: Sheet, pattern: str) -> list[str]:
    """The columns with such a name whose first cells are dates or years, or all blank."""
    names = [name for name in _named(sheet, pattern) if not re.search(_BIRTH, _words(name))]
    like_a_date = r"(19|20|99)\d\d|\d[-/.]\w+[-/.]\d|^\d{5}$"
    return [
        name
        for name in names
        if pc.all(pc.match_substring_regex(sheet.text(name).drop_null()[:20], like_a_date)).as_py()
        is not False
    ]
