"""Runs a forecaster on series: fit, predict, quantiles, and a check of what it gave."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Result
from wfplan._contract.errors import InputError, PluginError
from wfplan._contract.plugins import Forecaster, Inputs, JointForecaster
from wfplan._contract.prediction import Prediction
from wfplan._contract.series import Periods, Series
from wfplan._forecasting.splitting import Task
from wfplan._forecasting.what_if import WhatIf

_MOST_ORIGINS = 60

# Fitted models by series name, kept between a backtest's origins when it does not refit.
Models = dict[str, Any]


@attrs.define(eq=False)
class Fitted:
    """One series' forecast, or the reason that it has none."""

    mean: np.ndarray = attrs.Factory(lambda: np.empty(0))
    quantiles: np.ndarray = attrs.Factory(lambda: np.empty(0))
    model_mean: np.ndarray | None = None  # set once the mean has been adjusted
    details: Result | None = None
    response: pd.DataFrame | None = None
    warnings: list[str] = attrs.Factory(list)
    error: Exception | None = None


@attrs.frozen(eq=False)
class Job:
    forecaster: Any
    levels: np.ndarray
    what_if: WhatIf | None
    context: Context
    models: Models | None

    def each(self, tasks: Sequence[Task]) -> list[Fitted]:
        return [self._attempt(task) for task in tasks]

    def together(self, tasks: Sequence[Task], inputs: Inputs) -> tuple[list[Fitted], Result | None]:
        forecaster: JointForecaster = self.forecaster
        past, future = [task.past for task in tasks], [task.future for task in tasks]
        models = {} if self.models is None else self.models
        if "" not in models:
            models[""] = forecaster.fit(past, inputs, self.context)
        predictions = forecaster.predict(models[""], past, future, inputs)
        if len(predictions) != len(tasks):
            raise PluginError(f"it gave {len(predictions)} predictions for {len(tasks)} series")
        fitted = [self._finish(*pair) for pair in zip(predictions, tasks, strict=True)]
        return fitted, forecaster.describe(models[""], past)

    def shared(self, tasks: Sequence[Task]) -> tuple[list[Fitted], Result | None] | None:
        """Every series from one model, if the forecaster has one."""
        past, models = [task.past for task in tasks], {} if self.models is None else self.models
        if "" not in models:
            models[""] = self.forecaster.fit_shared(past, self.context)
        if (model := models[""]) is None:
            return None
        fitted = [self._attempt(task, model) for task in tasks]
        return fitted, self.forecaster.describe_shared(model, past)

    def _attempt(self, task: Task, shared: Any = None) -> Fitted:
        try:
            return self._forecast(task, shared)
        except Exception as error:
            return Fitted(error=error)

    def _forecast(self, task: Task, shared: Any) -> Fitted:
        forecaster: Forecaster = self.forecaster
        past, context = task.past, self.context.fresh()
        models = {} if self.models is None else self.models
        if past.name not in models:
            models[past.name] = {
                "model": forecaster.fit(past, context) if shared is None else shared
            }
        kept = models[past.name]

        def predict(before: Series, future: Periods) -> Prediction:
            return _checked(forecaster.predict(kept["model"], before, future), future)

        prediction = predict(past, task.future)
        if prediction.quantiles is None:
            if "errors" not in kept:
                kept["errors"] = _past_errors(forecaster, past, len(task.future), context)
            prediction = _with_spread(prediction.mean, kept["errors"], past, context)
        fitted = self._finish(prediction, task)
        fitted.details = forecaster.describe(kept["model"], past) if shared is None else None
        if self.what_if:
            fitted.response = self.what_if.curve(past, lambda *given: predict(*given).mean)
        fitted.warnings = context.warnings
        return fitted

    def _finish(self, answer: Any, task: Task) -> Fitted:
        prediction = _checked(answer, task.future)
        if prediction.quantiles is None:
            raise PluginError("a joint forecaster must give quantiles")
        quantiles = np.asarray(prediction.quantiles(self.levels), dtype=float)
        if quantiles.shape != (len(task.future), len(self.levels)):
            raise PluginError(
                "its quantiles need a row for each period and a column for each level"
            )
        if not np.isfinite(quantiles).all():
            raise PluginError("its quantiles are not all finite")
        floor = 0 if task.past.values.min() >= 0 else -np.inf
        return Fitted(np.maximum(prediction.mean, floor), np.maximum(np.sort(quantiles), floor))


def _checked(answer: Any, future: Periods) -> Prediction:
    prediction = answer if isinstance(answer, Prediction) else Prediction(answer)
    if prediction.mean.shape != (len(future),):
        raise PluginError(
            f"predict gave the shape {prediction.mean.shape} for {len(future)} periods"
        )
    if not np.isfinite(prediction.mean).all():
        raise PluginError("predict gave values that are not finite")
    return prediction


def _past_errors(
    forecaster: Forecaster, past: Series, horizon: int, context: Context
) -> np.ndarray:
    """Out-of-sample errors, origins by steps ahead, of a model fitted without the last third."""
    for start in dict.fromkeys([max(1, len(past) * 2 // 3), max(1, len(past) - 1)]):
        # An odd count of evenly spread origins rarely falls into step with a season.
        origins = np.unique(np.linspace(start, len(past) - 1, _MOST_ORIGINS - 1).astype(int))
        errors = np.full((len(origins), min(horizon, len(past) - start)), np.nan)
        if not errors.size:
            break
        try:
            model = forecaster.fit(past.head(start), context.fresh())
            for row, origin in enumerate(origins):
                future = past.periods(origin, origin + horizon)
                mean = _checked(forecaster.predict(model, past.head(origin), future), future).mean
                errors[row, : len(mean)] = past.values[origin : origin + horizon] - mean
        except InputError:  # too short without the held-out part
            continue
        return errors
    return np.empty((0, 0))


def _with_spread(
    mean: np.ndarray, errors: np.ndarray, past: Series, context: Context
) -> Prediction:
    steps = np.arange(1, len(mean) + 1)
    if not errors.size:
        context.warn("too short to test the model, so its intervals are a rough guess.")
        changes = np.diff(past.values) if len(past) > 1 else past.values
        return Prediction.from_errors(mean, changes, np.sqrt(steps))
    size = np.sqrt(np.nanmean(errors**2, axis=0))
    if not size.any():
        return Prediction.normal(mean, 0.0)
    # Late steps have few errors, which must not make the interval narrow again.
    size = np.maximum(size, np.cumsum(size) / np.arange(1, len(size) + 1))
    size = np.maximum(size, size.max() * 1e-6)
    scaled = (errors / size)[~np.isnan(errors)]
    known = np.minimum(steps, len(size))
    growth = size[known - 1] * np.sqrt(steps / known)
    if len(errors) < 10:  # errors from one origin are not independent
        return Prediction.normal(mean, growth, freedom=len(errors))
    return Prediction.from_errors(mean, scaled, growth)
