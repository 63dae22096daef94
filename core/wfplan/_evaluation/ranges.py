"""What a sweep over options shows: how far each figure moves, and with what."""

import pandas as pd

from wfplan._contract.charts import Chart, Plot, Trace
from wfplan._contract.data import Result
from wfplan._contract.errors import format_amount


def of_combinations(table: pd.DataFrame, varied: list[str]) -> Result:
    sound = table[~table["status"].isin(["infeasible", "error"])]
    numbers = sound.drop(columns=varied).select_dtypes("number")
    moving = [name for name in numbers if numbers[name].nunique() > 1]
    headline = f"None of the {len(table)} scenarios has a feasible plan."
    if moving:
        low, high = numbers[moving[0]].min(), numbers[moving[0]].max()
        span = f"{format_amount(low)} to {format_amount(high)}"
        among = f"{len(sound)} of the {len(table)}" if len(sound) < len(table) else len(table)
        step, _, key = moving[0].partition(".")
        figure = f"the figure for {key.replace('_', ' ')} ({step})"
        headline = f"Across {among} scenarios, {figure} runs from {span}."
    elif len(sound) == 1:
        headline = "Only one scenario gives a usable result."
    elif len(sound):
        headline = (
            f"No summary figure differs between the {len(sound)} scenarios that have results."
        )
    reasons = table.loc[table["status"] == "infeasible", "reason"]
    notes = [
        f"There is no feasible plan in {len(reasons)}. The first reason: {reason}"
        for reason in reasons[:1]
    ]
    across, *others = sorted(varied, key=lambda name: -table[name].nunique())
    charts: list[Chart] = []
    for figure in moving[:6]:
        groups = [*sound.groupby(others, sort=False)][:8] if others else [((), sound)]
        traces = []
        for values, part in groups:
            label = ", ".join(
                f"{n.partition('.')[2]} {v}" for n, v in zip(others, values, strict=True)
            )
            is_number = part[across].dtype.kind in "iuf"
            part = part.sort_values(across) if is_number else part
            traces.append(Trace(label, part[across], part[figure], "line" if is_number else "bars"))
        charts.append(Plot(f"{figure} by {across}", traces, across, figure))
    summary = {"combinations": len(table), "infeasible": len(reasons)}
    return Result({"sweep": table}, summary=summary, charts=charts, headline=headline, notes=notes)
