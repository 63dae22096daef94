"""Any scikit-learn regressor as a forecaster."""

import functools
from collections.abc import Collection, Iterator
from typing import Any

import attrs
import numpy as np

import wfplan


@attrs.frozen
class Regressor(wfplan.Forecaster):
    """A scikit-learn regressor on the latest values and the covariates, one period at a time."""

    uses_covariates = True

    regressor: str = wfplan.option("Ridge", "A class name, such as RandomForestRegressor.")
    parameters: dict[str, Any] = wfplan.option({}, "The regressor's own arguments.")
    lags: int = wfplan.option(7, "How many earlier values it sees.", min=1)

    def check(self, connected: Collection[str]) -> Iterator[str]:
        if self.regressor not in (known := _regressors()):
            yield f"unknown regressor '{self.regressor}'. {wfplan.suggest(self.regressor, known)}"

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> Any:
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        if len(past) < self.lags + 3:
            raise wfplan.InputError(f"{len(past)} periods are too few. Lower `lags`.")
        windows = np.lib.stride_tricks.sliding_window_view(past.values[:-1], self.lags)
        features = np.hstack([windows, past.matrix[self.lags :]])
        try:
            regressor = _regressors()[self.regressor](**self.parameters)
            if "random_state" in regressor.get_params().keys() - self.parameters.keys():
                regressor.set_params(random_state=context.seed)
            scaled = make_pipeline(StandardScaler(), regressor)
            model = TransformedTargetRegressor(scaled, transformer=StandardScaler())
            return model.fit(features, past.values[self.lags :])
        except (TypeError, ValueError) as error:
            raise wfplan.InputError(f"{error} Check `parameters`.") from error

    def predict(self, model: Any, past: wfplan.Series, future: wfplan.Periods) -> list[float]:
        values = list(past.values[-self.lags :])
        for covariates in future.matrix:
            values.append(model.predict([[*values[-self.lags :], *covariates]])[0])
        return values[self.lags :]


@functools.cache
def _regressors() -> dict[str, type]:
    from sklearn.utils import all_estimators

    return dict(all_estimators("regressor"))


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("sklearn", Regressor)
