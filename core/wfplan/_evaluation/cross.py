"""Scores plans that history cannot replay: each under every forecaster's forecast."""

from collections.abc import Collection, Mapping

import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Plan
from wfplan._contract.errors import InputError, PluginError, explain
from wfplan._evaluation.attempt import Results, advance
from wfplan._evaluation.backtest import score
from wfplan._pipeline.graph import Step
from wfplan._pipeline.runner import Runner


def cross(
    runner: Runner,
    plan: Step,
    candidates: Mapping[str, Step],
    ranked: Collection[str],
    context: Context,
) -> pd.DataFrame:
    """forecaster, under, cost, regret. Only the forecasts of `ranked` candidates judge."""
    pipeline, records = runner.pipeline, runner.results

    def attempt(candidate: Step) -> tuple[Results | str, list[str]]:
        steps = pipeline.steps | {candidate.name: candidate}
        order, warnings = map(steps.__getitem__, pipeline.leading_to(plan.name)), list[str]()
        try:
            return advance(pipeline, records, order, warnings), warnings
        except (InputError, PluginError) as error:
            return explain(error), warnings

    worlds = {}
    attempts = context.map(attempt, candidates.values(), "planning")
    for name, (world, warnings) in zip(candidates, attempts, strict=True):
        if isinstance(world, str):
            warnings.append(f"{name} gave no plan: {world}")
        elif isinstance(made := world[plan.name], Plan) and made.status == "infeasible":
            warnings.append(f"{name} gave no feasible plan, so it has no cost: {made.reason}")
        else:
            worlds[name] = world
        for text in warnings if name in ranked else ():
            context.warn(text if text.startswith(name) else f"{name}, planning for today: {text}")
    rows = []
    for under in filter(ranked.__contains__, worlds):
        costs = {name: score(plan, one[plan.name], worlds[under]) for name, one in worlds.items()}
        least = min(cost for name, cost in costs.items() if name in ranked)
        rows += [(name, under, cost, cost - least) for name, cost in costs.items()]
    table = pd.DataFrame(rows, columns=["forecaster", "under", "cost", "regret"])
    return table.astype({"cost": float, "regret": float})
