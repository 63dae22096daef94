"""A line, a parabola or an exponential through a series, by least squares on t = 1, 2, …"""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan

_TERMS = {
    "linear": ["constant", "t"],
    "exponential": ["constant", "factor"],
    "parabolic": ["constant", "t", "t^2"],
}
_MOST_ORIGINS = 20
_CHARTED_POINTS = 500


@attrs.frozen(eq=False)
class _Curve:
    form: str
    weights: np.ndarray  # of 1, t and t²; an exponential's are those of its logarithm
    root: np.ndarray  # (XᵀX)⁻¹ = root rootᵀ
    deviation: float
    freedom: int

    def predict(self, t: np.ndarray) -> wfplan.Prediction:
        """x·b ± s √(1 + xᵀ(XᵀX)⁻¹x) times Student's t."""
        x = np.vander(t.astype(float), len(self.weights), increasing=True)
        spread = self.deviation * np.sqrt(1 + ((x @ self.root) ** 2).sum(axis=1))
        line = wfplan.Prediction.normal(x @ self.weights, spread, self.freedom)
        if self.form != "exponential":
            return line
        quantiles = line.quantiles
        assert quantiles is not None
        return wfplan.Prediction(_exp(line.mean), lambda levels: _exp(quantiles(levels)))


@attrs.frozen
class Trend(wfplan.Forecaster):
    """Continues a curve fitted to the whole history, with prediction intervals.

    With t = 1 in the first period, linear is constant + b·t, parabolic adds c·t², and exponential
    is constant × factor^t, fitted to the logarithms.
    """

    outputs = {"coefficients": "series, term, value"}

    form: Literal["linear", "parabolic", "exponential", "auto"] = wfplan.option(
        "linear", "auto takes the form that would have forecast the later half best."
    )

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Curve:
        form = _best_form(past.values, self.horizon) if self.form == "auto" else self.form
        if len(past) < (needed := len(_TERMS[form]) + 1):
            raise wfplan.InputError(
                f"a {form} trend needs {needed} periods, and there are {len(past)}. "
                'Add history, or set fallback = "naive".'
            )
        if form == "exponential" and past.values.min() <= 0:
            first = int(np.argmax(past.values <= 0))
            when = wfplan.format_time(past.times[first])
            raise wfplan.InputError(
                f"an exponential trend needs every value above zero, but {when} has "
                f'{past.values[first]:g}. Set form = "linear", "parabolic" or "auto".'
            )
        curve = _fit(past.values, form)
        ahead = curve.predict(len(past) + np.arange(1, self.horizon + 1)).mean
        if ahead.min() < -1e-9 * past.values.max() and past.values.min() >= 0:
            context.warn("the trend falls below zero, so the forecast stops at zero.")
        if form == "exponential" and ahead.max() > 1e6 * past.values.max():
            raise wfplan.InputError(
                "the exponential trend grows over a millionfold. Shorten `horizon`, or set "
                'form = "linear".'
            )
        return curve

    def predict(
        self, model: _Curve, past: wfplan.Series, future: wfplan.Periods
    ) -> wfplan.Prediction:
        return model.predict(len(past) + np.arange(1, len(future) + 1))

    def describe(self, model: _Curve, past: wfplan.Series) -> wfplan.Result:
        values = _exp(model.weights) if model.form == "exponential" else model.weights
        shown = np.arange(len(past))[:: -(len(past) // _CHARTED_POINTS + 1)][::-1]
        traces = [
            wfplan.Trace("History", past.times[shown], past.values[shown], "points"),
            wfplan.Trace("Trend", past.times[shown], model.predict(shown + 1).mean, "dashed"),
        ]
        return wfplan.Result(
            {"coefficients": pd.DataFrame({"term": _TERMS[model.form], "value": values})},
            summary={"form": model.form},
            charts=[wfplan.Plot(f"The {model.form} trend of {past.name}", traces)],
            notes=["The intervals allow for scatter around the trend, not for a change of trend."],
        )


def _fit(values: np.ndarray, form: str) -> _Curve:
    y = np.log(values) if form == "exponential" else values
    x = np.vander(np.arange(1.0, len(y) + 1), len(_TERMS[form]), increasing=True)
    orthogonal, triangle = np.linalg.qr(x)
    root = np.linalg.inv(triangle)
    weights = root @ (orthogonal.T @ y)
    freedom = len(y) - len(weights)
    return _Curve(form, weights, root, np.sqrt(((y - x @ weights) ** 2).sum() / freedom), freedom)


def _best_form(values: np.ndarray, horizon: int) -> str:
    """The least mean absolute error, up to `horizon` ahead, of fits to earlier values alone."""
    origins = np.arange(max(4, len(values) // 2), len(values))
    if not len(origins):
        return "linear"
    origins = origins[:: -(len(origins) // _MOST_ORIGINS + 1)]

    def error(form: str) -> float:
        misses = []
        for origin in origins:
            later = values[origin : origin + horizon]
            t = origin + np.arange(1, len(later) + 1)
            misses.append(np.abs(later - _fit(values[:origin], form).predict(t).mean).mean())
        # Rounding lets the simplest form win a tie.
        return round(float(np.mean(misses) / (np.abs(values).max() or 1)), 9)

    return min((form for form in _TERMS if form != "exponential" or values.min() > 0), key=error)


def _exp(logarithms: np.ndarray) -> np.ndarray:
    """Capped, since the far tails of a fit to three or four values would overflow."""
    return np.exp(np.minimum(logarithms, 200))


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("trend", Trend)
