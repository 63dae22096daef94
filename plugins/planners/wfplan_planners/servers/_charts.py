"""A servers plan in charts."""

import numpy as np
import pandas as pd

import wfplan
from wfplan import Plot, Trace

_MOST_PERIODS = 336  # a week of half hours
_MOST_BARS = 60


def charts(
    plan: pd.DataFrame, capacity: np.ndarray, band: tuple[np.ndarray, np.ndarray] | None
) -> list[wfplan.Chart]:
    table = plan[["demand", "servers", "shortfall"]].assign(capacity=capacity)
    several = plan["series"].nunique() > 1
    if band and not several:  # quantiles do not add up across series
        table = table.assign(low=band[0], high=band[1])
    totals = table.groupby(plan["time"]).sum()
    suffix = ", all series" * several
    suffix += f" (first {_MOST_PERIODS} periods)" * (len(totals) > _MOST_PERIODS)
    totals = totals.head(_MOST_PERIODS)
    times, as_bars = totals.index, len(totals) <= _MOST_BARS
    servers = [Trace("Servers", times, totals["servers"], "bars" if as_bars else "steps")]
    if totals["shortfall"].any() and as_bars:
        servers.append(Trace("Shortfall", times, totals["shortfall"], "bars"))
    elif totals["shortfall"].any():
        servers.append(Trace("Needed", times, totals["servers"] + totals["shortfall"], "dashed"))
    label = "Demand and 80% interval" if "low" in totals else "Demand"
    demand = [
        Trace(
            label, times, totals["demand"], "line", totals.get("low", []), totals.get("high", [])
        ),
        Trace("Capacity", times, totals["capacity"], "steps"),
    ]
    plots: list[wfplan.Chart] = [
        Plot(f"Servers to staff{suffix}", servers, y_label="Servers", stacked=as_bars),
        Plot(f"Demand and capacity{suffix}", demand, y_label="Customers"),
    ]
    if "expected_service_level" in plan:
        answered = (plan["expected_service_level"] * plan["demand"]).groupby(plan["time"]).sum()
        shares = 100 * answered[times] / totals["demand"].where(totals["demand"] > 0)
        trace = Trace("Expected", times, shares, "steps")
        plots.append(Plot(f"Answered in time{suffix}", [trace], y_label="% of customers"))
    return plots
