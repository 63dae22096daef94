"""Runs one step, and holds its plugin to the contract."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import attrs

from wfplan._contract.context import Context
from wfplan._contract.data import History, Plan, Result
from wfplan._contract.errors import InputError, PluginError, explain, listing
from wfplan._contract.options import secrets_in
from wfplan._contract.plugins import BaseForecaster, DataSource, Inputs, Planner, port
from wfplan._contract.secrets import hide_secrets
from wfplan._forecasting.fitting import Models
from wfplan._forecasting.step import forecast
from wfplan._pipeline.graph import Step
from wfplan._pipeline.registry import Registry
from wfplan._pipeline.vetting import well_formed, without_secrets


@contextmanager
def blaming(step: Step) -> Iterator[None]:
    """Makes any failure name the step and, unless it is the user's, the plugin's package."""
    try:
        yield
    except InputError as error:
        raise error.within(str(step)) from _cause(step, error)
    except MemoryError as error:
        raise PluginError(f"{step}: ran out of memory. Try less data at once.") from error
    except (Exception, SystemExit) as error:
        raise PluginError(f"{step}: {step.entry} failed: {explain(error)}") from _cause(step, error)


def _cause(step: Step, error: BaseException) -> BaseException:
    """The error to show in a traceback, whose text must not give a secret away either."""
    if not secrets_in(step.plugin):
        return error
    return PluginError(hide_secrets("".join(traceback.format_exception(error))))


def connect(step: Step, results: Mapping[str, Result]) -> Inputs:
    """Each input as the kind that its port asks for, with the chosen table first."""
    inputs = {}
    offered = {name: (result, "the DataFrame", "") for name, result in step.given.items()}
    for name, link in step.links.items():
        offered[name] = (results[link.step], f"inputs.{name} ('{link}')", link.table)
    for name, (result, label, table_name) in offered.items():
        result = attrs.evolve(result, label=label)
        chosen = {table_name: result[table_name]} if table_name else {}
        # Shallow copies, so that a plugin that adds a column does not change another's input.
        tables = {key: table.copy(deep=False) for key, table in (chosen | result.tables).items()}
        wanted = port(type(step.plugin), name)
        assert wanted is not None
        inputs[name] = wanted.kind.from_result(attrs.evolve(result, tables=tables))
    return inputs


def execute(
    step: Step,
    results: Mapping[str, Result],
    context: Context,
    registry: Registry,
    models: Models | None = None,
) -> Result:
    context.seed = getattr(step.plugin, "seed", 0)
    inherited = [doubt for link in step.links.values() for doubt in results[link.step].doubts]
    with blaming(step):
        inputs = connect(step, results)
        if isinstance(step.plugin, BaseForecaster):
            made = forecast(
                step.plugin, step.adjustment, inputs, context, registry.forecaster, models
            )
            result = well_formed(made, Result)
        elif isinstance(step.plugin, DataSource):
            result = _read(step.plugin, inputs, context)
        else:
            for doubt in inherited:
                context.warn(doubt)
            result = _plan(step.plugin, inputs, context)
        result = without_secrets(result, secrets_in(step.plugin), context)
    return attrs.evolve(result, doubts=[*dict.fromkeys(context.doubts + result.doubts + inherited)])


def _read(source: DataSource, inputs: Inputs, context: Context) -> Result:
    result = well_formed(source.read(inputs, context), source.gives)
    if isinstance(result, History) and not {"time", "value"} <= {*result.table.columns}:
        raise PluginError("a History needs the columns time and value")
    return result


def _plan(planner: Planner, inputs: Inputs, context: Context) -> Plan:
    plan = well_formed(planner.plan(inputs, context), Plan)
    if plan.status == "infeasible":
        if not plan.reason:
            raise PluginError("an infeasible plan must give its reason")
    elif broken := list(planner.verify(plan, inputs)):
        raise PluginError(f"its plan breaks its own constraints: {listing(broken)}")
    return plan
