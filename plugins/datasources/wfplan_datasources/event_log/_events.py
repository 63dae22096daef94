"""A log's rows as numbers. Staff and case ids go no further than this."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from unicodedata import normalize

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wfplan import InputError, listing
from wfplan_datasources.event_log import _times
from wfplan_datasources.reading import Sheet
from wfplan_datasources.reading._cells import fold
from wfplan_datasources.reading._values._numbers import MISSING

USUAL_NAMES = {
    "case": ["case", "case:concept:name", "case_id", "case id", "caseid"],
    "activity": ["activity", "concept:name"],
    "end": ["end", "time:timestamp", "end_time", "complete timestamp", "timestamp"],
    "staff": ["staff", "org:resource", "resource"],
    "start": ["start", "start_timestamp", "start_time", "start timestamp"],
    "process": ["process"],
    "lifecycle": ["lifecycle", "lifecycle:transition"],
}
# Such a column may hold lifecycle words or, as often, the state of the whole case.
STATUS_NAMES = ["status", "state", "transition", "event", "event_type", "event type", "type"]
_REQUIRED = ("case", "activity", "end")
OTHER, STARTS, PAUSES, COMPLETES = range(4)
_STAGES = {
    **dict.fromkeys(["start", "started", "resume", "resumed"], STARTS),
    **dict.fromkeys(["suspend", "suspended", "ate_abort", "pi_abort", "abort"], PAUSES),
    **dict.fromkeys(["complete", "completed", "end", "ended", "finish", "finished"], COMPLETES),
    **dict.fromkeys(["done", "closed"], COMPLETES),
}
# The rest of XES's standard lifecycle.
_NO_WORK = ("schedule", "assign", "reassign", "withdraw", "autoskip", "manualskip")
_LONGEST_QUIET_DAYS = 180
_MOST_ROWS = 50_000_000


@attrs.frozen(eq=False)
class Log:
    """`events` has row, trace, series, day, moment and stage, and perhaps staff and started.

    Its `series` is a position in `activities` (series, activity and perhaps process), and its
    `day` one in `days`.
    """

    events: pa.Table
    size: int  # the rows read, completions or not
    activities: pd.DataFrame
    days: np.ndarray
    warn: Callable[[str], None]
    notes: list[str]

    @contextmanager
    def database(self) -> Iterator[Any]:
        """DuckDB, with the views `events` and `completions`."""
        import duckdb

        with (
            tempfile.TemporaryDirectory() as scratch,
            duckdb.connect(config={"temp_directory": scratch}) as database,
        ):
            database.execute("SET enable_progress_bar = false")
            database.register("events", self.events)
            database.execute(f"CREATE VIEW completions AS FROM events WHERE stage = {COMPLETES}")
            yield database


def read(sheet: Sheet, named: Mapping[str, str], until: Any) -> Log:
    columns = _find_columns(sheet, named)
    with ThreadPoolExecutor(1) as pool:
        cases = pool.submit(_codes, sheet, columns["case"])  # as slow as all the rest
        ended = _times.read(sheet, columns["end"], blank="start" in columns)
        started = _times.read(sheet, columns["start"], blank=True) if "start" in columns else None
        stage = _stages(sheet, columns.get("lifecycle"))
        series, activities = _activities(sheet, columns)
        staff = _staff(sheet, columns.get("staff"))
    # The text is most of the memory, and nothing below needs it.
    sheet.cells.columns.clear()
    pa.default_memory_pool().release_unused()
    trace = cases.result().astype("int64")
    if "process" in activities:  # two processes may number their cases alike
        trace = trace * len(activities) + pd.factorize(activities["process"])[0][series]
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
        sheet.warn(f"left out {unfinished:,} rows with no '{columns['end']}', as unfinished work.")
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
    table = pa.table(events) if kept.all() else pa.table(events).filter(kept)
    return Log(table, size, activities[present].reset_index(drop=True), days, sheet.warn, notes)


def _find_columns(sheet: Sheet, named: Mapping[str, str]) -> dict[str, str]:
    """Each role's header."""
    if any(re.match(r"\d+[-/.]\d+[-/.]\d+", header) for header in sheet.headers):
        # Checked first, since any other message would list that row's staff id as a column.
        raise InputError(f"{sheet.name}: the first row holds data. Add a row of column names.")
    columns = {role: sheet.header(name) for role, name in named.items()}
    for role, names in USUAL_NAMES.items():
        found = [sheet.header(name) for name in names if sheet.has(name)]
        if role not in columns and (free := [n for n in found if n not in columns.values()]):
            columns[role] = free[0]
    if missing := [role for role in _REQUIRED if role not in columns]:
        example = ", ".join(f'{role} = "…"' for role in missing)
        raise InputError(
            f"{sheet.name}: say which column is which, with {example}. "
            f"Its columns are: {listing(sheet.headers, 25)}."
        )
    for role, header in columns.items():
        if role != "staff" and header == columns.get("staff"):
            raise InputError(f"`staff` and `{role}` both name '{header}'. Change one of them.")
    return columns


