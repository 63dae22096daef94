"""The intervals that the records cover, and the calls summed into them."""

import numpy as np
import pandas as pd

from wfplan import Calendar, InputError, format_time
from wfplan_datasources._opening import DAY, in_week
from wfplan_datasources.calls._week import touches
from wfplan_datasources.reading import Sheet

_MOST_ROWS = 20_000_000
TELLING = 5  # calls: where this many usually come, none at all is no accident


def covered(
    calls: pd.DataFrame, is_open: np.ndarray, interval: int, by_interval: bool, sheet: Sheet
) -> np.ndarray:
    """The start of each open interval, in minutes, without one that the records cut short."""
    seconds, counts = calls["second"].to_numpy(), calls["count"].to_numpy()
    first = _outermost(seconds, counts, interval, by_interval, sheet, seconds.min(), -1)
    last = _outermost(seconds, counts, interval, by_interval, sheet, seconds.max(), 1)
    queues = len(calls["queue"].cat.categories)
    if (size := ((last - first) // interval + 1) * queues) > _MOST_ROWS:
        raise InputError(
            f"{sheet.name}: {queues:,} queues from {_named(first)} to {_named(last)} make {size:,} "
            f"intervals, over the limit of {_MOST_ROWS:,}. Check `queue` and the dates, or set a "
            "coarser `frequency`."
        )
    starts = np.arange(first, last + 1, interval)
    starts = starts[touches(is_open, interval)[in_week(starts)]]
    if not starts.size:
        raise InputError(f"{sheet.name}: no interval is complete. Set a finer `frequency`.")
    # A closing that the records hold only once does not show in their calendar, so it gets zeros.
    times = pd.DatetimeIndex(as_times(starts))
    whole = Calendar.infer(times).between(times[0], times[-1])
    return whole.to_numpy().astype("datetime64[m]").astype("int64")


def _outermost(
    seconds: np.ndarray,
    counts: np.ndarray,
    interval: int,
    by_interval: bool,
    sheet: Sheet,
    edge: int,
    side: int,
) -> int:
    """The first interval (`side` −1) or the last (1), judged by the like days' calls beyond it."""
    day, clock = divmod(int(edge), DAY * 60)
    days = seconds // (DAY * 60)
    alike = (days != day) & ((days - day) % 7 == 0)
    alike = alike if alike.any() else days != day
    clocks, usual = seconds[alike] % (DAY * 60), counts[alike]
    telling = TELLING * max(len(pd.unique(days[alike])), 1)
    beyond = (clocks - clock) * side > 0
    start = int(edge) // 60 // interval * interval
    if usual[beyond & (clocks // 60 // interval == clock // 60 // interval)].sum() >= telling:
        sheet.warn(f"left out the interval at {_named(start)}, which the records cover in part.")
        return start - side * interval
    if by_interval or usual[beyond].sum() >= telling:
        return start
    return day * DAY + (DAY - interval) * (side > 0)


def summed(calls: pd.DataFrame, starts: np.ndarray, interval: int) -> pd.DataFrame:
    """series, time, rows and each of the calls' sums, for every queue and interval."""
    names = calls["queue"].cat.categories
    places = np.full((starts[-1] - starts[0]) // interval + 3, -1)
    places[(starts - starts[0]) // interval + 1] = np.arange(len(starts))
    numbers = (calls["second"].to_numpy() // 60 - starts[0]) // interval + 1
    place = places[numbers.clip(0, len(places) - 1)]
    size = len(names) * len(starts)
    cells = np.where(
        place < 0, size, calls["queue"].cat.codes.to_numpy("int64") * len(starts) + place
    )
    sums = {
        name: np.bincount(cells, calls[name], size + 1)[:size]
        for name in calls.columns.drop(["queue", "second"])
    }
    keys = {"series": names.repeat(len(starts)), "time": np.tile(as_times(starts), len(names))}
    return pd.DataFrame({**keys, "rows": np.bincount(cells, minlength=size + 1)[:size], **sums})


def as_times(minutes: np.ndarray) -> np.ndarray:
    return minutes.astype("datetime64[m]").astype("datetime64[us]")


def _named(minute: int) -> str:
    return format_time(pd.Timestamp(np.datetime64(minute, "m")))
