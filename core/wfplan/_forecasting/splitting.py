"""Splits a history into series, each with its coming periods."""

from collections.abc import Collection, Iterator

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.calendar import Calendar
from wfplan._contract.data import History
from wfplan._contract.errors import InputError
from wfplan._contract.series import Periods, Series

# Fills that state a fact: nothing happened, or the user said what a missing period means.
_STATED = ("quiet", "zero", "constant")


@attrs.frozen(eq=False)
class Task:
    """One series to forecast. `assumed` counts the coming periods that each covariate lacked."""

    past: Series
    future: Periods
    assumed: dict[str, int]


def split(history: History, horizon: int) -> Iterator[Task]:
    """Each series that has any value, in order of appearance, with its coming periods."""
    table = history.table
    codes, names = pd.factorize(table["series"])
    times = table["time"].to_numpy()
    times = times.astype("datetime64[us]") if times.dtype.kind == "M" else times
    in_order = (codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (times[1:] > times[:-1]))
    order = slice(None) if in_order.all() else np.lexsort((times, codes))
    times = times[order]
    columns = {name: table[name].to_numpy(float)[order] for name in ["value", *history.covariates]}
    filled = filled_rows(table, history.tables.get("filled"), unless=_STATED)[order]
    for column in [*columns.values(), filled]:
        column.flags.writeable = False
    values = columns.pop("value")
    bounds = np.searchsorted(codes[order], np.arange(len(names) + 1))
    timelines = _Timelines(times, horizon)
    for name, start, stop in zip(names, bounds[:-1], bounds[1:], strict=True):
        observed = np.flatnonzero(~np.isnan(values[start:stop]))
        if not observed.size:
            continue
        rows = slice(start + observed[0], start + observed[-1] + 1)
        index, calendar, coming = timelines.of(times[rows])
        covariates = {key: column[rows] for key, column in columns.items()}
        if index is None or np.isnan([values[rows], *covariates.values()]).any():
            raise InputError(
                f"{history.label}: series '{name}' has missing, blank or repeated periods. "
                "Pass it through the `series` source, which repairs them."
            )
        past = Series(index, covariates, name, values[rows], calendar, filled=filled[rows])
        ahead = slice(rows.stop, stop)
        yield _with_future(past, coming, times[ahead], {k: v[ahead] for k, v in columns.items()})


def filled_rows(
    table: pd.DataFrame, filled: pd.DataFrame | None, unless: Collection[str] = ()
) -> np.ndarray:
    """Which of a table's rows are listed in `filled`, other than by one of these methods."""
    if filled is not None and "method" in filled:
        filled = filled[~filled["method"].isin(unless)]
    if filled is None or filled.empty or "time" not in filled:
        return np.zeros(len(table), bool)
    keys = [key for key in ("series", "time") if key in filled]
    listed = filled[keys].astype(table.dtypes[keys]).drop_duplicates().assign(found=True)
    return table[keys].merge(listed, how="left")["found"].notna().to_numpy()


class _Timelines:
    """Calendars by set of times: thousands of series usually share one."""

    def __init__(self, all_times: np.ndarray, horizon: int) -> None:
        self._shared = Calendar.infer(pd.unique(all_times))
        self._horizon = horizon
        self._known: dict[bytes, tuple[pd.Index | None, Calendar, pd.Index]] = {}

    def of(self, times: np.ndarray) -> tuple[pd.Index | None, Calendar, pd.Index]:
        key = times.tobytes()
        if key not in self._known:
            index, calendar = pd.Index(times), self._shared
            if not (whole := calendar.between(index[0], index[-1]).equals(index)):
                calendar = Calendar.infer(index)
                whole = calendar.between(index[0], index[-1]).equals(index)
            coming = calendar.after(index[-1], self._horizon)
            self._known[key] = (index if whole else None, calendar, coming)
        return self._known[key]


def _with_future(
    past: Series, coming: pd.Index, times: np.ndarray, given: dict[str, np.ndarray]
) -> Task:
    if not given:
        return Task(past, Periods(coming, {}), {})
    positions = pd.Index(times).get_indexer(coming) if len(times) else np.full(len(coming), -1)
    covariates, assumed = {}, {}
    for name, values in given.items():
        future = np.append(values, np.nan)[positions]
        if (missing := np.isnan(future)).any():
            season = past.season
            cycles = min(4, len(past) // season)
            recent = np.sort(past.covariates[name][-cycles * season :].reshape(cycles, season), 0)
            # The upper median is a value that occurred, so flags and codes stay whole.
            future = np.where(missing, np.resize(recent[cycles // 2], len(coming)), future)
            assumed[name] = int(missing.sum())
        covariates[name] = future
    return Task(past, Periods(coming, covariates), assumed)