def _codes(sheet: Sheet, column: str) -> np.ndarray:
    cells = sheet.text(column)
    if cells.null_count:
        sheet.ids(column)  # raises the reader's error, which names the row
    encoded = cells.dictionary_encode()
    is_mark = pc.is_in(pc.utf8_lower(encoded.dictionary), pa.array(MISSING, cells.type))
    codes = encoded.indices.to_numpy()
    if len(rows := np.flatnonzero(is_mark.to_numpy(zero_copy_only=False)[codes])):
        # Taken for an id, it would join unrelated rows into one case.
        raise sheet.error(
            int(rows[0]),
            f"'{column}' is '{cells[rows[0]]}', which names no case ({len(rows):,} such rows). "
            "Fill it in, or remove the row.",
        )
    return codes


def _staff(sheet: Sheet, column: str | None) -> pa.Array | None:
    if column is not None:
        # Not `sheet.labels`: its warning would quote the ids, and case can tell two ids apart.
        ids = sheet.ids(column, blank=True)
        names = pd.Series([" ".join(normalize("NFKC", text).split()) for text in ids.categories])
        person, people = pd.factorize(names.mask(names.map(fold).isin(MISSING)))
        if alike := len(people) - len(set(map(fold, people))):
            sheet.warn(
                f"{alike:,} of the ids in '{column}' differ from another only in letter case, and "
                "count as other people. If they are not, spell them alike."
            )
        if len(people):
            codes = np.append(person, -1).astype("int32")[ids.codes]
            return pa.array(codes, mask=codes < 0)
    sheet.warn("it names no staff, so the history has no `staff`. If it should, set `staff`.")
    return None


def _stages(sheet: Sheet, column: str | None) -> np.ndarray:
    if column is None:
        for name in filter(sheet.has, STATUS_NAMES):
            said = sheet.text(name).drop_null().unique().to_pylist()
            if {STARTS, COMPLETES} <= {_STAGES.get(word.casefold()) for word in said}:
                sheet.warn(
                    "every row counts as a completion. If some only mark a start, set "
                    f'lifecycle = "{sheet.header(name)}".'
                )
        return np.full(len(sheet), COMPLETES, "int8")
    words = sheet.ids(column, blank=True)
    known = [_STAGES.get(word.casefold(), OTHER) for word in words.categories]
    stages = np.array([*known, COMPLETES], "int8")[words.codes]  # as in XES, blank is complete
    if COMPLETES not in stages:
        raise InputError(
            f"{sheet.name}: no row of '{column}' says complete. "
            "Check `lifecycle`, or export the completions too."
        )
    if odd := [word for word in words.categories if word.casefold() not in (*_STAGES, *_NO_WORK)]:
        sheet.warn(
            f"rows that say {listing(odd)} in '{column}' count as no work. If any marks a start or "
            'a completion, write "start" or "complete".'
        )
    return stages


def _activities(sheet: Sheet, columns: Mapping[str, str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's series, and the series in alphabetical order."""
    labels = sheet.labels(columns["activity"])
    codes, table = labels.codes, pd.DataFrame({"activity": labels.categories})
    processes = sheet.labels(columns["process"]) if "process" in columns else None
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
        row = sheet.cells.rows[np.argmax(day == stray)]
        sheet.warn(
            f"nothing was completed between {worked[after - 1]} and {worked[after]}, and those "
            f"days count as zeros. Check the date in row {row}."
        )
    if len(days) * activities > _MOST_ROWS:
        raise InputError(
            f"{sheet.name}: {activities:,} activities over the days from {days[0]} to {days[-1]} "
            f"are over {_MOST_ROWS:,} rows. Check `activity` and those dates, or split the log."
        )
    return days
