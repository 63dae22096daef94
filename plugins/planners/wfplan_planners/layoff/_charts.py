"""A plan's charts: the process map, the frontier and the curves."""

import numpy as np
import pandas as pd

from wfplan import Chart, Network, Plot, Trace
from wfplan_planners.layoff._problem import Problem
from wfplan_planners.layoff._reading import Curve

_MOST_CURVES = 50
_CHARTED_CUTS = 300


def charts(problem: Problem, plan: pd.DataFrame, frontier: pd.DataFrame) -> list[Chart]:
    """The process that changes most, and the curves that the decision rests on."""
    plan = plan.assign(change=(plan["staff_after"] - plan["staff_before"]).abs())
    name = problem.processes[0].name
    if len(problem.processes) > 1:
        name = plan.groupby("process")["change"].sum()[[p.name for p in problem.processes]].idxmax()
    graph, of = problem.maps[name], f" of {name}" * bool(name)
    marked = [activity for activity in plan["activity"][plan["bottleneck"]] if activity in graph]
    title = f"Process map{of}" + ", with its bottleneck marked" * bool(marked)
    drawn: list[Chart] = [Network(title, graph.edges(data="weight"), marked)]
    if "process" in frontier:
        drawn.append(
            _frontier(frontier[frontier["process"] == name], plan[plan["process"] == name])
        )
    else:
        drawn.append(_frontier(frontier, plan))
    busy = plan[plan["throughput_before"] > 0]
    shown = busy.sort_values(["change", "bottleneck"], ascending=False).head(_MOST_CURVES)
    for activity, after in zip(shown["activity"], shown["staff_after"], strict=True):
        drawn.append(_curve(activity, problem.curves[activity], after))
    return drawn


def _frontier(frontier: pd.DataFrame, plan: pd.DataFrame) -> Plot:
    chosen = frontier[frontier["cut"] == (plan["staff_before"] - plan["staff_after"]).sum()]
    line = frontier.iloc[:: -(-len(frontier) // _CHARTED_CUTS)]
    label = "Best possible" if frontier["proven"].all() else "Best found"
    traces = [
        Trace(label, line["cut"], line["throughput"]),
        Trace("This plan", chosen["cut"], chosen["throughput"], "points"),
    ]
    return Plot("Throughput at each size of cut", traces, "Seats cut", "Throughput")


def _curve(activity: str, curve: Curve, after: int) -> Plot:
    top = len(curve.means) - 1
    levels = np.unique(np.linspace(0, top, _CHARTED_CUTS).round().astype(int))
    traces = [
        Trace("Expected", levels, curve.means[levels]),
        Trace("Today", [curve.today], [curve.means[curve.today]], "points"),
    ]
    if len(known := np.flatnonzero(curve.observed[1:] >= 0) + 1):
        traces.insert(1, Trace("Observed", known, curve.observed[known], "dashed"))
    if after != curve.today:
        traces.append(Trace("Planned", [after], [curve.means[after]], "points"))
    seen = np.append(np.flatnonzero(curve.seen[1:]) + 1, curve.today)
    unseen = [(0, seen.min())] * int(seen.min() > 1) + [(seen.max(), top)] * int(seen.max() < top)
    shaded = [(int(first), int(last), "never seen") for first, last in unseen]
    return Plot(
        "Completions by staff", traces, "Staff", "Completions", shaded=shaded, choice=activity
    )
