"""`wf sweep`: scenarios, or combinations of options, with no step run twice on the same inputs."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Plan, Result
from wfplan._contract.errors import InputError, PluginError, explain
from wfplan._contract.plugins import KINDS
from wfplan._contract.secrets import hide_secrets
from wfplan._evaluation.attempt import Interrupted, in_full
from wfplan._evaluation.ranges import of_combinations
from wfplan._evaluation.scenarios import against_base
from wfplan._pipeline.file import as_typed, override, scenarios
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.registry import Registry
from wfplan._pipeline.runner import Runner
from wfplan._results.outcome import Outcome

MAX_COMBINATIONS = 2000
_STATUS_ORDER = ["infeasible", "feasible", "optimal"]

# A step's result (or its failure) and its warnings.
Attempt = tuple[Result | Exception, list[str]]


def combinations(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    count = math.prod(len(values) for values in vary.values())
    if not (vary and count):
        raise InputError("Give each --vary some values, such as --vary counters.rate=50,55,60.")
    if count > MAX_COMBINATIONS:
        raise InputError(
            f"That makes {count:,} combinations, over the limit of {MAX_COMBINATIONS:,}. "
            "Vary fewer options or values."
        )
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def over_options(runner: Runner, choices: list[dict[str, Any]]) -> Outcome:
    base, context = runner.pipeline, runner.context("sweep")
    pipelines = [base.changed(override(base.document, choice)) for choice in choices]
    shown = [
        {key: pipeline.shown(key, value) for key, value in choice.items()}
        for pipeline, choice in zip(pipelines, choices, strict=True)
    ]
    table = _table(shown, _attempts(runner, pipelines, context), base, context)
    return Outcome("sweep", runner.done, of_combinations(table, [*choices[0]]), context.warnings)


def over_scenarios(runner: Runner, fixed: Collection[str]) -> Outcome:
    """`fixed` are the options given with --set, which hold in every scenario."""
    base, context = runner.pipeline, runner.context("sweep")
    pipelines = base.scenarios(fixed)
    if len(pipelines) == 1:
        raise InputError(
            "There is nothing to sweep. Add a [scenario.NAME] to the pipeline file, or give "
            "values to try, such as --vary counters.rate=50,55,60."
        )
    attempts = _attempts(runner, [*pipelines.values()], context)
    table = _table([{"scenario": name} for name in pipelines], attempts, base, context)
    changes = {
        name: ", ".join(
            f"{key} = {as_typed(pipelines[name].shown(key, value))}"
            for key, value in written.items()
            if key not in fixed
        )
        for name, written in scenarios(base.document).items()
    }
    results = [
        {name: result for name, (result, _) in steps.items() if isinstance(result, Result)}
        for steps in attempts
    ]
    result = against_base(table, changes, dict(zip(pipelines, results, strict=True)))
    return Outcome("sweep", runner.done, result, context.warnings)


def _attempts(
    runner: Runner, pipelines: list[Pipeline], context: Context
) -> list[dict[str, Attempt]]:
    base = runner.pipeline
    signatures = [_signatures(pipeline) for pipeline in pipelines]
    runner.run(name for name in base.steps if len({each[name] for each in signatures}) == 1)
    if runner.was_interrupted:
        raise Interrupted
    done: dict[Any, Attempt] = {signatures[0][n]: (r, []) for n, r in runner.results.items()}
    for position in range(len(base.steps)):
        tasks = {}
        for pipeline, signature in zip(pipelines, signatures, strict=True):
            step = [*pipeline.steps.values()][position]
            if signature[step.name] not in done:
                inputs = {link.step: done[signature[link.step]][0] for link in step.links.values()}
                tasks[signature[step.name]] = (step, inputs, context.fresh(), base.registry)
        # Sources stay here, where their files are.
        done |= {
            key: _attempt(task) for key, task in tasks.items() if task[0].entry.kind == "source"
        }
        tasks = {key: task for key, task in tasks.items() if key not in done}
        done |= zip(tasks, context.map(_attempt, tasks.values(), "trying"), strict=True)
    return [{name: done[key] for name, key in signature.items()} for signature in signatures]


def _signatures(pipeline: Pipeline) -> dict[str, Any]:
    """What each step's result depends on."""
    signatures: dict[str, Any] = {}
    for name, step in pipeline.steps.items():
        inputs = [(port, link.table, signatures[link.step]) for port, link in step.links.items()]
        signatures[name] = (name, repr(pipeline.document[step.entry.kind][name]), *inputs)
    return signatures


def _attempt(task: tuple[Step, dict[str, Any], Context, Registry]) -> Attempt:
    step, inputs, context, registry = task
    for given in inputs.values():
        if isinstance(given, Exception):
            return given, []
    try:
        return in_full(step, inputs, context, registry), context.warnings
    except (InputError, PluginError) as error:
        return error, []


def _table(
    choices: list[dict[str, Any]],
    attempts: list[dict[str, Attempt]],
    pipeline: Pipeline,
    context: Context,
) -> pd.DataFrame:
    rows, failures = [], []
    for choice, steps in zip(choices, attempts, strict=True):
        results = {name: result for name, (result, _) in steps.items()}
        errors = [result for result in results.values() if isinstance(result, Exception)]
        plans = [result for result in results.values() if isinstance(result, Plan)]
        status = min((plan.status for plan in plans), key=_STATUS_ORDER.index, default="ok")
        figures = {
            f"{name}.{key}": value
            for name, result in results.items()
            if isinstance(result, Result)
            for key, value in result.summary.items()
            if not isinstance(value, list | dict) and f"{name}.{key}" not in choice
        }
        reason = explain(errors[0]) if errors else " ".join(plan.reason for plan in plans).strip()
        warnings = " ".join(
            f"{name}: {text}" for name, (_, texts) in steps.items() for text in texts
        )
        about = {"reason": reason or None, "warnings": warnings or None}
        rows.append((choice | {"status": "error" if errors else status}, figures, about))
        failures += errors[:1]
    if len(failures) == len(rows):
        raise failures[0]
    if failures:
        context.warn(f"{len(failures)} of {len(rows)} combinations failed: {explain(failures[0])}")
    if warned := [about["warnings"] for *_, about in rows if about["warnings"]]:
        context.warn(
            f"{len(warned)} of {len(rows)} combinations have warnings, such as {warned[0]}"
        )
    chosen, figures_table, remarks = (pd.DataFrame(part) for part in zip(*rows, strict=True))
    # People came for the plans' figures, and only then for those of what led to them.
    kinds = {name: step.entry.kind for name, step in pipeline.steps.items()}
    order = sorted(figures_table, key=lambda name: -[*KINDS].index(kinds[name.partition(".")[0]]))
    return pd.concat([chosen, figures_table[order], remarks], axis=1).apply(_one_type)


def _one_type(column: pd.Series) -> pd.Series:
    """Numbers as they are; anything else, such as a mix or a list, as text."""
    if column.dtype.kind in "biuf":
        return column
    return column.map(
        lambda cell: hide_secrets(cell) if isinstance(cell, str) else as_typed(cell),
        na_action="ignore",
    )
