"""How long a customer takes in each period, from a forecast or from the records."""

from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing
from wfplan_planners._intervals import when
from wfplan_planners.servers._opening import known_times

_RECENT = pd.Timedelta(weeks=13)
_ENOUGH_CALLS = 30  # the mean of fewer is mostly noise


def seconds(handle: wfplan.Result, demand: wfplan.Forecast) -> np.ndarray:
    """The seconds that a customer takes, for each row of the demand."""
    table = "handle" if "handle" in handle.tables else ""
    headers = {name.strip().casefold() for name in (handle[table] if table else handle.table)}
    figure = "mean" if "mean" in headers else "value"
    columns: dict[str, Column | type] = {
        "series": Column(str, optional=True),
        "time": datetime,
        figure: Column(float, blank=True, min=0),
        "count": Column(float, optional=True, blank=True, min=0),
    }
    records = handle.select(columns, table).rename(columns={figure: "seconds"})
    past = [each.table for each in (demand, demand.history) if each]
    if any(_is_same(records["seconds"], each.get(figure)) for each in past):
        raise InputError(
            f"{handle.label} holds the number of customers, not their seconds. Name a `calls` "
            "source that has `handle`, or a step whose target is the handle time."
        )
    if records["time"].dtype.kind != demand.table["time"].dtype.kind:
        raise InputError(f"of {handle.label} and the demand, one has years and the other dates.")
    length = wfplan.Calendar.infer(known_times(demand)).hours
    period = pd.Timedelta(hours=length).round("s") if length and length <= 24 else None
    answer = np.empty(len(demand.table))
    for label, own, rows in _by_series(records, demand, handle.label):
        times = demand.table["time"].iloc[rows]
        if figure == "mean":
            answer[rows] = _forecast(own, times, label)
        else:
            answer[rows] = _recorded(own, times, period, label)
    return answer


def _is_same(seconds: pd.Series, customers: pd.Series | None) -> bool:
    return customers is not None and seconds.nunique() > 1 and np.array_equal(seconds, customers)


def _by_series(
    records: pd.DataFrame, demand: wfplan.Forecast, label: str
) -> list[tuple[str, pd.DataFrame, np.ndarray]]:
    """A label, the records and the demand's rows that they serve. A lone series serves all."""
    if "series" not in records or records["series"].nunique() <= 1:
        return [(label, records, np.arange(len(demand.table)))]
    own, rows = dict(iter(records.groupby("series"))), demand.table.groupby("series").indices
    if missing := [name for name in rows if name not in own]:
        raise InputError(
            f"{label} has no handle time for {listing(missing)}, only for {listing(own)}. "
            "Give it the same series as the demand."
        )
    return [(f"{label}, series '{name}',", own[name], np.asarray(rows[name])) for name in rows]


def _forecast(records: pd.DataFrame, times: pd.Series, label: str) -> np.ndarray:
    found = records.groupby("time")["seconds"].mean().reindex(times).to_numpy()
    if (lacking := ~(found > 0)).any():
        raise InputError(
            f"{label} has no handle time above zero for {lacking.sum():,} periods (first: "
            f"{when(times[lacking].min())}). Give it the demand's horizon, or pass its history."
        )
    return found


def _recorded(
    records: pd.DataFrame, times: pd.Series, period: pd.Timedelta | None, label: str
) -> np.ndarray:
    """The usual figure at that time of week, or a period's own as far as its calls show one."""
    # `calls` gives a queue with no answered call the others' mean, with a count of 0.
    has_counts = "count" in records and records["count"].gt(0).any()
    records = records.assign(count=records["count"] if has_counts else 1.0)
    records = records[(records["seconds"] > 0) & (records["count"] > 0)]
    if records.empty:
        raise InputError(f"{label} has no handle time above zero. Give one, or set `rate`.")
    if period:
        origin = times.iloc[0]
        records = records.assign(time=origin + (records["time"] - origin).dt.floor(period))
    own = _means(records, records["time"]).reindex(times, fill_value=0)
    trust = (own["count"] / (_ENOUGH_CALLS if has_counts else 1)).clip(upper=1).to_numpy()
    if period:
        records = records[records["time"] > records["time"].max() - _RECENT]
    mean = np.average(records["seconds"], weights=records["count"])
    usual = np.full(len(times), mean)
    if period:
        records = records.assign(seconds=records["seconds"] - mean)
        for cycle in (pd.Timedelta(days=1), pd.Timedelta(weeks=1)):
            slots = (records["time"] - origin) % cycle
            effects = _shrunk_means(records, slots, mean if has_counts else 0)
            records["seconds"] -= effects.reindex(slots).to_numpy()
            usual += effects.reindex((times - origin) % cycle, fill_value=0).to_numpy()
    return trust * own["seconds"].to_numpy() + (1 - trust) * usual.clip(mean / 10)


def _means(records: pd.DataFrame, keys: pd.Series) -> pd.DataFrame:
    """The count and the mean seconds, weighted by count, for each key."""
    sums = records[["count"]].assign(seconds=records["seconds"] * records["count"])
    sums = sums.groupby(keys).sum()
    return sums.assign(seconds=sums["seconds"] / sums["count"])


def _shrunk_means(records: pd.DataFrame, slots: pd.Series, deviation: float) -> pd.Series:
    """Each slot's mean m of n calls, as m τ² / (τ² + σ² / n).

    σ² is the variance of one call, and τ² that between slots once σ² / n is taken off. Where no
    slot has two rows to show σ, it is `deviation`.
    """
    means = _means(records, slots)
    noise = deviation**2
    if freedom := len(records) - len(means):
        misses = records["seconds"] - means["seconds"].reindex(slots).to_numpy()
        noise = records["count"] @ misses**2 / freedom
    errors = noise / means["count"]
    real = max(np.average(means["seconds"] ** 2 - errors, weights=means["count"]), 0)
    return means["seconds"] * real / (real + errors).clip(lower=1e-12)
