"""Runs one step, and holds its plugin to the contract."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import attrs
import pandas as pd
import pyarrow as pa

from wfplan._contract.charts import Chart
from wfplan._contract.context import Context
from wfplan._contract.data import History, Plan, Result
from wfplan._contract.errors import InputError, PluginError, explain, listing
from wfplan._contract.options import record
from wfplan._contract.plugins import BaseForecaster, DataSource, Inputs, ports
from wfplan._forecasting.fitting import Models
from wfplan._forecasting.step import forecast
from wfplan._pipeline.graph import SAFE_NAME, Step
from wfplan._pipeline.registry import Registry


@contextmanager
def blaming(step: Step) -> Iterator[None]:
    """Makes any failure name the step and, unless it is the user's, the plugin's package."""
    try:
        yield
    except InputError as error:
        raise error.within(str(step)) from error
    except MemoryError as error:
        raise PluginError(f"{step}: ran out of memory. Try less data at once.") from error
    except (Exception, SystemExit) as error:
        raise PluginError(f"{step}: {step.entry} failed: {explain(error)}") from error


def connect(step: Step, results: Mapping[str, Result]) -> Inputs:
    """Each input as the kind that its port asks for, with the chosen table first."""
    inputs = {}
    for port, link in step.links.items():
        result = attrs.evolve(results[link.step], label=f"inputs.{port} ('{link}')")
        chosen = {link.table: result[link.table]} if link.table else {}
        # Shallow copies, so that a plugin that adds a column does not change another's input.
        tables = {name: table.copy(deep=False) for name, table in (chosen | result.tables).items()}
        kind = ports(type(step.plugin))[port].kind
        inputs[port] = kind.from_result(attrs.evolve(result, tables=tables))
    return inputs


def execute(
    step: Step,
    results: Mapping[str, Result],
    context: Context,
    registry: Registry,
    models: Models | None = None,
) -> Result:
    plugin = step.plugin
    context.seed = getattr(plugin, "seed", 0)
    with blaming(step):
        inputs = connect(step, results)
        if isinstance(plugin, BaseForecaster):
            return _well_formed(
                forecast(plugin, inputs, context, registry.forecaster, models), Result
            )
        if isinstance(plugin, DataSource):
            result = _well_formed(plugin.read(inputs, context), plugin.gives)
            if isinstance(result, History) and not {"time", "value"} <= {*result.table.columns}:
                raise PluginError("a History needs the columns time and value")
            return result
        plan = _well_formed(plugin.plan(inputs, context), Plan)
        assert isinstance(plan, Plan)
        if plan.status == "infeasible":
            if not plan.reason:
                raise PluginError("an infeasible plan must give its reason")
        elif broken := list(plugin.verify(plan, inputs)):
            raise PluginError(f"its plan breaks its own constraints: {listing(broken)}")
        return plan


def _well_formed(result: object, kind: type[Result]) -> Result:
    if not isinstance(result, kind):
        raise PluginError(f"it returned {type(result).__name__}, not wfplan.{kind.__name__}")
    if not isinstance(result.tables, dict) or not result.tables:
        raise PluginError("its result needs a dict of at least one table")
    for name, table in result.tables.items():
        if not (isinstance(table, pd.DataFrame) and SAFE_NAME.fullmatch(name)):
            raise PluginError(f"the table {name!r} must be a DataFrame with a plain name")
        if not (table.columns.is_unique and all(isinstance(key, str) for key in table.columns)):
            raise PluginError(f"the columns of '{name}' need distinct names, as text")
        try:
            pa.Schema.from_pandas(table, preserve_index=False)
        except pa.ArrowException as error:
            raise PluginError(f"a column of '{name}' mixes types: {error}") from error
    for name, content in result.files.items():
        is_plain = all(SAFE_NAME.fullmatch(part) for part in name.split("."))
        if not (is_plain and isinstance(content, bytes)):
            raise PluginError(f"the file {name!r} must be bytes with a plain name")
    if not all(isinstance(chart, Chart) for chart in result.charts):
        raise PluginError("its charts must be wfplan.Plot, Grid or Network")
    tables = {name: table.reset_index(drop=True) for name, table in result.tables.items()}
    return attrs.evolve(result, tables=tables, summary=record(result.summary, Path()))
