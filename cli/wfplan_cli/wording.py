"""How figures and findings are put, in the terminal and the report alike."""

import contextlib
import numbers
import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import wfplan

_YEAR_LIKE = ("time", "year", "origin")
_DAY = re.compile(r"(\d{4}-\d\d-\d\d)(T00:00:00)?")


class Standing(NamedTuple):
    """How far a plan can be trusted: its status, or `doubtful`, and that in words."""

    kind: str
    words: str


def standing(result: wfplan.Result, outcome: wfplan.Outcome) -> Standing | None:
    if not isinstance(result, wfplan.Plan):
        return None
    if result.status == "infeasible":
        return Standing("infeasible", "No plan meets every rule; this is the nearest")
    if result.doubts:
        return Standing("doubtful", "Do not act on this plan before you read the warnings")
    if not result.decides:
        return Standing("feasible", "This only assesses the plan that was given")
    if result.status == "feasible":
        return Standing("feasible", "This plan meets the rules, but a better one may exist")
    is_forecast = any(step.kind == "forecast" for step in outcome.steps.values())
    condition = "the forecast holds" if is_forecast else "its inputs hold"
    return Standing("optimal", f"No better plan meets these rules, if {condition}")


def lead(result: wfplan.Result) -> str:
    """The name of the table to show first."""
    return result.lead if result.lead in result.tables else next(iter(result.tables), "")


def summary(result: wfplan.Result) -> dict[str, str]:
    given = {key: value for key, value in result.summary.items() if value is not None}
    return {heading(key): figure(value, key) for key, value in given.items()}


def heading(name: str) -> str:
    return as_day(name).replace("_", " ")


def as_day(name: str) -> str:
    """A date that heads a column, with its weekday. Anything else stays as it is."""
    with contextlib.suppress(ValueError):
        if found := _DAY.fullmatch(name):
            return f"{datetime.fromisoformat(found[1]):%a %d %b}"
    return name


def figure(value: Any, name: str = "") -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | np.ndarray):
        return ", ".join(figure(item) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {figure(item)}" for key, item in value.items())
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes").removesuffix(" 00:00")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float | numbers.Real) or name in _YEAR_LIKE:
        return str(value)
    number = float(value)
    if abs(number) >= 10_000 or number.is_integer():
        return f"{number:,.0f}"
    return f"{number:,.1f}" if abs(number) >= 100 else f"{number:.4g}"


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def telling_columns(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many columns. Blank ones go, and, of too many, those that never vary."""
    days = np.array([as_day(name) != name for name in table])  # a free day keeps its place
    table = table.loc[:, table.notna().any() | days] if len(table) else table
    if table.shape[1] > most and len(table) > 1 and not any(days):
        table = table.loc[:, table.head(1000).astype(str).nunique(dropna=False) > 1]
    return table.iloc[:, :most]


def deciding_steps(outcome: wfplan.Outcome) -> dict[str, wfplan.StepOutcome]:
    """The steps whose findings lead: the plans, or else the forecasts. Infeasible ones first."""
    for kind in ("plan", "forecast", "source"):
        steps = [(name, step) for name, step in outcome.steps.items() if step.kind == kind]
        if steps and outcome.command == "run":
            return dict(sorted(steps, key=lambda pair: pair[1].status != "infeasible"))
    return {}


def warnings(outcome: wfplan.Outcome) -> dict[str, bool]:
    """Each warning once, and whether it is serious. The serious ones come first."""
    doubts = {doubt: None for step in outcome.steps.values() for doubt in step.result.doubts}
    sources: dict[str, str] = {}
    for name, step in outcome.steps.items():
        for text in [*step.warnings, *step.result.doubts]:
            sources.setdefault(text, f"{name}: " if name else "")
    said = dict.fromkeys(outcome.warnings, False)
    said |= {source + text: text in doubts for text, source in sources.items()}
    return dict(sorted(said.items(), key=lambda pair: not pair[1]))
