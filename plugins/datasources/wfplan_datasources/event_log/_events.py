"""A log's rows as numbers. Staff and case ids go no further than this."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any
from unicodedata import normalize

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing
from wfplan_datasources.event_log import _columns, _lifecycle, _times
from wfplan_datasources.event_log._lifecycle import COMPLETES, OTHER
from wfplan_datasources.event_log._log import Log
from wfplan_datasources.reading import Sheet
from wfplan_datasources.reading._cells import any_match, fold
from wfplan_datasources.reading._values._numbers import MISSING

_LONGEST_QUIET_DAYS = 180
_MOST_ROWS = 50_000_000


def read(sheet: Sheet, named: _columns.Roles, until: Any) -> Log:
    columns = _columns.find(sheet, named)
    with ThreadPoolExecutor(1) as pool:
        said: list[str] = []  # kept apart, so that warnings come in the same order every time
        cases = pool.submit(_cases, attrs.evolve(sheet, warn=said.append), *columns["case"])
        ended, started = _times.read(sheet, columns["end"], columns.get("start"))
        stage = _lifecycle.stages(sheet, columns.get("lifecycle"))
        series, activities = _activities(sheet, *columns["activity"], *columns.get("process", ()))
        staff = _staff(sheet, *columns.get("staff", ()))
    for message in said:
        sheet.warn(message.removeprefix(f"{sheet.name}: "))
    # The text is most of the memory, and nothing below needs it.
    sheet.cells.columns.clear()
    pa.default_memory_pool().release_unused()
    trace = cases.result().astype("int64")
    if "process" in activities:  # two processes may number their cases alike
        process, names = pd.factorize(activities["process"])
        trace = trace * len(names) + process[series]
    events = {"row": np.arange(len(sheet), dtype="int32"), "trace": trace, "stage": stage}
    events["moment"] = ended.local if ended.utc is None else ended.utc
    if started:
        if started.utc is None or ended.utc is None:
            events |= {"moment": ended.local, "started": started.local}
        else:
            events["started"] = started.utc
    if staff is not None:
        events["staff"] = staff

    day = ended.local.astype("datetime64[D]")
    kept = ~np.isnat(day)
    if unfinished := int((~kept).sum()):
        name = columns["end"][-1]
        sheet.warn(f"left out {unfinished:,} rows with no '{name}', as unfinished work.")
    if until is not None:
        kept &= day <= np.datetime64(pd.Timestamp(until).date())
    done = kept & (stage == COMPLETES)
    if not done.any():
        by = "" if until is None else f" by {pd.Timestamp(until).date()}"
        raise InputError(f"{sheet.name}: no work was completed{by}. Export a longer log.")
    present = np.bincount(series[done], minlength=len(activities)) > 0
    notes = _left_out(int((kept & ~done).sum()), activities, series[kept & ~done], present)
    days = _days(sheet, day, done, int(present.sum()))
    events["series"] = (np.cumsum(present, dtype="int32") - 1)[series]
    events["day"] = (day - days[0]).astype("int32")
    size = int(kept.sum())
    kept &= present[series] & (stage != OTHER)
    if not kept.all():
        events = {name: column[kept] for name, column in events.items()}
    return Log(events, size, activities[present].reset_index(drop=True), days, sheet.warn, notes)


def _cases(sheet: Sheet, column: str) -> np.ndarray:
    ids = sheet.ids(column)
    if len(rows := np.flatnonzero(_are_marks(ids.categories)[ids.codes])):
        # Taken for an id, it would join unrelated rows into one case.
        raise sheet.error(
            int(rows[0]),
            f"'{column}' is '{ids[rows[0]]}', which names no case ({len(rows):,} such rows). "
            "Fill it in, or leave such rows out with `where_not`.",
        )
    return ids.codes


def _are_marks(ids: pd.Index) -> np.ndarray:
    """Which ids only say that there is none. Among codes such as MX and NB, NA is one more."""
    cells = pa.array(ids, pa.large_string())
    marks = pc.is_in(pc.ascii_lower(cells), pa.array(MISSING, cells.type))
    is_na = pc.equal(cells, "NA")
    if pc.any(is_na).as_py() and any_match(cells.filter(pc.invert(is_na)), "^[A-Z]{2}$"):
        marks = pc.and_not(marks, is_na)
    return np.asarray(marks)


def _staff(sheet: Sheet, column: str | None = None) -> np.ndarray | None:
    if column is not None:
        # Not `sheet.labels`: its warning would quote the ids, and case can tell two ids apart.
        ids = sheet.ids(column, blank=True)
        names = pd.Series([" ".join(normalize("NFKC", text).split()) for text in ids.categories])
        person, people = pd.factorize(names.mask(_are_marks(pd.Index(names))))
        if alike := len(people) - len({fold(name).removesuffix(".") for name in people}):
            sheet.warn(
                f"{alike:,} of the ids in '{column}' differ from another only in letter case or a "
                "full stop, and count as other people. If they are not, spell them alike."
            )
        if len(people):
            return np.append(person, -1).astype("int32")[ids.codes]
    sheet.warn("it names no staff, so the history has no `staff`. If it should, set `staff`.")
    return None


def _activities(
    sheet: Sheet, column: str, process_column: str | None = None
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's series, and the series in alphabetical order."""
    labels = sheet.labels(column)
    codes, table = labels.codes, pd.DataFrame({"activity": labels.categories})
    processes = sheet.labels(process_column) if process_column else None
    if processes is not None and len(processes.categories) > 1:
        codes, pairs = pd.factorize(processes.codes.astype("int64") * len(table) + codes)
        process, activity = np.divmod(pairs, len(table))
        table = pd.DataFrame(
            {"process": processes.categories[process], "activity": labels.categories[activity]}
        )
    # START and END are the process's own ends, and a series needs a name of its own.
    names = table["activity"].replace({"START": "START (activity)", "END": "END (activity)"})
    if "process" in table:
        names = names.mask(names.duplicated(keep=False), table["process"] + " / " + names)
    table = table.assign(series=names).sort_values([*table.columns])
    return np.argsort(table.index).astype("int32")[codes], table.reset_index(drop=True)


