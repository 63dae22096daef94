"""The plugin contract, as checks that any plugin's tests can call. Each raises AssertionError."""

import copy
import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.calendar import Calendar
from wfplan._contract.data import Forecast, History, Plan, Result
from wfplan._contract.errors import InputError
from wfplan._contract.frames import as_result
from wfplan._contract.plugins import (
    BaseForecaster,
    DataSource,
    Inputs,
    JointForecaster,
    Planner,
    tables,
)
from wfplan._evaluation.origin import pinned
from wfplan._pipeline.links import Link
from wfplan._pipeline.outcome import StepOutcome
from wfplan._pipeline.single import Single
from wfplan._pipeline.step import connect

__all__ = [
    "check_forecaster",
    "check_planner",
    "check_source",
    "made_up_history",
    "run_step",
    "score_plan",
]

Given: TypeAlias = StepOutcome | Result | pd.DataFrame

_WRONG_BY = (0.7, 0.9, 0.97, 1.1)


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
    """Runs a plugin's class or object as a pipeline would, on DataFrames or earlier outcomes."""
    return Single.of(plugin, inputs).run()


def score_plan(planner: Planner, plan: Plan | StepOutcome, /, **actual: Given) -> float:
    """The planner's score for a plan when its inputs turn out to be `actual`."""
    single = Single.of(planner, actual)
    return single.step.plugin.score(_as_result(plan), connect(single.step, single.results))


def check_source(source: DataSource, /, **inputs: Given) -> None:
    """Declared tables, the same answer twice, and inputs left unchanged."""
    result = _check_any(source, inputs)
    if isinstance(result, History):
        history = History.from_result(result).table
        assert not history.duplicated(["series", "time"]).any(), "a period appears twice"


def check_planner(planner: Planner, /, **inputs: Given) -> None:
    """As for a source; also a `verify` that is able to fail, and one rule for plan and score."""
    plan = _check_any(planner, inputs)
    assert isinstance(plan, Plan) and plan.status != "infeasible", "give inputs that have a plan"
    single = Single.of(planner, inputs)
    planner, connected = single.step.plugin, connect(single.step, single.results)
    emptied = attrs.evolve(plan, tables={name: t.iloc[:0] for name, t in plan.tables.items()})
    try:
        objects = bool(list(planner.verify(emptied, connected)))
    except (ValueError, LookupError, InputError):
        objects = True
    assert objects, "verify accepts a plan with no rows, so it checks nothing"
    if type(planner).score is not Planner.score:
        assert np.isfinite(planner.score(plan, connected)), "the score is not finite"
        _check_no_gain_from_error(single, connected)


def _check_no_gain_from_error(single: Single, inputs: Inputs) -> None:
    """An optimal plan for the true inputs scores no worse than the plan for a wrong forecast."""
    forecasts = [name for name, given in inputs.items() if isinstance(given, Forecast)]
    truth = {**inputs, **{name: _certain(inputs[name], 1) for name in forecasts}}
    links = {name: Link(name) for name in truth}
    single = attrs.evolve(single, step=attrs.evolve(single.step, links=links))

    def planned(given: Inputs) -> Result:
        return attrs.evolve(single, results=dict(given)).run(scored=True).result

    planner, best = single.step.plugin, planned(truth)
    if not (isinstance(best, Plan) and best.status == "optimal"):
        return
    least = planner.score(best, truth)
    allowed = abs(least) * ((best.summary.get("gap") or 0) + 1e-6) + 1e-6
    for name, factor in itertools.product(forecasts, _WRONG_BY):
        try:
            cost = planner.score(planned(truth | {name: _certain(inputs[name], factor)}), truth)
        except InputError:
            continue  # no plan, so no gain
        assert cost >= least - allowed, (
            f"the plan for {factor:g} times inputs.{name} scores {cost:g}, which beats the "
            f"optimal plan's {least:g}. `plan` must minimise the cost that `score` counts."
        )


def _certain(forecast: Forecast, factor: float) -> Forecast:
    return pinned(forecast, forecast.table["mean"] * factor)


def check_forecaster(forecaster: BaseForecaster, /, **inputs: Given) -> None:
    """As for a source; also shapes and dates, no look-ahead, and short and constant series."""
    inputs.setdefault("history", made_up_history())
    forecaster = attrs.evolve(Single.of(forecaster, inputs).step.plugin, horizon=3, fallback="none")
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
    plugin = plugin() if isinstance(plugin, type) else plugin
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
    return as_result(given.result if isinstance(given, StepOutcome) else given, "an input")
