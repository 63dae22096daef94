"""Runs a step among many, where one cut short by Ctrl-C must stop them all."""

from collections.abc import Iterable, Mapping

from wfplan._contract.context import Context
from wfplan._contract.data import Plan, Result
from wfplan._forecasting.fitting import Models
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.registry import Registry
from wfplan._pipeline.step import execute

Results = dict[str, Result]


class Interrupted(Exception):
    """Ctrl-C, in a form that can come back from a worker."""


def in_full(
    step: Step,
    results: Mapping[str, Result],
    context: Context,
    registry: Registry,
    models: Models | None = None,
) -> Result:
    result = execute(step, results, context, registry, models)
    if context.was_interrupted:  # its result would be ranked against those of whole searches
        raise Interrupted
    return result


def advance(
    pipeline: Pipeline, results: Results, steps: Iterable[Step], warnings: list[str]
) -> Results:
    """Runs the steps that have no result yet, and adds their own warnings to the list."""
    results = dict(results)
    for step in steps:
        if step.name not in results:
            context = Context(folder=pipeline.folder, scored=True)
            told = {doubt for link in step.links.values() for doubt in results[link.step].doubts}
            results[step.name] = result = in_full(step, results, context, pipeline.registry)
            own = [text for text in context.warnings if text not in told]
            if isinstance(result, Plan) and result.status == "feasible" and result.decides:
                own.append("the plan is not proven best, so its cost may be too high.")
            warnings += [f"[{step.name}] {text}" for text in own]
    return results
