"""The plugin contract, as checks that any plugin's tests can call. Each raises AssertionError."""

import copy
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.calendar import Calendar
from wfplan._contract.context import Context
from wfplan._contract.data import Forecast, History, Plan, Result, Table
from wfplan._contract.errors import InputError
from wfplan._contract.plugins import (
    BaseForecaster,
    DataSource,
    JointForecaster,
    Planner,
    ports,
    tables,
)
from wfplan._pipeline.graph import Link, Step
from wfplan._pipeline.outcome import StepOutcome
from wfplan._pipeline.registry import Registry
from wfplan._pipeline.step import connect, execute
from wfplan._pipeline.workers import workers

__all__ = [
    "check_forecaster",
    "check_planner",
    "check_source",
    "made_up_history",
    "run_step",
    "score_plan",
]

Given: TypeAlias = Result | pd.DataFrame


def made_up_history(periods: int = 120, series: int = 2, seed: int = 0) -> pd.DataFrame:
    """Made-up daily demand with a weekly cycle, which rises with the covariate `staff`."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=periods, unit="us")
    frames = []
    for number in range(1, series + 1):
        staff = random.integers(2, 7, periods).astype(float)
        value = (
            50 * number + 10 * staff + 15 * (times.day_of_week < 5) + random.normal(0, 3, periods)
        )
        frames.append(
            pd.DataFrame({"series": f"s{number}", "time": times, "value": value, "staff": staff})
        )
    return pd.concat(frames, ignore_index=True)


def run_step(plugin: Any, /, **inputs: Given) -> StepOutcome:
    """Runs one plugin object just as a pipeline would, on DataFrames or other steps' results."""
    step, results, registry = _prepare(plugin, inputs)
    context = Context()
    with workers(1, None):
        result = execute(step, results, context, registry)
    return StepOutcome(step.entry.kind, step.entry.name, result, warnings=context.warnings)


def score_plan(planner: Planner, plan: Plan, /, **actual: Given) -> float:
    """The planner's score for a plan when its inputs turn out to be `actual`."""
    step, results, _ = _prepare(planner, actual)
    return planner.score(plan, connect(step, results))


def check_source(source: DataSource, /, **inputs: Given) -> None:
    """Declared tables, the same answer twice, and inputs left unchanged."""
    result = _check_any(source, inputs)
    if isinstance(result, History):
        history = History.from_result(result).table
        assert not history.duplicated(["series", "time"]).any(), "a period appears twice"


def check_planner(planner: Planner, /, **inputs: Given) -> None:
    """As for a source; also a plan that passes a `verify` which is able to fail, and a score."""
    plan = _check_any(planner, inputs)
    assert isinstance(plan, Plan) and plan.status != "infeasible", "give inputs that have a plan"
    step, results, _ = _prepare(planner, inputs)
    emptied = attrs.evolve(plan, tables={name: t.iloc[:0] for name, t in plan.tables.items()})
    try:
        objects = bool(list(planner.verify(emptied, connect(step, results))))
    except (ValueError, LookupError, InputError):
        objects = True
    assert objects, "verify accepts a plan with no rows, so it checks nothing"
    if type(planner).score is not Planner.score:
        assert np.isfinite(score_plan(planner, plan, **inputs)), "the score is not finite"


def check_forecaster(forecaster: BaseForecaster, /, **inputs: Given) -> None:
    """As for a source; also shapes and dates, no look-ahead, and short and constant series."""
    inputs.setdefault("history", made_up_history())
    forecaster = attrs.evolve(forecaster, horizon=3, fallback="none")
    forecast = _check_any(forecaster, inputs)
    assert isinstance(forecast, Forecast) and forecast.history is not None
    history = forecast.history.table.dropna(subset="value")
    for name, past in history.groupby("series"):
        times = forecast.table.loc[forecast.table["series"] == name, "time"]
        expected = Calendar.infer(history["time"]).after(past["time"].max(), 3)
        assert list(times) == list(expected), f"series '{name}' has the wrong dates"
    if isinstance(forecaster, JointForecaster):
        return
    one = history[history["series"] == history["series"].iloc[0]]
    _check_no_look_ahead(forecaster, one)
    for level in (0.0, 7.0):
        means = run_step(forecaster, history=one.assign(value=level)).result.table["mean"]
        assert np.allclose(means, level, atol=0.1), f"a constant {level} became {means.tolist()}"
    for length in (1, 2, 3, 8):
        try:
            run_step(forecaster, history=one.head(length))
        except InputError:
            continue  # a clear refusal keeps the contract; a crash does not


def _check_no_look_ahead(forecaster: BaseForecaster, history: pd.DataFrame) -> None:
    """A forecaster never receives later values, but could keep them from another call."""
    later = np.arange(len(history)) >= len(history) - 3
    past = history.assign(value=history["value"].mask(later))
    first = run_step(forecaster, history=past).result
    run_step(forecaster, history=history.assign(value=history["value"] * (1 + 9 * later)))
    again = run_step(forecaster, history=past).result
    _assert_same(first, again, "a forecast changed once later values had been seen")


def _check_any(plugin: Any, inputs: Mapping[str, Given]) -> Result:
    assert type(plugin).__doc__, "the class needs a docstring, which `wf plugins` shows"
    before = copy.deepcopy(inputs)
    result = run_step(plugin, **inputs).result
    if declared := tables(type(plugin)):
        undeclared = result.tables.keys() - declared.keys()
        assert not undeclared, f"`outputs` does not list {sorted(undeclared)}"
        assert [*result.tables][0] == [*declared][0], "the default table must come first"
    for port, given in inputs.items():
        _assert_same(_as_result(before[port]), _as_result(given), f"inputs.{port} was changed")
    _assert_same(result, run_step(plugin, **inputs).result, "the same seed gave another answer")
    return result


def _assert_same(first: Result, second: Result, fault: str) -> None:
    assert first.tables.keys() == second.tables.keys(), fault
    for name, table in first.tables.items():
        assert table.equals(second.tables[name]), f"{fault} (table '{name}')"


def _as_result(given: Given) -> Result:
    return Table({"table": given}) if isinstance(given, pd.DataFrame) else given


def _prepare(plugin: Any, inputs: Mapping[str, Given]) -> tuple[Step, dict[str, Result], Registry]:
    registry = Registry()
    registry.add_object(type(plugin).__name__, plugin)
    declared = ports(type(plugin))
    required = {port for port, wanted in declared.items() if not wanted.optional}
    if wrong := (inputs.keys() - declared.keys()) | (required - inputs.keys()):
        raise InputError(f"Unknown or missing inputs: {sorted(wrong)}. It takes {list(declared)}.")
    if mistakes := list(plugin.check(set(inputs))):
        raise InputError(*mistakes)
    results = {port: _as_result(given) for port, given in inputs.items()}
    links = {port: Link(port, port if port in results[port].tables else "") for port in results}
    return Step("step", registry.entries[-1], plugin, links), results, registry
