"""How figures and findings are put, in the terminal and the report alike."""

import numbers
from datetime import datetime
from typing import Any

import pandas as pd

import wfplan

_YEAR_LIKE = ("time", "year", "origin")

STATUS = {
    "optimal": "Proven best for these inputs",
    "feasible": "Meets the rules; not proven best",
    "infeasible": "No plan meets every rule; this is the nearest",
}


def figure(value: Any, name: str = "") -> str:
    if isinstance(value, list):
        return ", ".join(figure(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {figure(item)}" for key, item in value.items())
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes").removesuffix(" 00:00")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real) or name in _YEAR_LIKE:
        return str(value)
    number = float(value)
    if abs(number) >= 10_000 or number.is_integer():
        return f"{number:,.0f}"
    return f"{number:,.1f}" if abs(number) >= 100 else f"{number:.4g}"


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def telling_columns(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many columns: blank ones go, and then those that never vary."""
    table = table.loc[:, table.head(1000).notna().any()] if len(table) else table
    if table.shape[1] > most and len(table) > 1:
        table = table.loc[:, table.head(1000).nunique(dropna=False) > 1]
    return table.iloc[:, :most]


def deciding_steps(outcome: wfplan.Outcome) -> dict[str, wfplan.StepOutcome]:
    """The steps whose findings lead: the plans, or else the forecasts. Infeasible ones first."""
    for kind in ("plan", "forecast", "source"):
        steps = [(name, step) for name, step in outcome.steps.items() if step.kind == kind]
        if steps and outcome.command == "run":
            return dict(sorted(steps, key=lambda pair: pair[1].status != "infeasible"))
    return {}


def warnings(outcome: wfplan.Outcome) -> list[str]:
    of_steps = [f"{name}: {text}" for name, step in outcome.steps.items() for text in step.warnings]
    return [*outcome.warnings, *of_steps]