def _left_out(
    count: int, activities: pd.DataFrame, series: np.ndarray, present: np.ndarray
) -> list[str]:
    notes = [f"{count:,} events are not completions, so they count as no throughput."] * (count > 0)
    if never := [activities["series"][one] for one in np.unique(series) if not present[one]]:
        notes.append(f"Never completed, and so left out: {listing(never)}.")
    return notes


def _days(sheet: Sheet, day: np.ndarray, done: np.ndarray, activities: int) -> np.ndarray:
    """Every day from the first completion to the last. One mistyped year would add thousands."""
    worked = np.sort(pd.unique(day[done].view("int64"))).view(day.dtype)
    days = np.arange(worked[0], worked[-1] + 1)
    gaps = np.diff(worked, prepend=worked[0]).astype(int)
    if gaps.max() > _LONGEST_QUIET_DAYS:
        after = int(gaps.argmax())
        stray = worked[after - 1] if 2 * after < len(worked) else worked[after]
        position = np.argmax(day == stray)
        row = str(sheet.cells.rows[position])
        if sheet.cells.file_of is not None:
            row += f" of {sheet.cells.files[sheet.cells.file_of[position]]}"
        sheet.warn(
            f"nothing was completed between {worked[after - 1]} and {worked[after]}, and those "
            f"days count as zeros. Check the date in row {row}, or choose days with `where`."
        )
    if len(days) * activities > _MOST_ROWS:
        raise InputError(
            f"{sheet.name}: {activities:,} activities over the days from {days[0]} to {days[-1]} "
            f"are over {_MOST_ROWS:,} rows. Check `activity` and those dates, or split the log."
        )
    return days
