"""The `ann` forecaster."""

from collections.abc import Collection, Iterator
from importlib.util import find_spec
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, listing, option
from wfplan_forecasters import _holidays
from wfplan_forecasters.ann import _keras, _model, _saving, _search
from wfplan_forecasters.ann._indicators import Recipe, Timeline, steadiest_knee

_Trainer = Literal["lm", "bayesian", "scg", "adam"]
_WEATHER = ("temperature_index", "humidity_index", "pressure_index", "wind_speed", "weather_code")
_TRAINING_OPTIONS = ("hidden", "trainer", "restarts", "epochs", "indicators", "lags", "country")
_SHOWN_ROWS = 100


@attrs.frozen
class ANN(wfplan.Forecaster):
    """A Keras network on recent demand, holidays and covariates. It needs TensorFlow.

    Every trainer is tried with every size, and the pair that does best on the latest rows is
    kept, as the average of its restarts. The model is saved as model.keras.
    """

    uses_covariates = True
    outputs = {
        "training": "series, restart, epoch, training_error, validation_error, kept: the chosen "
        "networks' errors, as shares of the deviation of what they learn; not with `model`",
        "search": "series, trainer, hidden, validation_error, chosen; not with `model`",
        "indicators": "series, time, fitted, and the network's inputs in order, for the last "
        f"{_SHOWN_ROWS} open periods",
    }

    hidden: int | list[int] = option([3, 6], "Hidden neurons, or sizes to try.", min=1, max=200)
    trainer: _Trainer | list[_Trainer] = option(
        ["lm", "bayesian", "scg"],
        "Levenberg–Marquardt, Bayesian regularisation, scaled conjugate gradient or Adam; "
        "or a list to try.",
    )
    restarts: int = option(5, "Networks to average, each from a random start.", min=1, max=100)
    epochs: int = option(1000, "The most epochs for one network.", min=1)
    indicators: Literal["recent", "paper"] = option(
        "recent",
        "What the network sees beside the covariates: recent demand, or the paper's mean demand "
        "by weekday and by day of the month, which cannot follow growth.",
    )
    lags: int = option(1, "Latest values to add singly to recent demand's averages.", min=0, max=60)
    country: str | None = option(None, 'Whose public holidays count, such as "US" or "CA-QC".')
    whole: bool = option(False, "Rounds the forecast, for a target such as servers.")
    model: wfplan.File | None = option(None, "An earlier run's model.keras, in place of training.")

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if not (find_spec("tensorflow") and find_spec("keras")):
            yield _keras.MISSING
        if self.country is not None:
            yield from _holidays.check(self.country)
        for name in ("hidden", "trainer"):
            if not getattr(self, name):
                yield f"`{name}` is an empty list. Give at least one value."
        if self.indicators == "paper" and self.lags > 1:
            yield 'the paper\'s indicators have no lags. Remove `lags`, or indicators = "paper".'

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _model.Model:
        if self.model:
            return self._saved(self.model, past, context)
        space = _search.Space(_each(self.trainer), _each(self.hidden), self.restarts, self.epochs)
        return _model.fit(self._recipe(past, context), past, space, context)

    def predict(
        self, model: _model.Model, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        prediction = model.forecast(past, future)
        if self.whole and (quantiles := prediction.quantiles):
            return wfplan.Prediction(prediction.mean.round(), lambda at: quantiles(at).round())
        return prediction

    def describe(self, model: _model.Model, past: wfplan.Series) -> wfplan.Result:
        timeline, made = Timeline(model.recipe, past), model.provenance
        first = model.recipe.warm_up
        rows = first + np.flatnonzero(~timeline.closed[first:])[-_SHOWN_ROWS:]
        indicators = timeline.indicators(rows, np.ones_like(rows))
        fitted = pd.DataFrame({"time": past.times[rows], "fitted": model.demand(indicators)})
        shown = ("trainer", "hidden", "restarts", "validation_mae")
        return wfplan.Result(
            model.tables | {"indicators": fitted.join(indicators)},
            summary={name: getattr(made, name) for name in shown},
            files={"model.keras": _saving.save(model)},
            charts=[_convergence(model.tables["training"], made)] if model.tables else [],
            notes=[*_notes(made, bool(timeline.closed.any()))],
        )

    def _recipe(self, past: wfplan.Series, context: wfplan.Context) -> Recipe:
        hours, country = past.calendar.hours, self.country
        if country and not (hours and hours <= 24):
            context.warn("`country` is not used, because the periods are not days or shorter.")
            country = None
        cycle = max((each for each in past.calendar.seasons if 2 * each <= len(past)), default=1)
        recipe = Recipe(self.indicators, list(past.covariates), country, self.horizon, cycle)
        if self.indicators == "recent":
            return attrs.evolve(recipe, lags=self.lags, knee=steadiest_knee(past.values, cycle))
        if hours != 24:
            raise InputError(
                'the paper\'s indicators are for days. Set frequency = "D" on the source, or '
                "remove `indicators`."
            )
        if absent := [name for name in _WEATHER if name not in past.covariates]:
            context.warn(
                f"of the paper's indicators, {listing(absent)} are missing. Join a `weather` "
                "step to the series as inputs.covariates."
            )
        return recipe

    def _saved(
        self, file: wfplan.File, past: wfplan.Series, context: wfplan.Context
    ) -> _model.Model:
        """The saved model, if it suits this series."""
        model, name = _saving.load(file), file.path.name
        recipe, made = model.recipe, model.provenance
        if absent := [each for each in recipe.covariates if each not in past.covariates]:
            raise InputError(f"{name} needs the covariates {listing(absent)}. Add them.")
        seasons = (1, *past.calendar.seasons)
        if made.period != _model.period_of(past.calendar) or recipe.cycle not in seasons:
            raise InputError(
                f"{name} is for periods of {made.period}, {recipe.cycle} to a season, and this "
                "series has others. Set `frequency` to match, or remove `model` to train again."
            )
        if len(past) < recipe.warm_up:
            raise InputError(f"{name} needs the last {recipe.warm_up} periods at least. Add them.")
        if made.series != past.name:
            context.warn(f"{name} was trained on another series, '{made.series}'.")
        if pd.Index([made.last]).astype(past.times.dtype)[0] > past.times[-1]:
            context.warn(f"{name} was trained on later data, so a backtest of it flatters it.")
        if unused := [each for each in past.covariates if each not in recipe.covariates]:
            context.warn(f"{name} was trained without {listing(unused)}, and ignores them.")
        if recipe.kind == "recent" and self.horizon > recipe.horizon:
            context.warn(f"{name} learnt a horizon of {recipe.horizon}; distrust it beyond that.")
        if given := [key for key in _TRAINING_OPTIONS if getattr(self, key) != getattr(ANN(), key)]:
            context.warn(f"{name} keeps its own settings, so {listing(given)} had no effect.")
        return model


def _each(given: Any) -> list[Any]:
    return list(dict.fromkeys(given)) if isinstance(given, list) else [given]


def _notes(made: _model.Provenance, has_closures: bool) -> Iterator[str]:
    yield (
        "The intervals come from the latest periods, which the network was not fitted to. They "
        "take the covariates as certain, so a weather forecast's own error comes on top."
    )
    if made.rows < made.sampled_from:
        yield f"The network learnt from a random {made.rows:,} of the periods."
    if has_closures:
        yield "Weekdays, hours or holidays that never had demand are taken as closed."


def _convergence(curves: pd.DataFrame, made: _model.Provenance) -> wfplan.Plot:
    first = curves[curves["restart"] == 1]
    kept = first[first["kept"]]
    traces = [
        wfplan.Trace("Training rows", first["epoch"], first["training_error"]),
        wfplan.Trace("Validation rows", first["epoch"], first["validation_error"]),
        wfplan.Trace("Kept", kept["epoch"], kept["validation_error"], "points"),
    ]
    title = f"Training on {made.series} ({made.trainer}, {made.hidden} neurons)"
    return wfplan.Plot(title, traces, "Epoch of the first restart", "Relative error")


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("ann", ANN)
