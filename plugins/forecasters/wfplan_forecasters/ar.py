"""Autoregression by least squares."""

import attrs
import numpy as np
import pandas as pd

import wfplan


@attrs.frozen(eq=False)
class _Model:
    constant: float
    weights: np.ndarray  # oldest lag first
    errors: np.ndarray


@attrs.frozen
class AR(wfplan.Forecaster):
    """Each value as a constant plus a weighted sum of the values before it."""

    outputs = {"coefficients": "series, term, value"}

    order: int = wfplan.option(2, "How many earlier values count.", min=1, max=1000)

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Model:
        """y[t] = c + Σ ρ[i] y[t-i] + e[t]."""
        if len(past) < (needed := 2 * self.order + 2):
            raise wfplan.InputError(
                f"order {self.order} needs {needed} periods, and there are {len(past)}. "
                'Lower `order`, or set fallback = "naive".'
            )
        windows = np.lib.stride_tricks.sliding_window_view(past.values, self.order + 1)
        centre = windows.mean(axis=0)
        lags, target = (windows - centre)[:, :-1], (windows - centre)[:, -1]
        weights = np.linalg.lstsq(lags, target, rcond=None)[0]
        if np.abs(np.roots([1, *-weights[::-1]])).max(initial=0) > 1.05:
            context.warn("the fitted model is explosive, so distrust it beyond a few periods.")
        # Residuals are smaller than true errors by the degrees of freedom that the fit used.
        errors = (target - lags @ weights) * np.sqrt(len(target) / (len(target) - self.order - 1))
        return _Model(centre[-1] - centre[:-1] @ weights, weights, errors)

    def predict(
        self, model: _Model, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        mean = _continue(past.values[-self.order :], model.weights, model.constant, len(future))
        impulse = np.eye(self.order)[-1]
        echoes = np.append(1, _continue(impulse, model.weights, 0, len(future) - 1))
        return wfplan.Prediction.from_errors(mean, model.errors, np.sqrt(np.cumsum(echoes**2)))

    def describe(self, model: _Model, past: wfplan.Series) -> wfplan.Result:
        terms = ["constant", *(f"lag {lag}" for lag in range(1, self.order + 1))]
        values = [model.constant, *model.weights[::-1]]
        return wfplan.Result({"coefficients": pd.DataFrame({"term": terms, "value": values})})


def _continue(start: np.ndarray, weights: np.ndarray, constant: float, steps: int) -> np.ndarray:
    path = np.append(start, np.empty(steps))
    for step in range(steps):
        path[len(start) + step] = constant + path[step : step + len(start)] @ weights
    return path[len(start) :]


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("ar", AR)
