"""A servers plan in charts."""

import numpy as np
import pandas as pd

import wfplan
from wfplan import Plot, Trace

_MOST_PERIODS = 672  # a week of quarter hours
_MOST_BARS = 60
_MOST_SERIES = 12


def charts(
    plan: pd.DataFrame, capacity: np.ndarray, band: tuple[np.ndarray, np.ndarray] | None
) -> list[wfplan.Chart]:
    """For all series together, and for each if they are few."""
    table = plan[["demand", "servers", "shortfall"]].assign(capacity=capacity)
    if "expected_service_level" in plan:
        table["answered"] = plan["expected_service_level"] * plan["demand"]
    banded = table.assign(low=band[0], high=band[1]) if band else table
    if (count := plan["series"].nunique()) == 1:
        return _plots(banded.groupby(plan["time"]).sum(), "")
    plots = _plots(table.groupby(plan["time"]).sum(), "All series")  # quantiles do not add up
    if count <= _MOST_SERIES:
        for name, own in banded.groupby(plan["series"]):
            plots += _plots(own.groupby(plan["time"]).sum(), str(name))
    return plots


def _plots(totals: pd.DataFrame, choice: str) -> list[wfplan.Chart]:
    part = f" (first {_MOST_PERIODS} periods)" * (len(totals) > _MOST_PERIODS)
    totals = totals.head(_MOST_PERIODS)
    times, as_bars = totals.index, len(totals) <= _MOST_BARS
    servers = [Trace("Servers", times, totals["servers"], "bars" if as_bars else "steps")]
    if totals["shortfall"].any() and as_bars:
        servers.append(Trace("Shortfall", times, totals["shortfall"], "bars"))
    elif totals["shortfall"].any():
        servers.append(Trace("Needed", times, totals["servers"] + totals["shortfall"], "dashed"))
    label = "Demand and 80% interval" if "low" in totals else "Demand"
    low, high = totals.get("low", []), totals.get("high", [])
    demand = [
        Trace(label, times, totals["demand"], "line", low, high),
        Trace("Capacity", times, totals["capacity"], "steps"),
    ]
    plots: list[wfplan.Chart] = [
        Plot(f"Servers{part}", servers, y_label="Servers", stacked=as_bars, choice=choice),
        Plot(f"Demand and capacity{part}", demand, y_label="Customers", choice=choice),
    ]
    if "answered" in totals:
        shares = 100 * totals["answered"] / totals["demand"].where(totals["demand"] > 0)
        expected = [Trace("Expected", times, shares, "steps")]
        plots.append(Plot(f"Answered in time{part}", expected, y_label="Per cent", choice=choice))
    return plots
