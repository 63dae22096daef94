"""The member that is damped exponential smoothing, averaged over its plausible settings."""

import itertools
from collections.abc import Callable

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._regression import Run
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._scales import Scale

_WINDOW = 10_000
_LEVEL_GAINS = (0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0)
_TREND_GAINS = (0.0, 0.03, 0.2)  # as shares of the level's
_SEASON_GAINS = (0.0, 0.02, 0.1, 0.3)  # 0 is no season at all
_CLIP = 3.0  # mean absolute errors: about the regression's 2.5 standard deviations

Forecast = Callable[[wfplan.Periods], np.ndarray]


@attrs.frozen(eq=False)
class Smoothing:
    """`settings` has the rows α, β and γ, and a column for each of `weights`.

    It smooths what is left once the regression's effects are taken out, and then puts them back.
    """

    scale: Scale
    settings: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, sample: Sample, scale: Scale, trials: Trials, regression: Run) -> "Smoothing":
        seasonal = _SEASON_GAINS if _cycles(sample) else (0.0,)
        settings = np.array([*itertools.product(_LEVEL_GAINS, _TREND_GAINS, seasonal)]).T
        if _clock.day(sample.calendar) > 1:  # short periods add up to a large gain in a day
            settings[0] *= np.maximum(settings[0], 0.1)
        replayed = _smooth(settings, scale, sample, trials, regression)[1]
        weights = trials.weights(trials.losses(replayed, sample), boldness=2)
        kept = weights > weights.max() / 50
        return cls(scale, settings[:, kept], weights[kept] / weights[kept].sum())

    def run(self, sample: Sample, trials: Trials, regression: Run) -> tuple[Forecast, np.ndarray]:
        """Its forecast, and the trials replayed."""
        forecast, replayed = _smooth(self.settings, self.scale, sample, trials, regression)
        return lambda future: forecast(future) @ self.weights, replayed @ self.weights


class _State:
    """Level, trend and seasons under every setting at once.

    Early gains are those of a running mean, so no starting values have to be fitted.
    """

    def __init__(self, settings: np.ndarray, sample: Sample, values: np.ndarray) -> None:
        cycles, ticks, count = _cycles(sample), sample.ticks, settings.shape[1]
        monthly = not _clock.day(sample.calendar) and _clock.year(sample.calendar) > 1
        self.damping = 0.98 if monthly else 0.9
        self.settings, self.robust, self.seen = settings, not sample.sparse, 0
        self.first_cycle = int(np.sum(ticks < ticks[0] + min(cycles, default=1)))
        self.level = np.full(count, values[: self.first_cycle].mean())
        self.trend = np.zeros(count)
        self.seasons = [np.zeros((cycle, count)) for cycle in cycles]
        self.visits = [np.zeros(cycle) for cycle in cycles]
        self.spread = np.full(count, np.abs(values - values.mean()).mean())

    def ahead(self, steps: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """ℓ + (φ + … + φʰ) b + s."""
        carried = self.damping * (1 - self.damping**steps) / (1 - self.damping)
        return self.level + np.outer(carried, self.trend) + self._season(ticks)

    def update(self, value: float, tick: int) -> None:
        """ℓ += φb + αe;  b = φb + αβe;  s += γ(1 − α)e, where e is the error, capped."""
        alpha, beta, gamma = self.settings
        self.seen += 1
        self.trend *= self.damping
        self.level += self.trend
        error = value - self.level - self._season(tick)
        if self.robust and all(visits[tick % len(visits)] for visits in self.visits):
            cap = _CLIP * self.spread + 1e-3
            self.spread += 0.1 * (np.minimum(np.abs(error), 2 * cap) - self.spread)
            error = np.minimum(np.maximum(error, -cap), cap)
        gain = np.maximum(alpha, 1 / self.seen) * (self.seen > self.first_cycle)
        self.level += gain * error
        self.trend += gain * np.maximum(beta, (beta > 0) / self.seen) * error
        error *= (1 - gain) * (gamma > 0)
        for order, (season, visits) in enumerate(zip(self.seasons, self.visits, strict=True)):
            slot = tick % len(season)
            visits[slot] += 1
            share = np.maximum(gamma / (len(self.seasons) - order), 1 / (visits[slot] + order))
            season[slot] += share * error
            error *= 1 - share

    def _season(self, ticks: np.ndarray | int) -> np.ndarray | int:
        return sum(season[ticks % len(season)] for season in self.seasons)


def _smooth(
    settings: np.ndarray, scale: Scale, sample: Sample, trials: Trials, regression: Run
) -> tuple[Forecast, np.ndarray]:
    """The forecast and the replayed trials, each with a column for each setting."""
    sample = sample.take(slice(-_WINDOW, None))
    ticks, effect = sample.ticks, regression.effect(sample)
    values = scale.forward(sample.values) - effect
    state = _State(settings, sample, values)
    replayed = np.empty((len(trials.targets), settings.shape[1]))
    bounds = np.searchsorted(trials.origins + len(values), np.arange(len(values) + 1))
    for row, (value, tick) in enumerate(zip(values, ticks, strict=True)):
        if bounds[row] < bounds[row + 1]:
            due = slice(bounds[row], bounds[row + 1])
            targets = trials.targets[due]
            replayed[due] = state.ahead(targets - trials.origins[due] + 1, ticks[targets])
        state.update(value, tick)

    def back(smoothed: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return regression.lift * scale.back(smoothed + effect[:, None])

    def forecast(future: wfplan.Periods) -> np.ndarray:
        coming = _clock.ticks(future.times, sample.calendar)
        return back(state.ahead(np.arange(1, len(coming) + 1), coming), regression.effect(future))

    return forecast, back(replayed, effect[trials.targets])


def _cycles(sample: Sample) -> list[int]:
    span = np.ptp(sample.ticks) + 1
    return [cycle for cycle in _clock.cycles(sample.calendar) if 1.5 * cycle <= span]
