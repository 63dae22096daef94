"""A staffing as tables, sentences and charts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wfplan import Chart, Network, Plot, Trace, listing
from wfplan_planners.layoff._problem import Problem
from wfplan_planners.layoff._process import TOLERANCE
from wfplan_planners.layoff._reading import Curve

_AGREEMENT = 0.9
_MISJUDGED = 0.85
_MOST_CURVES, _CHOSEN_CURVES = 25, 4  # every curve is charted, unless there are too many to read
_CHARTED_CUTS = 300


def table(problem: Problem, staff: Sequence[np.ndarray]) -> pd.DataFrame:
    """A row for each activity, in the order of work."""
    after: dict[str, int] = {}
    limiting = set()
    for process, levels in zip(problem.processes, staff, strict=True):
        after |= zip(process.activities, levels, strict=True)
        limiting.update(process.limiting(levels))
    after |= {name: curve.today for name, curve in problem.curves.items() if name not in after}
    curves = [(problem.curves[name], level) for name, level in after.items()]
    plan = pd.DataFrame(
        {
            "activity": [*after],
            "staff_before": [curve.today for curve, _ in curves],
            "staff_after": [int(level) for _, level in curves],
            "throughput_before": [curve.means[curve.today] for curve, _ in curves],
            "throughput_after": [curve.means[level] for curve, level in curves],
            "seen": [curve.seen[level] or level == curve.today for curve, level in curves],
            "bottleneck": [name in limiting for name in after],
        }
    )
    if any(problem.maps):
        owners = {activity: name for name, graph in problem.maps.items() for activity in graph}
        plan["process"] = plan["activity"].map(owners)
    return plan


def staff_after(plan: pd.DataFrame) -> dict[str, int]:
    return dict(zip(plan["activity"], plan["staff_after"], strict=True))


def summary(
    problem: Problem, plan: pd.DataFrame, bound: float, log: Mapping[str, Any]
) -> dict[str, Any]:
    after = problem.throughput(staff_after(plan))
    bound = after if after >= bound * (1 - TOLERANCE) else bound
    cut = int((plan["staff_before"] - plan["staff_after"]).sum())
    figures = {
        "throughput_before": problem.throughput({}),
        "throughput_after": after,
        "throughput_bound": bound,
        "gap": 1 - after / bound if bound else 0.0,
        "cut": cut,
    }
    if log.get("daily_seats"):
        figures["full_time_equivalents"] = cut * log["daily_people"] / log["daily_seats"]
    return figures


def second_opinion(problem: Problem, plan: pd.DataFrame, summary: Mapping[str, Any]) -> str:
    """A warning if a max_flow plan looks cheap only because cases are sent round a cut activity."""
    before, after = (problem.throughput(staff, "bottleneck") for staff in ({}, staff_after(plan)))
    if after * summary["throughput_before"] >= _AGREEMENT * before * summary["throughput_after"]:
        return ""
    return (
        "max_flow lets cases go round a busy activity. If they must keep to their routes, this "
        f"plan takes throughput from {figure(before)} to {figure(after)}; to plan for that, set "
        'model = "bottleneck".'
    )


def against_the_log(problem: Problem) -> str:
    """A warning if the curves misjudge what today's staff are known to complete."""
    expected, observed = problem.throughput({}), 0.0
    for process in problem.processes:
        capacity = process.capacity(process.today)
        own = (problem.curves[name] for name in process.activities)
        done = np.array([curve.observed[curve.today] for curve in own])
        observed += process.flow(np.where(np.isfinite(capacity + done), done, capacity))[0]
    if min(expected, observed) >= _MISJUDGED * max(expected, observed):
        return ""
    return (
        f"The curves put today's throughput at {figure(expected)}, but what so many staff have "
        f"lately completed gives {figure(observed)}. Check `mean` against `observed` in the "
        "`response` table, and try another forecaster."
    )


def headline(plan: pd.DataFrame, summary: Mapping[str, Any], unit: str) -> str:
    changes = (plan["staff_after"] - plan["staff_before"]).set_axis(plan["activity"])
    changes = changes[changes != 0].sort_values(key=abs, ascending=False, kind="stable")
    before, after = (figure(summary[f"throughput_{when}"]) for when in ("before", "after"))
    effect = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    if not len(changes):
        return f"Keep today's staffing: throughput {effect}{unit}."
    cut, moved = summary["cut"], int(min(changes.clip(lower=0).sum(), -changes.clip(upper=0).sum()))
    actions = [f"{'cut' if cut > 0 else 'add'} {seats(abs(cut))}"] * (cut != 0)
    if cut and "full_time_equivalents" in summary:
        actions[0] += f", or about {abs(summary['full_time_equivalents']):,.1f} full-time "
        actions[0] += "equivalents" + "," * (moved > 0)
    actions += [f"move {seats(moved)}"] * (moved > 0)
    where = listing((f"{name} {change:+d}" for name, change in changes.items()), 3)
    return f"{' and '.join(actions).capitalize()} ({where}): throughput {effect}{unit}."


def seats(count: int) -> str:
    return f"{count:,} seat{'s' * (count != 1)}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def charts(problem: Problem, plan: pd.DataFrame, frontier: pd.DataFrame) -> list[Chart]:
    """The process that changes most, and the curves that the decision rests on."""
    plan = plan.assign(change=(plan["staff_after"] - plan["staff_before"]).abs())
    name = problem.processes[0].name
    if len(problem.processes) > 1:
        name = plan.groupby("process")["change"].sum()[[p.name for p in problem.processes]].idxmax()
    graph, of = problem.maps[name], f" of {name}" * bool(name)
    marked = [activity for activity in plan["activity"][plan["bottleneck"]] if activity in graph]
    drawn: list[Chart] = [
        Network(f"Process map{of}, with its bottleneck marked", graph.edges(data="weight"), marked)
    ]
    if "process" in frontier:
        drawn.append(
            _frontier(frontier[frontier["process"] == name], plan[plan["process"] == name])
        )
    else:
        drawn.append(_frontier(frontier, plan))
    busy = plan[plan["throughput_before"] > 0]
    shown = busy.sort_values(["change", "bottleneck"], ascending=False)
    if len(shown) > _MOST_CURVES:
        shown = shown.head(_CHOSEN_CURVES)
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
    return Plot(f"{activity}: completions by staff", traces, "Staff", "Completions", shaded=shaded)


def notes(summary: Mapping[str, Any], log: Mapping[str, Any]) -> list[str]:
    proof = "On these curves, no other plan of this size has more throughput."
    if summary["gap"]:
        proof = f"Not proven best: another plan might reach {figure(summary['throughput_bound'])}."
    people = "One person may fill several, so seats are not people."
    if "full_time_equivalents" in summary:
        people = (
            f"A typical day has {log['daily_seats']:,g} seats and {log['daily_people']:,g} people, "
            "and that ratio gives the full-time equivalents."
        )
    return [
        proof,
        f"A seat is one person on one activity for a day. {people}",
        "A log shows what was done, not what could have been. Busy days draw more staff, so the "
        "curves mix demand with capacity: try a change before making it permanent.",
    ]
