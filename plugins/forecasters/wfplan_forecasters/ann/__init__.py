"""The `ann` forecaster."""

from collections.abc import Collection, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan import InputError, listing, option
from wfplan_forecasters import _holidays
from wfplan_forecasters.ann import _keras, _model, _saving, _search, _shared, _story
from wfplan_forecasters.ann._indicators import Recipe, Timeline, steadiest_knee
from wfplan_forecasters.ann._servers import ServersTarget

__all__ = ["ANN", "ServersTarget"]

_Model = _model.Model | _shared.SharedModel
_Trainer = Literal["lm", "bayesian", "scg", "adam"]
_WEATHER = ("temperature_index", "humidity_index", "pressure_index", "wind_speed", "weather_code")
_TRAINING_OPTIONS = ("hidden", "trainer", "restarts", "epochs", "indicators", "lags", "country")
_LAYERS = [64, 32]
_MOST_LAYERS = 10
_SHOWN_ROWS = 100
_MOST_SHOWN = 10_000


@attrs.frozen
class ANN(wfplan.Forecaster):
    """A neural network on recent demand, holidays and covariates. It needs TensorFlow.

    Each series gets a small network from the paper's trainers, which run in NumPy. Every trainer
    is tried with every size, and the pair that does best on the latest rows is kept, as the
    average of its restarts. With `shared`, Keras trains one network over all series. Either is
    saved as model.keras.
    """

    uses_covariates = True
    outputs = {
        "training": "series, restart, epoch, training_error, validation_error, kept: the chosen "
        "networks' errors, as shares of the deviation of what they learn; not with `model`. "
        "A shared network has no series",
        "search": "series, trainer, hidden, validation_error, chosen; not with `model` or `shared`",
        "indicators": "series, time, fitted, and the network's inputs in order, for the last "
        f"{_SHOWN_ROWS} open periods, or fewer when many series share a network",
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
    shared: bool = option(False, "One network for all series, trained by Keras.")
    layers: list[int] | None = option(
        None, f"Neurons in each layer of a shared network. If unset, {_LAYERS}.", min=1, max=1024
    )
    servers: ServersTarget | None = option(
        None, "Learn the servers that each period needed, the paper's second target."
    )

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
        if self.indicators == "paper" and self.shared:
            yield "the paper's indicators are for one series. Remove `indicators`, or `shared`."
        if self.layers is not None and not self.shared:
            yield "`layers` is for a shared network. Set shared = true, or use `hidden`."
        if self.layers is not None and not 0 < len(self.layers) <= _MOST_LAYERS:
            yield f"`layers` needs 1 to {_MOST_LAYERS} numbers of neurons, such as {_LAYERS}."
        if self.servers and not isinstance(hours := self.servers.hours, str) and hours <= 0:
            yield "servers.hours must be above 0."

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model:
        if self.model:
            return self._saved(self.model, [past], context)
        past = self._learnt(past)
        space = _search.Space(_each(self.trainer), _each(self.hidden), self.restarts, self.epochs)
        return _model.fit(self._recipe([past], context), past, space, context)

    def fit_shared(self, past: Sequence[wfplan.Series], context: wfplan.Context) -> _Model | None:
        if not (_saving.is_shared(self.model) if self.model else self.shared):
            return None
        if self.model:
            model = self._saved(self.model, past, context)
        else:
            if given := self._given("hidden", "trainer", "restarts"):
                context.warn(f"A shared network has `layers`, so {listing(given)} had no effect.")
            past, layers = [self._learnt(one) for one in past], self.layers or _LAYERS
            model = _shared.fit(self._recipe(past, context), past, layers, self.epochs, context)
        if young := [one.name for one in past if len(one) < 2 * model.recipe.cycle]:
            context.warn(
                f"Series {listing(young)}: under two seasons of history, so the forecast is little "
                "more than the level so far, and its interval is a guess from the other series."
            )
        return model

    def predict(
        self, model: _Model, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        def finished(values: np.ndarray) -> np.ndarray:
            if self.servers:
                return self.servers.demand(values, future)
            return values.round() if self.whole else values

        prediction = model.forecast(self._learnt(past), future)
        quantiles = prediction.quantiles
        assert quantiles
        return wfplan.Prediction(finished(prediction.mean), lambda at: finished(quantiles(at)))

    def describe(self, model: _Model, past: wfplan.Series) -> wfplan.Result:
        indicators = model.fitted(self._learnt(past), _SHOWN_ROWS)
        return _story.described(model, indicators, any(Timeline(model.recipe, past).closed))

    def describe_shared(self, model: _Model, past: Sequence[wfplan.Series]) -> wfplan.Result:
        count = max(1, min(_SHOWN_ROWS, _MOST_SHOWN // len(past)))
        tables = {one.name: model.fitted(self._learnt(one), count) for one in past}
        indicators = pd.concat(tables, names=["series"]).reset_index(0).reset_index(drop=True)
        has_closures = any(Timeline(model.recipe, one).closed.any() for one in past)
        return _story.described(model, indicators, has_closures)

    def _learnt(self, past: wfplan.Series) -> wfplan.Series:
        return self.servers.needed(past) if self.servers else past

    @property
    def _target(self) -> Literal["demand", "servers"]:
        return "servers" if self.servers else "demand"

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) != getattr(ANN(), name)]

    def _recipe(self, every: Sequence[wfplan.Series], context: wfplan.Context) -> Recipe:
        past = max(every, key=len)
        hours, country = past.calendar.hours, self.country
        if country and not (hours and hours <= 24):
            context.warn("`country` is not used, because the periods are not days or shorter.")
            country = None
        cycle = max((each for each in past.calendar.seasons if 2 * each <= len(past)), default=1)
        recipe = Recipe(self.indicators, list(past.covariates), country, self.horizon, cycle)
        recipe = attrs.evolve(recipe, target=self._target)
        if self.shared:
            return attrs.evolve(recipe, lags=self.lags, knee=_shared.shared_knee(every, cycle))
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
        self, file: wfplan.File, every: Sequence[wfplan.Series], context: wfplan.Context
    ) -> _Model:
        """The saved model, if it suits these series."""
        model, name = _saving.load(file), file.path.name
        recipe, made, past = model.recipe, model.provenance, max(every, key=len)
        shared = isinstance(model, _shared.SharedModel)
        if recipe.target != self._target:
            remedy = "Remove `servers`" if self.servers else "Set `servers` as it was then"
            raise InputError(f"{name} learnt to forecast {recipe.target}. {remedy}.")
        if shared and recipe.knee and any(one.values.min() < 0 for one in every):
            raise InputError(f"{name} cannot forecast negative values. Remove `model` to train.")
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
        if made.series != past.name and not shared:
            context.warn(f"{name} was trained on another series, '{made.series}'.")
        if pd.Index([made.last]).astype(past.times.dtype)[0] > max(one.times[-1] for one in every):
            context.warn(f"{name} was trained on later data, so a backtest of it flatters it.")
        if unused := [each for each in past.covariates if each not in recipe.covariates]:
            context.warn(f"{name} was trained without {listing(unused)}, and ignores them.")
        if recipe.kind == "recent" and self.horizon > recipe.horizon:
            context.warn(f"{name} learnt a horizon of {recipe.horizon}; distrust it beyond that.")
        if given := self._given(*_TRAINING_OPTIONS, "layers", *["shared"] * (not shared)):
            context.warn(f"{name} keeps its own settings, so {listing(given)} had no effect.")
        return model


def _each(given: Any) -> list[Any]:
    return list(dict.fromkeys(given)) if isinstance(given, list) else [given]


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("ann", ANN)
