"""`wf compare`: chooses the steps, candidates and origins, then backtests and ranks."""

import math
from collections.abc import Collection, Sequence

import attrs
import networkx as nx

from wfplan._contract.context import Context
from wfplan._contract.data import History
from wfplan._contract.errors import InputError, listing, suggest
from wfplan._contract.plugins import Planner
from wfplan._evaluation.attempt import Interrupted
from wfplan._evaluation.backtest import Backtest, Trial, fixed_steps
from wfplan._evaluation.candidates import stand_ins, unadjusted
from wfplan._evaluation.cross import cross
from wfplan._evaluation.leaderboard import rank
from wfplan._evaluation.origin import Window
from wfplan._evaluation.remarks import report
from wfplan._evaluation.verdict import Present
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.runner import Runner
from wfplan._pipeline.step import blaming, connect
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
        chosen, context = self._forecast_step(runner.pipeline), runner.context("compare")
        pipeline = runner.pipeline = unadjusted(runner.pipeline)
        step = pipeline.steps[chosen.name]
        plan = self._plan_step(pipeline, step, context)
        candidates, broken = stand_ins(self.forecasters, pipeline, step)
        ranked = [*candidates, *broken]
        # The step as it stands is tested too, to say what the winner saves, but it is not ranked.
        is_named = step.entry.name in ranked and step.entry.name not in pipeline.of_kind("forecast")
        present = step.entry.name if is_named else step.name
        candidates.setdefault(present, step)
        inputs = {link.step for one in [step, *candidates.values()] for link in one.links.values()}
        if later := [name for name in inputs if name not in fixed_steps(pipeline, name)]:
            raise InputError(f"'{later[0]}' is itself forecast, so it has no history to test on.")
        needed = {n for last in [*inputs, (plan or step).name] for n in fixed_steps(pipeline, last)}
        runner.run(name for name in pipeline.steps if name in needed)
        if runner.was_interrupted:
            raise Interrupted
        with blaming(step):
            history = connect(step, runner.results)["history"]
        windows, covariates = self._windows(history, step.plugin.horizon), self._seen(history)
        replayed = plan.name if plan and plan.plugin.replays else None
        tested = candidates if replayed else {n: _without_what_if(s) for n, s in candidates.items()}
        backtest = Backtest(pipeline, step.name, replayed, tested, runner.results, self.known)
        trials = backtest.run(windows, self.refit, context)
        trials |= {name: [Trial(error=why) for _ in windows] for name, why in broken.items()}
        report({name: trials[name] for name in ranked}, context)
        crossed = (
            cross(runner, plan, candidates, ranked, context) if plan and not replayed else None
        )
        result = rank(trials, windows, history, crossed, ranked, Present(present, step.entry.name))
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


def _without_what_if(step: Step) -> Step:
    return attrs.evolve(step, plugin=attrs.evolve(step.plugin, what_if=None))


def _method(plan: Step | None, pipeline: Pipeline, forecast: Step) -> list[str]:
    if plan is None:
        return ["No plan was scored, so the ranking is by mean absolute error."]
    others = [name for name in _plans_after(pipeline, forecast) if name != plan.name]
    meaning = (type(plan.plugin).score.__doc__ or "").partition("\n")[0]
    unit = [f"What the cost counts: {meaning[:1].lower()}{meaning[1:]}"] * bool(meaning)
    if not plan.plugin.replays:
        return unit + [
            f"History cannot replay '{plan.name}', so each forecaster's plan for today was scored "
            "under every forecaster's forecast (the `cross` table). Cost and regret are each "
            "plan's worst, and the least regret wins. That shows which plan is safest, not which "
            "forecast is right."
        ]
    return unit + [
        f"Each candidate replaced your forecast step '{forecast.name}' at dates in the past. Its "
        f"cost is what the plans of '{plan.name}' would then have cost. Its regret is how much "
        "more that is than the cost of planning with perfect foresight."
        + f" To score {listing(others)} instead, use --plan."
        * bool(others)
    ]
