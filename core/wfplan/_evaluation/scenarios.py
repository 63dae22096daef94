"""Named scenarios side by side: what each decides and costs, against the base case."""

from collections.abc import Iterator, Mapping

import attrs
import pandas as pd

from wfplan._contract.charts import Chart, Plot, Trace
from wfplan._contract.data import Forecast, Plan, Result
from wfplan._contract.errors import format_amount
from wfplan._pipeline.file import BASE

_FIGURES, _LINES = 3, 8
# Words in a summary's keys. What a plan costs or takes comes first; how it was found, not at all.
_TELLING = ("cost", "wage", "hire", "hours", "people", "service")
_TECHNICAL = ("bound", "gap", "seconds", "iterations")

Results = Mapping[str, Mapping[str, Result]]  # by scenario, then by step


def against_base(sweep: pd.DataFrame, changes: Mapping[str, str], results: Results) -> Result:
    deciding = _deciding(results)
    table = sweep[["scenario"]].assign(
        changes=[changes.get(name, "") for name in results],
        decision=[
            " ".join(own[step].headline for step in deciding if step in own)
            if status != "error"
            else reason
            for own, status, reason in zip(
                results.values(), sweep["status"], sweep["reason"], strict=True
            )
        ],
        status=sweep["status"],
    )
    figures = _figures(sweep, deciding)
    for figure in figures:
        table[figure] = sweep[figure]
        table[f"{figure} change"] = sweep[figure] - sweep[figure][0]
    without = sweep[sweep["status"] == "infeasible"]
    return Result(
        {"sweep": sweep, "scenarios": table},
        summary={"combinations": len(sweep), "infeasible": len(without)},
        lead="scenarios",
        charts=[chart for step in deciding for chart in _overlaid(step, results)],
        headline=_headline(sweep, figures),
        notes=[
            f"No plan meets every rule in {row.scenario}. {row.reason}"
            for row in without.itertuples()
        ],
    )


def _deciding(results: Results) -> list[str]:
    """The plans, or else the forecasts."""
    steps = {step: result for own in results.values() for step, result in own.items()}
    plans = [step for step, result in steps.items() if isinstance(result, Plan)]
    return plans or [step for step, result in steps.items() if isinstance(result, Forecast)]


def _figures(sweep: pd.DataFrame, deciding: list[str]) -> list[str]:
    def rank(column: str) -> int:
        key = column.partition(".")[2]
        return next((n for n, word in enumerate(_TELLING) if word in key), len(_TELLING))

    moving = [
        column
        for column in sweep.select_dtypes("number")
        if column.partition(".")[0] in deciding and sweep[column].nunique() > 1
        if not any(word in column.partition(".")[2] for word in _TECHNICAL)
    ]
    return sorted(moving, key=rank)[:_FIGURES]


def _headline(sweep: pd.DataFrame, figures: list[str]) -> str:
    sound = sweep[~sweep["status"].isin(["infeasible", "error"])].set_index("scenario")
    if sound.empty:
        return f"None of the {len(sweep)} scenarios has a feasible plan."
    if len(sound) == 1:
        return f"Only {sound.index[0]} gives a usable result."
    moving = [figure for figure in figures if sound[figure].nunique() > 1]
    if not moving:
        return f"The {len(sound)} scenarios that have results lead to the same figures."
    values = sound[moving[0]].dropna()
    step, _, key = moving[0].partition(".")
    shown = dict.fromkeys([*values.index.intersection([BASE]), values.idxmin(), values.idxmax()])
    parts = [
        f"{format_amount(values[name])} in {'the base case' if name == BASE else name}"
        for name in shown
    ]
    figure = key.replace("_", " ")
    return f"The figure for {figure} ({step}) is {', '.join(parts[:-1])} and {parts[-1]}."


def _overlaid(step: str, results: Results) -> Iterator[Chart]:
    """A chart for each of the step's lines that differs between scenarios."""
    lines: dict[tuple[str, str, str], dict[str, tuple[Plot, Trace]]] = {}
    for name, own in results.items():
        for chart in own[step].charts if step in own else ():
            if isinstance(chart, Plot):
                for trace in [_total(chart)] if chart.stacked else chart.traces:
                    key = (chart.title, trace.label, chart.choice)
                    lines.setdefault(key, {})[name] = (chart, trace)
    for (title, label, _), each in lines.items():
        (chart, first), *others = each.values()
        if any((trace.x, trace.y) != (first.x, first.y) for _, trace in others):
            traces = [
                attrs.evolve(trace, label=name, low=[], high=[])
                for name, (_, trace) in [*each.items()][:_LINES]
            ]
            title = f"{title}: {label}" if label else title
            yield attrs.evolve(chart, title=title, traces=traces, stacked=False, shaded=[])


def _total(chart: Plot) -> Trace:
    totals: dict[object, float] = {}
    for trace in chart.traces:
        for x, y in zip(trace.x, trace.y, strict=True):
            totals[x] = totals.get(x, 0) + (y or 0)
    return Trace("in all", totals, totals.values(), "bars")
