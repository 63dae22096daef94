"""A rolling-origin backtest, through the same steps as a real run."""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import attrs
import networkx as nx
import numpy as np
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Forecast, Plan, Result
from wfplan._contract.errors import InputError, PluginError, explain
from wfplan._evaluation.attempt import Results, advance, in_full
from wfplan._evaluation.origin import KEYS, Window, actual_values, pinned, with_foresight
from wfplan._forecasting.fitting import Models
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.step import blaming, connect


@attrs.define(eq=False)
class Trial:
    """One candidate at one origin."""

    forecast: Forecast | None = None
    rows: pd.DataFrame | None = None  # series, time, mean, q10, q90, pinball, actual
    seconds: float = 0.0
    cost: float = np.nan
    regret: float = np.nan
    error: str = ""
    uncosted: str = ""  # why the origin has no cost, through no fault of the candidate
    warnings: list[str] = attrs.Factory(list)
    common_warnings: list[str] = attrs.Factory(list)  # from steps that all candidates share
    achieved: Mapping[str, tuple[float, float]] = attrs.Factory(dict)


def fixed_steps(pipeline: Pipeline, last: str) -> list[str]:
    """The steps that lead to `last` with no forecast in them. They run once, and are then cut."""
    forecasts = set(pipeline.of_kind("forecast"))
    return [
        name
        for name in pipeline.leading_to(last)
        if forecasts.isdisjoint(pipeline.leading_to(name))
    ]


