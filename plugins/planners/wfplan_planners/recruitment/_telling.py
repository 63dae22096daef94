"""A hiring plan in words and charts."""

import math
from datetime import datetime

import numpy as np
import pandas as pd

import wfplan
from wfplan import Plot, Trace, format_time
from wfplan_planners.recruitment._balance import Balance

_CHARTED_POSTS = 8


def headline(periods: pd.DataFrame) -> str:
    hires, first, last = (
        periods["hire"],
        format_time(periods.index[0]),
        format_time(periods.index[-1]),
    )
    people = {0: "nobody", 1: "1 person"}.get(hires.sum(), f"{hires.sum():,} people")
    if len(periods) == 1:
        sentence = f"Hire {people} in {first}"
    else:
        sentence = f"Hire {people} from {first} to {last}"
        sentence += f", {hires.iloc[0]:,} of them in {first}" * bool(hires.sum())
    if (surplus := periods["surplus"].max()) >= 1:
        sentence += (
            f"; expect a surplus of {surplus:,.0f} in {format_time(periods['surplus'].idxmax())}"
        )
    return f"{sentence}."


def notes(balance: Balance, inputs: wfplan.Inputs) -> list[str]:
    found = ["The plan meets expected demand with expected supply, and holds no reserve."]
    spreads = [_spread(inputs[port], balance.times[0]) for port in ("demand", "supply")]
    if (spread := math.hypot(*spreads)) >= 0.5:
        found.append(
            f"The gap between them in {format_time(balance.times[0])} could be about "
            f"{spread:,.0f} people more or less (an 80% interval, if the forecasts' errors are "
            "independent)."
        )
    if balance.pooled and len(balance.posts) > 1:
        found.append(
            f"'{inputs['demand'].table['series'].iloc[0]}' is taken as the demand for all posts "
            "together. Hires go to the posts furthest below the present mix, but only the total is "
            "met: one post's spare people offset another's lack."
        )
    if len(balance.times) > 1:
        found.append(
            "Earlier hires leave and move like everyone else, and later ones replace them."
        )
    return found


def _spread(forecast: wfplan.Forecast, time: object) -> float:
    """Half the 80% interval of the sum over posts; 0 if the forecast does not say."""
    # Moves between posts cancel in the sum, which only a forecast's own total knows.
    table = "total" if "total" in forecast.tables else "quantiles"
    if table not in forecast.tables:
        table = next(iter(forecast.tables))
    if not {"q10", "q90"} <= {*forecast[table].columns}:
        return 0.0
    rows = forecast.select({"time": datetime, "q10": float, "q90": float}, table)
    return float(np.linalg.norm((rows["q90"] - rows["q10"])[rows["time"] == time])) / 2


def charts(table: pd.DataFrame, periods: pd.DataFrame) -> list[wfplan.Chart]:
    first = table[table["time"] == periods.index[0]]
    among = f" (largest of {len(first):,} posts)" * (len(first) > _CHARTED_POSTS)
    first = first.nlargest(_CHARTED_POSTS, "demand").sort_index()
    bars = [
        Trace(name.capitalize(), first["series"], first[name], "bars")
        for name in ("demand", "supply", "hire")
    ]
    by_post = Plot(
        f"Demand against supply in {format_time(periods.index[0])}{among}", bars, "", "People"
    )
    if len(periods) == 1:
        return [by_post]
    lines = [
        Trace("Demand", periods.index, periods["demand"]),
        Trace("With earlier hires", periods.index, periods["supply"]),
        Trace("Today's staff", periods.index, periods["supply"] - periods["earlier_hires"]),
    ]
    totals = table.groupby("series", sort=False)["hire"].sum()
    shown = totals.nlargest(_CHARTED_POSTS - 1 if among else _CHARTED_POSTS).index
    labels = table["series"].where(table["series"].isin(shown), "Other posts")
    hires = table.groupby([labels, "time"], sort=False)["hire"].sum()
    hiring = labels[table["hire"] > 0].unique()
    stacks = [Trace(post, hires[post].index, hires[post], "bars") for post in hiring]
    return [
        Plot("Demand against supply", lines, "", "People"),
        *([Plot("Hires by post", stacks, "", "People", stacked=True)] if stacks else []),
        by_post,
    ]
