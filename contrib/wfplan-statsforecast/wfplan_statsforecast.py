"""statsforecast's models as forecasters."""

import inspect
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np

import wfplan

_SHORTEST = 10
_Z_90 = 1.2815515655446004


@attrs.frozen
class StatsForecast(wfplan.Forecaster):
    """A model from statsforecast. It sees no covariates."""

    model: str = wfplan.option("AutoETS", "A class name, such as AutoARIMA or CrostonSBA.")
    parameters: dict[str, Any] = wfplan.option({}, "The model's own arguments.")

    def check(self, connected: Collection[str]) -> Iterator[str]:
        from statsforecast import models

        if self.model not in models.__all__:
            yield f"unknown model '{self.model}'. {wfplan.suggest(self.model, models.__all__)}"

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> Any:
        from statsforecast import models

        if len(past) < _SHORTEST:
            raise wfplan.InputError(f'it needs {_SHORTEST} periods. Set fallback = "naive".')
        model = getattr(models, self.model)
        takes_season = "season_length" in inspect.signature(model).parameters
        season = {"season_length": min(past.calendar.seasons, default=1)} if takes_season else {}
        try:
            return model(**season | self.parameters).fit(past.values.copy())
        except TypeError as error:
            raise wfplan.InputError(f"{error}. Check `parameters`.") from error

    def predict(self, model: Any, past: wfplan.Series, future: wfplan.Periods) -> Any:
        values = past.values.copy()
        if np.ptp(values) == 0:
            return np.full(len(future), values[0])
        # `forward` applies the fitted parameters to this past; other models must start afresh.
        if not hasattr(model, "forward"):
            return model.forecast(values, len(future))["mean"]
        answer = model.forward(values, len(future), level=[80])
        deviation = (answer["hi-80"] - answer["lo-80"]) / (2 * _Z_90)
        return wfplan.Prediction.normal(answer["mean"], np.asarray(deviation))


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("statsforecast", StatsForecast)
