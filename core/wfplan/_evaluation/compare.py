"""`wf compare`: chooses the steps, candidates and origins, then backtests and ranks."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import networkx as nx
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import History
from wfplan._contract.errors import InputError, PluginError, explain, listing, suggest
from wfplan._contract.plugins import KINDS, BaseForecaster, Planner, ports
from wfplan._evaluation.backtest import Backtest, Trial, fixed_steps, score
from wfplan._evaluation.leaderboard import rank
from wfplan._evaluation.origin import Window
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.runner import Runner
from wfplan._pipeline.step import blaming, connect, execute
from wfplan._results.outcome import Outcome

_DEFAULT_ORIGINS = 10
_SHORTEST_PAST = 2


@attrs.frozen
class Comparison:
    forecasters: Sequence[str]
    forecast: str | None
    plan: str | None
    origins: int | None
    holdout: float | None
    refit: bool
    known: Collection[str] | None

    def run(self, runner: Runner) -> Outcome:
        pipeline, context = runner.pipeline, runner.context("compare")
        step = self._forecast_step(pipeline)
        plan = self._plan_step(pipeline, step, context)
        candidates, broken = self._candidates(pipeline, step)
        inputs = {link.step for one in [step, *candidates.values()] for link in one.links.values()}
        if later := [name for name in inputs if name not in fixed_steps(pipeline, name)]:
            raise InputError(f"'{later[0]}' is itself forecast, so it has no history to test on.")
        needed = {n for last in [*inputs, (plan or step).name] for n in fixed_steps(pipeline, last)}
        runner.run(name for name in pipeline.steps if name in needed)
        with blaming(step):
            history = connect(step, runner.results)["history"]
        windows, covariates = self._windows(history, step.plugin.horizon), self._seen(history)
        replayed = plan.name if plan and plan.plugin.replays else None
        tested = candidates if replayed else {n: _without_what_if(s) for n, s in candidates.items()}
        backtest = Backtest(pipeline, step.name, replayed, tested, runner.results, self.known)
        trials = backtest.run(windows, self.refit, context)
        trials |= {name: [Trial(error=why) for _ in windows] for name, why in broken.items()}
        _report(trials, context)
        cross = _cross(runner, step, plan, candidates, context) if plan and not replayed else None
        result = rank(trials, windows, history, cross)
        notes = [*result.notes, *_method(plan, pipeline, step), *covariates]
        return Outcome("compare", runner.done, attrs.evolve(result, notes=notes), context.warnings)

    def _forecast_step(self, pipeline: Pipeline) -> Step:
        names = pipeline.of_kind("forecast")
        if self.forecast is not None and self.forecast not in names:
            raise InputError(
                f"--forecast: no step '{self.forecast}'. {suggest(self.forecast, names)}"
            )
        if not names:
            raise InputError("There is no forecast to compare. Add a [forecast.NAME] step.")
        plans = [self.plan] if self.plan in pipeline.steps else pipeline.of_kind("plan")
        feeding = [name for name in names if nx.descendants(pipeline.graph, name) & set(plans)]
        choices = feeding or [name for name in names if name not in self.forecasters] or names[:1]
        # Of a demand and a supply forecast, the one meant is the one whose plugin is a candidate.
        choices = [
            n for n in choices if pipeline.steps[n].entry.name in self.forecasters
        ] or choices
        if self.forecast is None and len(choices) > 1:
            raise InputError(f"Choose the step to compare with --forecast: {listing(choices)}.")
        return pipeline.steps[self.forecast or choices[0]]

    def _plan_step(self, pipeline: Pipeline, forecast: Step, context: Context) -> Step | None:
        plans = _plans_after(pipeline, forecast)
        if self.plan is not None and self.plan not in plans:
            hint = suggest(self.plan, plans)
            raise InputError(f"--plan: no plan '{self.plan}' uses '{forecast.name}'. {hint}")
        first = [name for name in plans if nx.ancestors(pipeline.graph, name).isdisjoint(plans)]
        if self.plan is None and len(first) > 1:
            raise InputError(f"Choose the plan to score with --plan: {listing(plans)}.")
        step = pipeline.steps[self.plan or first[0]] if plans else None
        if step and type(step.plugin).score is Planner.score:
            context.warn(f"{step.entry} cannot score its plans, so only errors are compared.")
            return None
        return step

    def _candidates(self, pipeline: Pipeline, step: Step) -> tuple[dict[str, Step], dict[str, str]]:
        """Each candidate as a stand-in for the step, and the reasons why others cannot load."""
        if not self.forecasters:
            raise InputError("Name the forecasters to compare, such as -f seasonal_naive -f auto.")
        written = pipeline.document["forecast"]
        own, candidates, broken = written[step.name], {}, {}
        shared = {key: own[key] for key in attrs.fields_dict(BaseForecaster) if key in own}
        offered = [entry.name for entry in pipeline.registry.entries if entry.kind == "forecast"]
        for name in dict.fromkeys(self.forecasters):
            if name not in [*written, *offered]:
                hint = suggest(name, [*offered, *written])
                raise InputError(f"-f: there is no forecaster or forecast step '{name}'. {hint}")
            try:
                if name in written:
                    keys = shared | written[name] | {"horizon": step.plugin.horizon}
                elif name == step.entry.name:
                    keys = own
                else:
                    accepted = ports(pipeline.registry.load("forecast", name).cls)
                    inputs = {
                        port: link for port, link in own["inputs"].items() if port in accepted
                    }
                    # A port that only the candidate has may be another table of the same records.
                    records = pipeline.steps[step.links["history"].step]
                    lent = [port for port in accepted if port in records.plugin.outputs]
                    inputs = dict.fromkeys(lent, records.name) | inputs
                    keys = shared | {"use": name, "inputs": inputs}
                candidates[name] = _stand_in(pipeline, step.name, keys)
            except (InputError, PluginError) as error:
                broken[name] = explain(error)
        return candidates, broken

    def _windows(self, history: History, horizon: int) -> list[Window]:
        times = (
            history.table.dropna(subset="value")["time"].drop_duplicates().sort_values().tolist()
        )
        most = max(0, len(times) - _SHORTEST_PAST) // horizon
        count = self.origins
        if self.holdout is not None:
            if count is not None or not 0 < self.holdout < 1:
                raise InputError(
                    "Give --holdout a share between 0 and 1, and no --origins with it."
                )
            count = max(1, math.ceil(round(len(times) * self.holdout) / horizon))
        elif count is None:
            count = max(1, min(_DEFAULT_ORIGINS, len(times) // 2 // horizon))
        if count < 1:
            raise InputError(f"--origins must be at least 1, not {count}.")
        if count > most:
            raise InputError(
                f"{count:,} origins of {horizon:,} periods do not fit a history of {len(times):,}. "
                f"The most possible is {most}. Lower --origins, --holdout or the horizon."
            )
        starts = range(len(times) - 1 - count * horizon, len(times) - 1, horizon)
        return [Window(times[start], times[start + horizon]) for start in starts]

    def _seen(self, history: History) -> list[str]:
        """The note on covariates."""
        for name in self.known or ():
            if name not in history.covariates:
                hint = suggest(name, history.covariates)
                raise InputError(f"--known: there is no covariate '{name}'. {hint}")
        seen = [name for name in history.covariates if self.known is None or name in self.known]
        hidden = [name for name in history.covariates if name not in seen]
        return [
            f"The forecasters saw the real {listing(seen, 20)} of the periods they forecast, and "
            "the scores depend on that. Hide any that you would not know ahead with --known."
        ] * bool(seen) + [f"Hidden after each origin: {listing(hidden, 20)}."] * bool(hidden)


def _plans_after(pipeline: Pipeline, forecast: Step) -> list[str]:
    return [name for name in pipeline.of_kind("plan") if forecast.name in pipeline.leading_to(name)]


def _stand_in(pipeline: Pipeline, name: str, keys: dict[str, Any]) -> Step:
    """The step with other keys. Later steps are left out: its errors count if they refuse it."""
    later = nx.descendants(pipeline.graph, name)
    document = {
        kind: {
            step: own for step, own in pipeline.document.get(kind, {}).items() if step not in later
        }
        for kind in KINDS
    }
    document["forecast"][name] = keys
    return pipeline.changed(document).steps[name]


def _without_what_if(step: Step) -> Step:
    return attrs.evolve(step, plugin=attrs.evolve(step.plugin, what_if=None))


def _method(plan: Step | None, pipeline: Pipeline, forecast: Step) -> list[str]:
    if plan is None:
        return ["No plan was scored, so the ranking is by mean absolute error."]
    others = [name for name in _plans_after(pipeline, forecast) if name != plan.name]
    if not plan.plugin.replays:
        return [
            f"History cannot replay '{plan.name}', so each forecaster's plan for today was scored "
            "under every forecaster's forecast (the `cross` table). Cost and regret are the means "
            "of those scores: they show which plan is safest, not which forecast is right."
        ]
    return [
        f"Each candidate stood in for '{forecast.name}'. Cost is the score of '{plan.name}' "
        "against what happened, summed over the origins. Regret is that less the cost of planning "
        "with perfect foresight."
        + f" To score {listing(others)} instead, use --plan."
        * bool(others)
    ]


def _report(trials: Mapping[str, list[Trial]], context: Context) -> None:
    errors = {name: [one.error for one in some if one.error] for name, some in trials.items()}
    rows = [one.rows for some in trials.values() for one in some if one.rows is not None]
    if not rows:
        raise InputError(
            *(f"{name} failed at every origin: {why[0]}" for name, why in errors.items())
        )
    if all(part["actual"].isna().all() for part in rows):
        raise InputError("Nothing that was forecast has an actual value to be scored against.")
    for name, some in trials.items():
        if errors[name]:
            count = f"{len(errors[name])} of {len(some)} origins"
            context.warn(f"{name} failed at {count}, so it ranks last: {errors[name][0]}")
        for text, times in Counter(text for one in some for text in one.warnings).most_common(3):
            context.warn(f"{name}, at {times} of {len(some)} origins: {text}")
    unknown = max(
        sum(int(t.rows["actual"].isna().sum()) for t in some if t.rows is not None)
        for some in trials.values()
    )
    if unknown:
        context.warn(f"{unknown:,} forecast periods have no actual value, and are not scored.")
    if uncosted := [one.uncosted for one in next(iter(trials.values())) if one.uncosted]:
        context.warn(
            f"{len(uncosted)} of the origins have no cost. The first reason: {uncosted[0]}"
        )


def _cross(
    runner: Runner, step: Step, plan: Step, candidates: Mapping[str, Step], context: Context
) -> pd.DataFrame:
    """Today's plan from each forecaster, scored under each forecaster's forecast."""
    pipeline, records = runner.pipeline, runner.results
    order = [name for name in pipeline.leading_to(plan.name) if name not in records]

    def attempt(candidate: Step) -> dict | str:
        results = dict(records)
        try:
            for name in order:
                own = candidate if name == step.name else pipeline.steps[name]
                results[name] = execute(own, results, Context(scored=True), pipeline.registry)
        except (InputError, PluginError) as error:
            return explain(error)
        return results

    worlds = {}
    for name, world in zip(
        candidates, context.map(attempt, candidates.values(), "planning"), strict=True
    ):
        if isinstance(world, str):
            context.warn(f"{name} gave no plan: {world}")
        elif world[plan.name].status == "infeasible":
            context.warn(
                f"{name} gave no feasible plan, so it has no cost: {world[plan.name].reason}"
            )
        else:
            worlds[name] = world
    rows = []
    for under, world in worlds.items():
        costs = {name: score(plan, other[plan.name], world) for name, other in worlds.items()}
        rows += [(name, under, cost, cost - min(costs.values())) for name, cost in costs.items()]
    table = pd.DataFrame(rows, columns=["forecaster", "under", "cost", "regret"])
    return table.astype({"cost": float, "regret": float})
