"""What a reader sees first: the headline, the notes and the charts."""

from typing import Any

import pandas as pd

import wfplan
from wfplan import format_time

Tables = dict[str, pd.DataFrame]
_MOST_ROWS = 40


def headline(tables: Tables, summary: dict[str, Any]) -> str:
    periods = tables["periods"]
    first, last = periods.iloc[:1].to_dict("records")[0], periods.iloc[-1:].to_dict("records")[0]
    fewest, most = periods["headcount"].min(), summary["headcount"]
    people = f"{most:,} {'person' if most == 1 else 'people'}"
    if len(periods) > 1:
        people = people if fewest == most else f"{fewest:,} to {people}"
        people += f" from {format_time(first['time'])} to {format_time(last['time'])}"
    elif "time" in periods:
        people += f" in {format_time(first['time'])}"
    sentence = f"Employ {people}, for {_money(summary['cost'])} in wages"
    if saving := summary.get("saving"):
        than = "less" if saving > 0 else "more"
        sentence += f": {_money(abs(saving))} {than} than the present workforce"
    return sentence + "."


def notes(
    tables: Tables, summary: dict[str, Any], equal: bool, quantile: float | None
) -> list[str]:
    lines = [
        f"No workforce can cost less than {_money(summary['lower_bound'])}, so this one is at "
        f"most {max(summary['gap'], 0.0001):.2%} above the cheapest."
        if summary["gap"]
        else "It is proven that no cheaper workforce covers this work.",
        'Workers are counted as dividing their time equally among their processes; split = "free" '
        "may need fewer."
        if equal
        else "Workers are counted as dividing their time in any way that the work needs.",
    ]
    if "time" in tables["periods"]:
        level = "mean" if quantile is None else f"{quantile * 100:g}% quantile"
        lines.append(f"Workloads are the forecast's {level}; the bound holds for those alone.")
    if len(tables["periods"]) > 1 or "saving" in summary:
        lines.append("Each period is planned afresh: hiring, training and parting are not costed.")
    return lines


def charts(tables: Tables) -> list[wfplan.Chart]:
    """Of the first period and its first workers, where there are many."""
    workers, time, periods = tables["workers"], tables["time"], tables["periods"]
    if len(periods) > 1:
        totals, names = periods, periods["time"]
    else:
        totals = tables["groups"].nlargest(_MOST_ROWS, "cost")
        names = totals["group"]
    traces = [
        wfplan.Trace(label, names, totals[column], "bars" if len(totals) <= _MOST_ROWS else "line")
        for label, column in [("cost", "cost"), ("lower bound", "lower_bound")]
    ]
    bound = wfplan.Plot("Cost against the bound", traces, y_label="wages")
    if workers.empty:
        return [bound]
    scope = ""
    if "time" in workers:
        first = workers["time"].iloc[0]
        workers, time = workers[workers["time"] == first], time[time["time"] == first]
        scope = f", {format_time(first)}"
    if len(workers) > _MOST_ROWS:
        scope += f" (first {_MOST_ROWS} of {len(workers):,} workers)"
        workers, time = workers[:_MOST_ROWS], time[time["worker"] <= _MOST_ROWS]
    held = time.pivot(index="process", columns="worker", values="hours")
    held = held.loc[time["process"].unique()[: 2 * _MOST_ROWS]]
    numbers = workers["worker"]
    hours = [
        wfplan.Trace("working", numbers, workers["hours"] - workers["idle"], "bars"),
        wfplan.Trace("idle", numbers, workers["idle"], "bars"),
    ]
    return [
        wfplan.Grid(
            f"Who holds which process, in hours{scope}",
            held.index,
            held.columns,
            held.round(int(held.max(axis=None) < 100)).to_numpy(),
            x_label="worker",
            y_label="process",
        ),
        wfplan.Plot(f"Each worker's hours{scope}", hours, "worker", "hours", stacked=True),
        bound,
    ]


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")
