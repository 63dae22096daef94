"""A staffing as tables and sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wfplan import listing
from wfplan_planners.layoff._problem import Problem
from wfplan_planners.layoff._process import TOLERANCE, Process

_AGREEMENT = 0.9
_MISJUDGED = 0.85


def table(problem: Problem, staff: Sequence[np.ndarray]) -> pd.DataFrame:
    """A row for each activity, in the order of work."""
    after: dict[str, int] = {}
    limiting = set()
    for process, levels in zip(problem.processes, staff, strict=True):
        after |= zip(process.activities, levels, strict=True)
        limiting.update(_bottlenecks(problem, process, levels))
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
    if shares := problem.fte_per_seat:
        change = plan["staff_after"] - plan["staff_before"]
        plan["fte_change"] = (change * plan["activity"].map(shares)).where(change != 0, 0.0)
    return plan


def _bottlenecks(problem: Problem, process: Process, staff: np.ndarray) -> list[str]:
    """Where it is staff that limit throughput, which is never where seats went for nothing."""
    before, after = process.throughput(process.today), process.throughput(staff)
    is_free, limiting = abs(after - before) <= TOLERANCE * before, process.limiting(staff)
    return [
        name
        for name, level, today in zip(process.activities, staff, process.today, strict=True)
        if name in limiting
        and not (is_free and level < today)
        and not problem.curves[name].is_sated(level)
    ]


def staff_after(plan: pd.DataFrame) -> dict[str, int]:
    return dict(zip(plan["activity"], plan["staff_after"], strict=True))


def summary(problem: Problem, plan: pd.DataFrame, bound: float) -> dict[str, Any]:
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
    if "fte_change" in plan and plan["fte_change"].notna().all():
        figures["full_time_equivalents"] = 0.0 - float(plan["fte_change"].sum())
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
        people = summary["full_time_equivalents"] * np.sign(cut)
        actions[0] += f", or about {people:,.1f} full-time equivalents" + "," * (moved > 0)
    actions += [f"move {seats(moved)}"] * (moved > 0)
    where = listing((f"{name} {change:+d}" for name, change in changes.items()), 3)
    return f"{' and '.join(actions).capitalize()} ({where}): throughput {effect}{unit}."


def seats(count: int) -> str:
    return f"{count:,} seat{'s' * (count != 1)}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def notes(problem: Problem, plan: pd.DataFrame, summary: Mapping[str, Any]) -> list[str]:
    proof = "No other plan of this size completes more cases, if the curves hold."
    if summary["gap"]:
        proof = f"Another plan of this size might reach {figure(summary['throughput_bound'])}."
    people = "One person may fill several, so seats are not people."
    if "full_time_equivalents" in summary:
        people = (
            "Someone who works on three activities in a day counts as a third of a person in "
            "each. Those shares, averaged over the whole log, give the full-time equivalents."
        )
    return [
        proof,
        *_pace(problem, plan),
        f"A seat is one person on one activity for a day. {people}",
        "A log shows what was done, not what could have been. Busy days draw more staff, so the "
        "curves mix demand with capacity: try a change before making it permanent.",
    ]


def _pace(problem: Problem, plan: pd.DataFrame) -> list[str]:
    """What holds throughput where it is, after the plan."""
    if short := [*plan["activity"][plan["bottleneck"]]]:
        return [f"Under this plan, throughput is limited by the staff of {listing(short)}."]
    after = staff_after(plan)
    slowest = [
        name
        for process in problem.processes
        for name in process.limiting(np.array([after[name] for name in process.activities]))
        if problem.curves[name].is_sated(after[name]) and name not in problem.flat
    ]
    return [
        "No activity is short of staff. Throughput seems to be limited by the work that arrives, "
        f"since one more seat at {listing(slowest)} has not meant more completions."
    ] * bool(slowest)


def would_change(frontiers: Sequence[pd.DataFrame], cuts: Sequence[int], unit: str) -> str:
    """The nearest size of cut at which throughput is visibly different."""
    rows = [
        frontier.set_index(frontier["cut"] - cut)["throughput"]
        for frontier, cut in zip(frontiers, cuts, strict=True)
    ]
    totals = pd.concat(rows, axis=1, join="inner").sum(axis=1).sort_index()
    differing = totals[totals.map(figure) != figure(totals[0])]
    each = " in each process" * (len(frontiers) > 1)
    fewer, more = differing[differing.index < 0].tail(1), differing[differing.index > 0].head(1)
    options = [
        (f"{seats(abs(step))} {'fewer' if step > 0 else 'more'}{each}", figure(throughput))
        for step, throughput in [*more.items(), *fewer.items()]
    ]
    if not options:
        return "Only new curves would change this plan: other sizes of cut complete as much."
    (change, throughput), *other = options
    rest = "".join(f"; with {change}, {throughput}" for change, throughput in other)
    return f"With {change} than this plan has, throughput would be {throughput}{unit}{rest}."
