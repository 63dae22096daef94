"""Fits the two members, weighs them by replayed forecasts, and forecasts with both."""

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _closed, _regression
from wfplan_forecasters.auto._regression import Regression, Run
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._scales import Kind, Scale
from wfplan_forecasters.auto._smoothing import Forecast, Smoothing
from wfplan_forecasters.auto._spread import Spread

_LEAST_PERIODS = 4
_NO_TRIALS = Trials(*np.empty((3, 0), int))
_MEMBER_PRIOR = np.array([0.6, 0.4])  # regression, smoothing
_SCALE_PRIOR = np.array([2, 1, 1])  # root, plain, log


@attrs.frozen(eq=False)
class Members:
    regression: Regression
    smoothing: Smoothing
    weights: np.ndarray
    spread: Spread
    sizes: dict[str, float]

    def given(self, sample: Sample) -> Forecast:
        run = self.regression.run(sample, _NO_TRIALS)
        return self.combine(run.forecast, self.smoothing.run(sample, _NO_TRIALS, run)[0])

    def combine(self, *forecasts: Forecast) -> Forecast:
        return lambda future: self.weights @ [forecast(future) for forecast in forecasts]


@attrs.define(eq=False)
class Combination:
    """With no `members`, the series was too short or too even for them: its last value stands.

    `closures` and `forecast` are those of `past`: a what-if curve asks about one past many times.
    """

    country: str | None
    past: wfplan.Series
    closures: _closed.Closures
    members: Members | None = None
    forecast: Forecast | None = None

    def predict(self, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        if past is not self.past:
            self.past, self.closures, self.forecast = past, _closed.find(past, self.country), None
        closed = self.closures.of(future)
        if self.members is None:
            return _last_value(past.values[~self.closures.past], closed)
        self.forecast = self.forecast or self.members.given(Sample.of(past, self.closures.past))
        mean = self.forecast(future).clip(0 if past.values.min() >= 0 else -np.inf)
        return self.members.spread.around(np.where(closed, 0, mean), closed)


def fit(past: wfplan.Series, horizon: int, country: str | None) -> Combination:
    closures = _closed.find(past, country)
    sample = Sample.of(past, closures.past)
    recent = sample.values[-_regression.window(past.calendar) :]
    if len(recent) < _LEAST_PERIODS or not np.ptp(recent):
        return Combination(country, past, closures)
    trials = Trials.of(sample, horizon, _reach(len(recent), past.season))
    unit = float(np.median(np.abs(recent[recent != 0])))
    regression, run = _best_scale(sample, trials, unit, country)
    smoothing = Smoothing.fit(sample, regression.scale, trials, run)
    smoothed, replayed = smoothing.run(sample, trials, run)
    replayed = np.c_[run.replayed, replayed]
    weights = trials.weights(trials.losses(replayed, sample), 0.5, _MEMBER_PRIOR)
    spread = Spread.fit(replayed @ weights, sample, trials)
    members = Members(regression, smoothing, weights, spread, run.sizes)
    return Combination(country, past, closures, members, members.combine(run.forecast, smoothed))


def _best_scale(
    sample: Sample, trials: Trials, unit: float, country: str | None
) -> tuple[Regression, Run]:
    """Square roots suit counts, and lie between the others. They stay unless clearly beaten."""
    kinds: list[Kind] = ["plain"] if sample.values.min() < 0 else ["root", "plain", "log"]
    scales = [Scale(kind, unit) for kind in kinds]
    regression = Regression.guess(sample, scales[0], country).fit(sample)
    run = regression.run(sample, trials, scales)
    weights = trials.weights(trials.losses(run.rivals, sample), 1, _SCALE_PRIOR[: len(scales)])
    if best := int(np.argmax(weights)):
        regression = regression.on(scales[best], sample).fit(sample)
        run = regression.run(sample, trials)
    return regression, run


def _reach(periods: int, season: int) -> int:
    """How many of the last periods to replay: those with enough history before them."""
    warm_up = max(2, periods // 3, min(2 * season, periods * 2 // 3))
    return min(periods - warm_up, max(365, 6 * season))


def _last_value(values: np.ndarray, closed: np.ndarray) -> wfplan.Prediction:
    changes = np.diff(values) if len(values) > 1 else values
    growth = ~closed * np.sqrt(np.arange(1, len(closed) + 1))
    return wfplan.Prediction.from_errors(~closed * values[-1], changes, growth)
