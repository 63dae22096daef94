"""What a reader sees first: the headline, the notes and the charts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import wfplan
from wfplan import format_time

Tables = dict[str, pd.DataFrame]
_MOST_ROWS = 40
# A fifth more makes a 40-hour week one of 48.
_HEAVY_OVERTIME = 0.2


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
    if hours := summary.get("overtime_hours"):
        sentence = (
            f"Employ {people} and buy {_hours(hours)} of overtime, "
            f"for {_money(summary['cost'])} in all"
        )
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
        else "No cheaper workforce covers this work, if the workloads hold.",
        'Workers are counted as dividing their time equally among their processes; split = "free" '
        "may need fewer."
        if equal
        else "Workers are counted as dividing their time in any way that the work needs.",
    ]
    if summary.get("overtime_hours"):
        lines.append(
            f"Overtime costs {_money(summary['overtime_cost'])}, and falls on the lowest-paid work "
            "that it can. The `coverage` table has its hours for each process."
        )
    if "ub1" in summary:
        lines.append(
            f"The paper's integer program found a workforce for {_money(summary['ub1'])}, and its "
            f"annealing ended at {_money(summary['ub2'])}."
        )
    if "time" in tables["periods"]:
        level = "mean" if quantile is None else f"{quantile * 100:g}% quantile"
        lines.append(f"Workloads are the forecast's {level}; the bound holds for those alone.")
    if len(tables["periods"]) > 1 or "saving" in summary:
        lines.append("Each period is planned afresh: hiring, training and parting are not costed.")
    return lines


def would_change(tables: Tables) -> str:
    """Names the group that has the least time to spare."""
    workers, coverage = tables["workers"], tables["coverage"]
    if "overtime" in coverage and coverage["overtime"].any():
        return "More work or dearer overtime would tip the balance towards another hire."
    if workers.empty:
        return "Any work, or a minimum of qualified staff, would call for a first hire."
    teams = workers.groupby([name for name in ("group", "time") if name in workers])
    totals = teams[["hours", "idle"]].sum().reset_index()
    tight = totals.iloc[[int((totals["idle"] / totals["hours"]).argmin())]].to_dict("records")[0]
    who = f"group '{tight['group']}'" if workers["group"].nunique() > 1 else "the workforce"
    when = f" in {format_time(tight['time'])}" if "time" in tight else ""
    return (
        f"More work would call for more people: {who} has {_hours(tight['idle'])} to spare{when}, "
        f"{tight['idle'] / tight['hours']:.1%} of its time."
    )


def overtime_doubts(tables: Tables) -> Iterator[str]:
    """Overtime that is cheapest on paper, but that the plan's people could hardly work."""
    coverage, workers = tables["coverage"], tables["workers"]
    bought = coverage[coverage["overtime"] > 0]
    if len(unheld := bought["process"][bought["staff"] == 0].unique()):
        yield (
            f"Nobody in the plan holds {wfplan.listing(unheld)}, so that work must be bought from "
            "outside. To keep it in house, give it a `min_staff` of 1."
        )
    keys = [name for name in ("time", "process") if name in coverage]
    held = tables["profiles"].merge(workers[[*keys[:-1], "worker", "hours"]])
    contracted = bought.merge(held.groupby(keys, as_index=False)["hours"].sum())
    heavy = contracted[contracted["overtime"] > _HEAVY_OVERTIME * contracted["hours"]]
    if len(heavy):
        yield (
            f"Those who hold {wfplan.listing(heavy['process'].unique())} would work up to "
            f"{(heavy['overtime'] / heavy['hours']).max():.0%} over their contracts. Raise "
            "`min_staff` there to spread the overtime, or remove `buy_overtime`."
        )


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


def _hours(count: float) -> str:
    return f"{count:,.1f}".removesuffix(".0") + (" hour" if count == 1 else " hours")


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")
