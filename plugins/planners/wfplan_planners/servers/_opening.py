"""How long the counter is open in each period."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError
from wfplan_planners._intervals import when
from wfplan_planners._weekdays import WEEKDAYS, Weekday

Hours = float | str | dict[Weekday, float] | None


def opening(
    demand: wfplan.Forecast, given: Hours, warn: Callable[[str], None]
) -> tuple[np.ndarray, bool]:
    """The open hours of each row, and whether periods are shorter than a day."""
    times = demand.table["time"]
    known = known_times(demand)
    calendar = wfplan.Calendar.infer(known)
    length = calendar.hours
    intraday = length is not None and length < 24
    if length and len(known) == 1:  # one time has no spacing, but a time of day is a hint
        length, intraday = None, known[0] != known[0].normalize()
    if given is None and length and demand.history and "opening" in demand.history.tables:
        hours = _from_source(times, demand.history, length)
    elif given is None:
        if not (intraday and length):
            raise InputError(
                "set `hours`, the opening hours in each period: a number, a covariate's name or "
                "{mon = 12.5, sat = 7}. Only a series of periods shorter than a day can do without."
            )
        hours = np.full(len(times), length)
    elif isinstance(given, str):
        hours = _from_covariate(demand, given, warn)
    elif isinstance(given, dict):
        if times.dtype.kind != "M" or (len(known) > 1 and (length or np.inf) > 24):
            raise InputError(
                "`hours` by weekday needs demand by day. Give one number: a whole period's hours."
            )
        hours = np.array([given.get(day, 0.0) for day in WEEKDAYS])[times.dt.day_of_week]
    else:
        hours = np.full(len(times), float(given))
    if (wrong := (hours < 0) | (hours > (length or np.inf) * 1.001)).any():
        row = int(wrong.argmax())
        bounds = f"from 0 to the period's {length:g} hours" if length else "0 or more"
        remedy = "Leave `hours` out, and each period counts in full." if intraday else "Correct it."
        raise InputError(
            f"`hours` is the open time within one period, so it must be {bounds}, but it is "
            f"{hours[row]:g} for {when(times.iloc[row])}. {remedy}"
        )
    is_long = calendar.unit == "month" or (length or 0) >= 7 * 24
    if is_long and 0 < hours.max() <= 24:
        warn(
            f"Each period is a week or longer, but `hours` is at most {hours.max():g}, like a "
            "day's. It must be the open time of a whole period (`frequency` averages a covariate)."
        )
    return hours, intraday


def known_times(demand: wfplan.Forecast) -> pd.Index:
    """The times that show how long a period is: one coming period alone does not."""
    return pd.Index((demand.history or demand).table["time"].unique())


def _from_source(times: pd.Series, history: wfplan.History, length: float) -> np.ndarray:
    """The source's `opening` table says how long each interval of the week is open."""
    week = history.select({"weekday": str, "clock": str, "hours": float}, "opening")
    days = pd.to_timedelta(pd.Index(WEEKDAYS).get_indexer(week["weekday"]), unit="D")
    hours = week["hours"].set_axis(days + pd.to_timedelta(week["clock"] + ":00").to_numpy())
    in_week = times - times.dt.normalize() + pd.to_timedelta(times.dt.day_of_week, unit="D")
    return hours.reindex(in_week).fillna(length).to_numpy()


def _from_covariate(demand: wfplan.Forecast, name: str, warn: Callable[[str], None]) -> np.ndarray:
    try:
        return demand.covariate(name, warn)
    except InputError as error:
        if "there is no column" not in str(error):
            raise
        covariates = demand.history.covariates if demand.history else demand.table.columns[3:]
        raise InputError(
            f"`hours` names '{name}', which is no covariate of {demand.label}. "
            f"{wfplan.suggest(name, covariates)} List the column in the source's `covariates`."
        ) from None
