"""The file's rows as calls offered."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wfplan import InputError, format_time
from wfplan_datasources._opening import DAY
from wfplan_datasources.calls import _intervals
from wfplan_datasources.reading import Sheet

if TYPE_CHECKING:
    from wfplan_datasources.calls import Calls


def listed(columns: str | list[str] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else columns or []


def offered(source: "Calls", sheet: Sheet) -> pd.DataFrame:
    """queue, second (since 1970), count, and whichever sums the columns allow."""
    times = sheet.times(source.time)
    if times.dtype.kind != "M":
        raise InputError(
            f"{sheet.name}: '{listed(source.time)[0]}' holds no dates. If they are written "
            'like 990131, set date_format = "%y%m%d".'
        )
    count = np.ones(len(sheet))
    if source.count:
        count = _not_negative(sheet.numbers(source.count), source.count, sheet)
    seconds = times.astype("datetime64[s]").view("int64")
    calls = {"queue": _queues(source.queue, sheet), "second": seconds, "count": count}
    keep, gave_up = ~np.isnan(count), np.zeros(len(sheet), bool)
    if not keep.all():
        sheet.warn(f"left out {(~keep).sum():,} rows in which '{source.count}' is blank.")
    if source.abandoned:
        gave_up = sheet.matching(source.abandoned, "abandoned")
        calls["gave_up"] = count * gave_up
    if source.wait and source.abandoned:
        waits = _not_negative(sheet.seconds(source.wait), source.wait, sheet)
        calls["waited"] = np.nan_to_num(waits) * count
        if (unknown := gave_up & np.isnan(waits)).any():
            sheet.warn(f"{unknown.sum():,} who gave up have no '{source.wait}'; it counts as 0.")
        if (early := keep & gave_up & (waits == 0)).any():
            sheet.warn(
                f"left out {count[early].sum():,.0f} calls that hung up with no wait, and so "
                "never reached the queue."
            )
            keep &= ~early
    elif source.wait:
        sheet.warn("`wait` is not used without `abandoned`, which says who gave up.")
    if parts := listed(source.handle):
        handles = np.nansum([_not_negative(sheet.seconds(p), p, sheet) for p in parts], axis=0)
        calls["timed"] = count * (~gave_up & (handles > 0))
        calls["work"] = handles * calls["timed"]
        if untimed := count[keep & ~gave_up & (handles == 0)].sum():
            sheet.warn(
                f"{untimed:,.0f} calls have no '{' + '.join(parts)}' above zero. They count as "
                "offered, but not towards the handle time."
            )
    if not keep.any():
        raise InputError(f"{sheet.name}: no call is left. Check `count` and `abandoned`.")
    table = pd.DataFrame(calls, copy=False)
    return table if keep.all() else table[keep]


def row_length(source: "Calls", calls: pd.DataFrame, interval: int, sheet: Sheet) -> int:
    """The minutes that a row stands for, or 0 if it is a moment."""
    seconds = calls["second"].to_numpy()
    if interval < DAY and not (seconds % (DAY * 60)).any():
        raise InputError(
            f"{sheet.name}: '{listed(source.time)[0]}' has no times of day. Add their column, "
            'as in time = ["date", "clock"], or set frequency = "D".'
        )
    if not source.count or (seconds % 60).any():
        return 0
    starts = np.unique(seconds // 60)
    length = int(np.gcd.reduce([*np.diff(starts), DAY])) if len(starts) > 1 else interval
    if interval % length or (starts % length).any():
        raise InputError(
            f"{sheet.name}: its rows are {length} minutes apart, from "
            f"{format_time(pd.Timestamp(_intervals.as_times(starts)[0]))}, so they cannot be "
            f"summed into intervals of {interval} minutes. Set a `frequency` that holds whole "
            "rows, such as theirs."
        )
    if not source.abandoned and (repeats := calls.duplicated(["queue", "second"]).sum()):
        sheet.warn(f"added up {repeats:,} rows that repeat a time. `queue` tells them apart.")
    return length


def _not_negative(values: np.ndarray, column: str, sheet: Sheet) -> np.ndarray:
    if (wrong := values < 0).any():
        raise sheet.error(
            int(wrong.argmax()),
            f"'{column}' is negative ({wrong.sum():,} such rows). Correct it, or blank a code "
            f'such as -1 with replace = {{"{column}" = {{"-1" = ""}}}}.',
        )
    return values


def while_open(calls: pd.DataFrame, is_open: np.ndarray, sheet: Sheet) -> pd.DataFrame:
    if not is_open.any():
        raise InputError(f"{sheet.name}: no call came at the times in `open`. Check them.")
    if closed := calls["count"][~is_open].sum():
        share = closed / calls["count"].sum()
        sheet.warn(f"left out {closed:,.0f} calls ({share:.1%}) that came outside `open`.")
    return calls if is_open.all() else calls[is_open]


def _queues(column: str | None, sheet: Sheet) -> pd.Categorical:
    if not column:
        return pd.Categorical.from_codes(np.zeros(len(sheet), "int8"), pd.Index(["calls"]))
    queues = sheet.labels(column, blank=True)
    if blanks := queues.isna().sum():
        sheet.warn(f"{blanks:,} rows have no '{column}', and form the queue '(none)'.")
        queues = queues.set_categories([*{*queues.categories, "(none)"}]).fillna("(none)")
    return queues.reorder_categories(sorted(queues.categories))
