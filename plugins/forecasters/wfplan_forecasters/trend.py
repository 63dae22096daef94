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
    step: float  # the deviation of the residuals' changes
    persistence: float  # the residuals' autocorrelation

    def at(self, t: np.ndarray) -> wfplan.Prediction:
        """x·b ± s √(1 + xᵀ(XᵀX)⁻¹x) times Student's t."""
        x = self._terms(t)
        spread = self.deviation * np.sqrt(1 + ((x @ self.root) ** 2).sum(axis=1))
        return self._around(x @ self.weights, spread)

    def after(self, values: np.ndarray, periods: int, anchor: bool) -> wfplan.Prediction:
        """Anchored, the last value plus the curve's rise since.

        Its error is the change in the residual, which grows with each period as far as residuals
        persist, and the error of the slope.
        """
        ahead = np.arange(1, periods + 1)
        if not anchor:
            return self.at(len(values) + ahead)
        rise = self._terms(len(values) + ahead) - self._terms(np.array([len(values)]))
        wander = np.cumsum(self.persistence ** (ahead - 1))
        wander += (self.persistence * ahead) ** 2 / self.freedom
        slope = self.deviation**2 * ((rise @ self.root) ** 2).sum(axis=1)
        last = np.log(max(values[-1], 1e-300)) if self.form == "exponential" else values[-1]
        return self._around(last + rise @ self.weights, np.sqrt(self.step**2 * wander + slope))

    def _terms(self, t: np.ndarray) -> np.ndarray:
        return np.vander(t.astype(float), len(self.weights), increasing=True)

    def _around(self, mean: np.ndarray, spread: np.ndarray) -> wfplan.Prediction:
        line = wfplan.Prediction.normal(mean, spread, self.freedom)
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
    anchor: bool = wfplan.option(
        False, "Continue the fitted slope from the last observation, and not from the curve."
    )

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> _Curve:
        form: str = self.form
        if form == "auto":
            form = _best_form(past.values, self.horizon, self.anchor)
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
        ahead = curve.after(past.values, self.horizon, self.anchor).mean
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
        return model.after(past.values, len(future), self.anchor)

    def describe(self, model: _Curve, past: wfplan.Series) -> wfplan.Result:
        values = _exp(model.weights) if model.form == "exponential" else model.weights
        shown = np.arange(len(past))[:: -(len(past) // _CHARTED_POINTS + 1)][::-1]
        traces = [
            wfplan.Trace("History", past.times[shown], past.values[shown], "points"),
            wfplan.Trace("Trend", past.times[shown], model.at(shown + 1).mean, "dashed"),
        ]
        return wfplan.Result(
            {"coefficients": pd.DataFrame({"term": _TERMS[model.form], "value": values})},
            summary={"form": model.form},
            charts=[wfplan.Plot(f"The {model.form} trend of {past.name}", traces)],
            notes=[
                "The intervals allow for scatter around the trend, not for a change of trend.",
                "The forecast continues the trend's slope from the last observation."
                if self.anchor
                else "The forecast starts on the trend. To start from today, set anchor = true.",
            ],
        )


def _fit(values: np.ndarray, form: str) -> _Curve:
    y = np.log(values) if form == "exponential" else values
    x = np.vander(np.arange(1.0, len(y) + 1), len(_TERMS[form]), increasing=True)
    orthogonal, triangle = np.linalg.qr(x)
    root = np.linalg.inv(triangle)
    weights = root @ (orthogonal.T @ y)
    freedom = len(y) - len(weights)
    residuals = y - x @ weights
    squares, steps = (residuals**2).sum(), (np.diff(residuals) ** 2).sum()
    persistence = 1 - steps / squares / 2 if squares else 0.0
    # Residuals of a fit look less persistent than they are.
    persistence = np.clip(persistence + (2 + 6 * persistence) / len(y), 0, 1)
    step = np.sqrt(steps / (len(y) - 1))
    return _Curve(form, weights, root, np.sqrt(squares / freedom), freedom, step, persistence)


def _best_form(values: np.ndarray, horizon: int, anchor: bool) -> str:
    """The least mean absolute error, up to `horizon` ahead, of fits to earlier values alone."""
    origins = np.arange(max(4, len(values) // 2), len(values))
    if not len(origins):
        return "linear"
    origins = origins[:: -(len(origins) // _MOST_ORIGINS + 1)]

    def error(form: str) -> float:
        misses = []
        for origin in origins:
            later = values[origin : origin + horizon]
            forecast = _fit(values[:origin], form).after(values[:origin], len(later), anchor)
            misses.append(np.abs(later - forecast.mean).mean())
        # Rounding lets the simplest form win a tie.
        return round(float(np.mean(misses) / (np.abs(values).max() or 1)), 9)

    return min((form for form in _TERMS if form != "exponential" or values.min() > 0), key=error)


def _exp(logarithms: np.ndarray) -> np.ndarray:
    """Capped, since the far tails of a fit to three or four values would overflow."""
    return np.exp(np.minimum(logarithms, 200))


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("trend", Trend)
