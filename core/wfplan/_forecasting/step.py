"""A forecast step: everything around the model, done once for every forecaster."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Forecast, History, Result, assumed_warning, quantile_column
from wfplan._contract.errors import InputError, explain, listing
from wfplan._contract.plugins import Adjustment, BaseForecaster, Forecaster, Inputs, JointForecaster
from wfplan._forecasting import telling
from wfplan._forecasting.adjusting import adjust
from wfplan._forecasting.fitting import Fitted, Job, Models
from wfplan._forecasting.splitting import Task, split
from wfplan._forecasting.what_if import WhatIf

MAX_FORECAST_ROWS = 5_000_000
_GRID = np.array([1, 5, 10, *range(25, 1000, 25), 990, 995, 999]) / 1000
_BATCHES = 64

# Finds a forecaster by name.
Lookup = Callable[[str], object]


def forecast(
    forecaster: BaseForecaster,
    adjustment: Adjustment,
    inputs: Inputs,
    context: Context,
    lookup: Lookup,
    models: Models | None = None,
) -> Forecast:
    tasks = _tasks(forecaster, inputs["history"], context)
    levels = np.union1d(_GRID, np.round(forecaster.quantiles, 10))
    what_if = None
    if forecaster.what_if:
        if isinstance(forecaster, JointForecaster):
            raise InputError("this forecaster has no covariates to vary. Remove `what_if`.")
        series = [task.past for task in tasks]
        what_if = WhatIf.of(forecaster.what_if, forecaster.what_if_shape, series)
    job = Job(forecaster, levels, what_if, context, models)
    if isinstance(forecaster, JointForecaster):
        try:
            fitted, details = job.together(tasks, inputs)
        except InputError as error:
            if forecaster.fallback in (None, "none"):
                raise
            fitted, details = [Fitted(error=error) for _ in tasks], None
    elif shared := job.shared(tasks):
        fitted, details = shared
    else:
        fitted = _each_series(job, tasks)
        details = _gather_details(tasks, fitted)
    fallbacks = _fall_back(job, tasks, fitted, lookup)
    _gather_warnings(tasks, fitted, context)
    details = details or Result()
    if type(forecaster).actual is BaseForecaster.actual:  # else it forecasts something else
        telling.warn_of_far_starts(tasks, fitted, context)
    keys = pd.DataFrame(
        {
            "series": np.repeat([task.past.name for task in tasks], forecaster.horizon),
            "time": np.concatenate([task.future.times for task in tasks]),
        }
    )
    overrides = None if "overrides" in forecaster.inputs else inputs.get("overrides")
    adjusted = adjust(fitted, keys, adjustment.scale, overrides, context)
    notes = adjusted + _assumptions(forecaster, tasks, context) + details.notes
    tables = _tables(forecaster, keys, tasks, fitted, levels) | details.tables | fallbacks
    return Forecast(
        tables,
        summary={"series": len(tasks), "horizon": forecaster.horizon, **details.summary},
        files=details.files,
        charts=[] if context.scored else telling.charts(tasks, fitted, levels) + details.charts,
        headline=(not adjusted and details.headline) or telling.headline(tasks, fitted, levels),
        notes=notes,
        history=inputs["history"],
    )


def _tasks(forecaster: BaseForecaster, history: History, context: Context) -> list[Task]:
    names = history.table["series"].unique()
    if len(names) * forecaster.horizon > MAX_FORECAST_ROWS:
        raise InputError(
            f"{len(names):,} series times a horizon of {forecaster.horizon:,} is over the limit of "
            f"{MAX_FORECAST_ROWS:,} forecast rows. Shorten the horizon, or split the series."
        )
    tasks = list(split(history, forecaster.horizon)) if len(names) else []
    if not tasks:
        raise InputError(f"{history.label} holds no values to forecast from.")
    if empty := sorted(set(names) - {task.past.name for task in tasks}):
        context.warn(f"{len(empty):,} series with no values got no forecast: {listing(empty)}.")
    latest = max(task.past.times[-1] for task in tasks)
    if early := [task.past for task in tasks if task.future.times[0] <= latest]:
        context.warn(
            f"{len(early):,} series end before the others, so their forecasts start earlier: "
            f"{listing(past.name for past in early)}. A total over all series then mixes dates. "
            "Add the missing rows, or leave these series out with `where_not`.",
            serious=telling.matters(sum(map(telling.size, early)), tasks),
        )
    return tasks


def _assumptions(forecaster: BaseForecaster, tasks: Sequence[Task], context: Context) -> list[str]:
    """Warns of covariates that were not given. For the one being varied, a note is enough."""
    assumed = {name: count for task in tasks for name, count in task.assumed.items()}
    if not (assumed and forecaster.uses_covariates):
        return []
    message = assumed_warning(list(assumed), max(assumed.values()))
    if [*assumed] == [forecaster.what_if]:
        return [message]
    context.warn(message)
    return []


def _each_series(job: Job, tasks: Sequence[Task]) -> list[Fitted]:
    size = -(-len(tasks) // _BATCHES)
    batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    return [one for batch in job.context.map(job.each, batches, "forecasting") for one in batch]


def _fall_back(
    job: Job, tasks: Sequence[Task], fitted: list[Fitted], lookup: Lookup
) -> dict[str, pd.DataFrame]:
    """Replaces each failure in `fitted`, and returns the table that owns up to it."""
    errors = {row: one.error for row, one in enumerate(fitted) if one.error}
    if not errors:
        return {}
    first = next(iter(errors))
    chosen = job.forecaster.fallback
    if chosen == "none" or (chosen is None and len(errors) == len(tasks)):
        if isinstance(error := errors[first], InputError):
            raise error.within(f"series '{tasks[first].past.name}'")
        raise errors[first]
    used = chosen or "seasonal_naive"
    stand_in = lookup(used)
    if not isinstance(stand_in, Forecaster):
        raise InputError(f"fallback: '{used}' cannot forecast a single series. Choose another.")
    failed = [tasks[row] for row in errors]
    retried = _each_series(attrs.evolve(job, forecaster=stand_in, models=None), failed)
    for row, one in zip(errors, retried, strict=True):
        if one.error:
            raise InputError(
                f"series '{tasks[row].past.name}': {explain(errors[row])} "
                f"The fallback '{used}' failed too: {explain(one.error)}"
            )
        fitted[row] = one
    names, reasons = [task.past.name for task in failed], [explain(e) for e in errors.values()]
    job.context.warn(
        f"{len(names):,} of {len(tasks):,} series fell back to {used} ({listing(names)}); "
        f"see the `fallbacks` table. The first reason: {reasons[0]}"
    )
    return {"fallbacks": pd.DataFrame({"series": names, "used": used, "reason": reasons})}


def _gather_warnings(tasks: Sequence[Task], fitted: Sequence[Fitted], context: Context) -> None:
    series_by_warning = defaultdict(list)
    for task, one in zip(tasks, fitted, strict=True):
        for warning in one.warnings:
            series_by_warning[warning].append(task.past.name)
    for warning, names in [*series_by_warning.items()][:20]:
        context.warn(f"Series {listing(names)}: {warning}")
    if len(series_by_warning) > 20:
        context.warn(f"{len(series_by_warning) - 20:,} more warnings about single series.")


def _gather_details(tasks: Sequence[Task], fitted: Sequence[Fitted]) -> Result:
    described = {
        t.past.name: one.details for t, one in zip(tasks, fitted, strict=True) if one.details
    }
    parts: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for name, details in described.items():
        for key, table in details.tables.items():
            parts[key][name] = table
    tables = {key: _stack(frames) for key, frames in parts.items()}
    if len(tasks) == 1:
        return attrs.evolve(next(iter(described.values()), Result()), tables=tables)
    if rows := [{"series": name, **one.summary} for name, one in described.items() if one.summary]:
        tables["models"] = pd.DataFrame(rows)
    files = {
        f"{number}-{re.sub(r'[^A-Za-z0-9]+', '_', name)[:30]}-{file}": content
        for number, (name, details) in enumerate(described.items(), 1)
        for file, content in details.files.items()
    }
    shown = [tasks[row].past.name for row in telling.largest(tasks)]
    charts = [chart for name in shown if name in described for chart in described[name].charts]
    whose = defaultdict(list)
    for name, details in described.items():
        for note in details.notes:
            whose[note].append(name)
    notes = [
        note if len(names) == len(tasks) else f"{listing(names)}: {note}"
        for note, names in whose.items()
    ]
    return Result(tables, files=files, charts=charts, notes=notes if len(notes) <= 3 else [])


def _stack(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(frames.values(), ignore_index=True)
    table.insert(0, "series", np.repeat([*frames], [len(frame) for frame in frames.values()]))
    return table


def _tables(
    forecaster: BaseForecaster,
    keys: pd.DataFrame,
    tasks: Sequence[Task],
    fitted: Sequence[Fitted],
    levels: np.ndarray,
) -> dict[str, pd.DataFrame]:
    names = [task.past.name for task in tasks]
    columns = [quantile_column(level) for level in levels]
    grid = pd.DataFrame(np.concatenate([one.quantiles for one in fitted]), columns=columns)
    asked = [quantile_column(level) for level in sorted(set(forecaster.quantiles))]
    means = np.concatenate([one.mean for one in fitted])
    tables = {"forecast": keys.assign(mean=means).join(grid[asked]), "quantiles": keys.join(grid)}
    if own := [one.model_mean for one in fitted if one.model_mean is not None]:
        tables["forecast"]["model_mean"] = np.concatenate(own)
    if covariates := [*tasks[0].future.covariates]:
        values = np.concatenate([task.future.matrix for task in tasks])
        tables["future"] = keys.join(pd.DataFrame(values, columns=covariates))
    if forecaster.what_if:
        tables["response"] = _stack({n: one.response for n, one in zip(names, fitted, strict=True)})
    return tables
