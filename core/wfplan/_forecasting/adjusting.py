"""`scale` and `inputs.overrides`: what the planner knows and the history does not."""

from collections.abc import Sequence
from datetime import datetime

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.columns import Column, fold
from wfplan._contract.context import Context
from wfplan._contract.data import Result
from wfplan._contract.errors import InputError, format_time, listing, suggest
from wfplan._forecasting.fitting import Fitted

_FIGURE = Column(float, optional=True, blank=True)
_COLUMNS = {
    "series": Column(str, optional=True, blank=True),
    "time": Column(datetime),
    "value": _FIGURE,
    "factor": attrs.evolve(_FIGURE, min=0),
}


def adjust(
    fitted: Sequence[Fitted],
    keys: pd.DataFrame,
    scale: float,
    overrides: Result | None,
    context: Context,
) -> list[str]:
    """Moves each mean and its quantiles together, and returns the notes that say so.

    `keys` has the series and time of every forecast row. An override's `value` is final.
    """
    if scale == 1 and overrides is None:
        return []
    own = np.concatenate([one.mean for one in fitted])
    means = own * scale
    notes = [f"The model's forecast is multiplied by {scale:g}."] * (scale != 1)
    if overrides is not None:
        value, factor = _by_row(overrides, keys, context).to_numpy().T
        if (value[own >= 0] < 0).any():
            raise InputError(f"{overrides.label}: a `value` is negative. Give the figure itself.")
        means = np.where(np.isnan(value), means * np.nan_to_num(factor, nan=1), value)
        count = np.count_nonzero(~np.isnan(value) | ~np.isnan(factor))
        notes.append(f"Your overrides change {count:,} of the {len(keys):,} forecast periods.")
    for one, mean in zip(fitted, means.reshape(len(fitted), -1), strict=True):
        # The spread keeps its proportion to the mean. Where it has none, it is shifted.
        is_ratio = (one.mean != 0) & (mean * one.mean >= 0)
        ratio = np.divide(mean, one.mean, out=np.ones(len(mean)), where=is_ratio)
        shift = np.where(is_ratio, 0, mean - one.mean)
        one.quantiles = one.quantiles * ratio[:, None] + shift[:, None]
        one.model_mean, one.mean = one.mean, mean
        if one.response is not None:
            one.response = one.response.assign(mean=one.response["mean"] * scale)
    return notes


def _by_row(overrides: Result, keys: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The `value` and `factor` of each forecast row. One for a series beats one for all."""
    rows = _checked(overrides, keys, context)
    is_timed = keys["time"].dtype.kind == "M"
    days = keys["time"].dt.normalize() if is_timed else keys["time"]
    if (
        is_timed
        and (days != keys["time"]).any()
        and rows["time"].equals(rows["time"].dt.normalize())
    ):
        if rows["value"].notna().any():
            raise InputError(
                f"{overrides.label} has dates, and the forecast has several periods a day. "
                "Give each `value` its time of day, or give a `factor` for the whole day."
            )
        keys = keys.assign(time=days)
    rows = rows.assign(row=np.arange(len(rows)), time=rows["time"].astype(keys["time"].dtype))
    for_all = rows["series"].isna()
    found = keys.merge(rows[~for_all], how="left")["row"].fillna(
        keys.merge(rows[for_all].drop(columns="series"), how="left")["row"]
    )
    if len(unused := rows[~rows["row"].isin(found)]):
        span = f"{format_time(keys['time'].min())} to {format_time(keys['time'].max())}"
        context.warn(
            f"{overrides.label}: the rows for {listing(map(format_time, unused['time']))} match "
            f"no period of the forecast, which runs from {span}. They are not used."
        )
    return rows.set_index("row").reindex(found)[["value", "factor"]]


def _checked(overrides: Result, keys: pd.DataFrame, context: Context) -> pd.DataFrame:
    label = overrides.label
    rows = overrides.select(_COLUMNS).reindex(columns=[*_COLUMNS]).astype({"series": object})
    if others := [name for name in overrides.table if fold(name) not in _COLUMNS]:
        context.warn(f"{label}: the columns {listing(others)} are not used.")
    if rows.empty:
        return rows.astype({"time": keys["time"].dtype})
    if (unclear := rows["value"].isna() == rows["factor"].isna()).any():
        raise InputError(
            f"{label}: data row {unclear.argmax() + 1} needs one of `value` and `factor`."
        )
    if rows["time"].dtype.kind != keys["time"].dtype.kind:
        raise InputError(f"{label}: write each time like {format_time(keys['time'][0])}.")
    known = keys["series"].unique()
    for name in set(rows["series"].dropna()) - set(known):
        raise InputError(f"{label}: there is no series '{name}'. {suggest(name, known)}")
    if (twice := rows.duplicated(["series", "time"])).any():
        raise InputError(f"{label}: data row {twice.argmax() + 1} repeats a period. Keep one.")
    return rows