@attrs.frozen(eq=False)
class Backtest:
    """`records` holds the fixed steps' results, and `replayed` those read again at each origin."""

    pipeline: Pipeline
    step: str
    plan: str | None
    candidates: dict[str, Step]
    records: Results
    known: Collection[str] | None
    replayed: dict[Window, Results] = attrs.Factory(dict)

    def run(
        self, windows: Sequence[Window], refit: bool, context: Context
    ) -> dict[str, list[Trial]]:
        backtest = attrs.evolve(self, replayed={w: self._replay(w, context) for w in windows})
        groups = [[window] for window in windows] if refit else [windows]
        tasks = [
            (backtest._only(group), name, group) for group in groups for name in self.candidates
        ]
        trials: dict[str, list[Trial]] = {name: [] for name in self.candidates}
        done = context.map(lambda task: task[0]._forecast(*task[1:]), tasks, "backtesting")
        for (_, name, _), some in zip(tasks, done, strict=True):
            trials[name] += some
        if self.plan is None:
            return trials
        rounds = [
            (backtest._only([window]), window, {name: trials[name][row] for name in trials})
            for row, window in enumerate(windows)
        ]
        scored = context.map(lambda task: task[0]._score(*task[1:]), rounds, "planning")
        return {name: [one[name] for one in scored] for name in trials}

    def _only(self, windows: Sequence[Window]) -> "Backtest":
        return attrs.evolve(self, replayed={window: self.replayed[window] for window in windows})

    def _replay(self, window: Window, context: Context) -> Results:
        """Reads again each source whose derived tables are used: here, where its files are."""
        names = self.pipeline.leading_to(self.plan or self.step)
        steps = [
            *(self.pipeline.steps[n] for n in names if n not in self.records),
            *self.candidates.values(),
        ]
        used = {
            link.step for step in steps for port, link in step.links.items() if port != "history"
        }
        context.progress(f"reading the records up to {window.origin}")
        replayed = {}
        for name in filter(self._derives, used & self.records.keys()):
            step, until = self.pipeline.steps[name], context.fresh(until=window.origin)
            replayed[name] = in_full(step, self.records, until, self.pipeline.registry)
        return replayed

    def _derives(self, name: str) -> bool:
        step = self.pipeline.steps[name]
        return step.entry.kind == "source" and step.plugin.replays

    def _at(self, window: Window, known: Collection[str] | None) -> Results:
        results = {}
        for name, whole in self.records.items():
            cut = window.cut(whole, known, self._derives(name))
            if again := self.replayed[window].get(name):
                # Histories come from the whole records, which have the covariates known ahead.
                histories = {k: t for k, t in cut.tables.items() if {*KEYS, "value"} < {*t.columns}}
                histories = {k: t for k, t in histories.items() if "origin" not in t}
                cut = attrs.evolve(again, tables=again.tables | histories)
            results[name] = cut
        return results

    def _advance(self, results: Results, names: Iterable[str], warnings: list[str]) -> Results:
        return advance(
            self.pipeline, results, map(self.pipeline.steps.__getitem__, names), warnings
        )

    def _actual(self, step: Step, forecast: Forecast, window: Window) -> pd.DataFrame:
        with blaming(step):
            inputs = connect(step, self.records)
            actual = step.plugin.actual(inputs, window.origin)
            return actual_values(forecast, actual, inputs["history"])

    def _forecast(self, name: str, windows: Sequence[Window]) -> list[Trial]:
        step, models, trials = self.candidates[name], Models(), []
        for window in windows:
            results, context = self._at(window, self.known), Context()
            started = time.perf_counter()
            try:
                forecast = in_full(step, results, context, self.pipeline.registry, models)
                seconds = time.perf_counter() - started
                assert isinstance(forecast, Forecast)
                # Everyone is scored against the same thing: what the pipeline's own step is.
                actual = self._actual(self.pipeline.steps[self.step], forecast, window)
            except (InputError, PluginError) as error:
                trials.append(Trial(error=explain(error), seconds=time.perf_counter() - started))
                continue
            rows = _scored_rows(forecast, actual["actual"], step.plugin.quantiles)
            light = attrs.evolve(forecast, history=None, files={}, charts=[])
            light = pinned(light, actual["stand_in"])
            trials.append(Trial(light, rows, seconds, warnings=context.warnings))
        return trials

    def _score(self, window: Window, trials: Mapping[str, Trial]) -> Mapping[str, Trial]:
        assert self.plan is not None
        planner, order = self.pipeline.steps[self.plan], self.pipeline.leading_to(self.plan)
        common: list[str] = []
        foreseen: list[str] = []
        try:
            worlds = self._plan_each(window, trials, order, common)
            if worlds:
                truth = self._foresee(window, next(iter(worlds.values())), order, foreseen)
                best = score(planner, truth[self.plan], truth)
        except (InputError, PluginError) as error:
            return {n: attrs.evolve(one, uncosted=explain(error)) for n, one in trials.items()}
        for name, results in worlds.items():
            trial, plan = trials[name], results[self.plan]
            trial.common_warnings = common + [
                f"with perfect foresight, {text}" for text in foreseen
            ]
            try:
                trial.cost = score(planner, plan, truth)
                trial.regret = trial.cost - best
                trial.achieved = _achieved(planner, plan, truth)
            except (InputError, PluginError) as error:
                trial.error = explain(error)
            if isinstance(plan, Plan) and plan.status == "infeasible":
                trial.warnings.append("it had no feasible plan, so the nearest was scored.")
        return trials

    def _plan_each(
        self, window: Window, trials: Mapping[str, Trial], order: list[str], common: list[str]
    ) -> dict[str, Results]:
        """Every step's result under each candidate. Only a step that all share raises."""
        after = nx.descendants(self.pipeline.graph, self.step) | {self.step}
        shared = self._advance(
            self._at(window, self.known), (n for n in order if n not in after), common
        )
        worlds = {}
        for name, trial in trials.items():
            if trial.forecast is not None:
                try:
                    history = connect(self.candidates[name], shared)["history"]
                    forecast = attrs.evolve(trial.forecast, history=history)
                    worlds[name] = self._advance(
                        shared | {self.step: forecast}, order, trial.warnings
                    )
                except (InputError, PluginError) as error:
                    trial.error = explain(error)
        return worlds

    def _foresee(
        self, window: Window, results: Results, order: list[str], warnings: list[str]
    ) -> Results:
        """Every step's result had each forecast been right."""
        truth = self._at(window, known=None)
        for name in order:
            if isinstance(forecast := results[name], Forecast):
                step = self.pipeline.steps[name]
                found = self._actual(step, forecast, window)
                actual = found["actual"].fillna(found["stand_in"])
                if actual.hasnans or found["actual"].isna().all():
                    raise InputError(f"some of what '{name}' forecast is not on record.")
                truth[name] = with_foresight(forecast, actual, connect(step, truth)["history"])
        return self._advance(truth, order, warnings)


def score(planner: Step, plan: Any, results: Mapping[str, Result]) -> float:
    with blaming(planner):
        return float(planner.plugin.score(plan, connect(planner, results)))


def _achieved(planner: Step, plan: Any, truth: Results) -> Mapping[str, tuple[float, float]]:
    if not callable(planner.plugin.achieved):  # an option of its own by that name
        return {}
    with blaming(planner):
        return dict(planner.plugin.achieved(plan, connect(planner, truth)))


def _scored_rows(forecast: Forecast, actual: pd.Series, quantiles: list[float]) -> pd.DataFrame:
    levels = np.array(quantiles or [0.5])
    misses = actual.to_numpy() - np.array([forecast.quantile(level) for level in levels])
    pinball = np.maximum(levels[:, None] * misses, (levels[:, None] - 1) * misses).mean(axis=0)
    interval = {"q10": forecast.quantile(0.1), "q90": forecast.quantile(0.9)}
    return forecast.table[[*KEYS, "mean"]].assign(actual=actual, **interval, pinball=pinball)
