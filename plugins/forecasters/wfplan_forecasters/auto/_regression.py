"""The member that adds up a drifting level, cycles, holidays and smooth covariate effects."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock, _effects, _motions, _process, _shocks, _variances
from wfplan_forecasters.auto._days import Days
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._scales import Scale

_MOST_TO_ESTIMATE = 1150  # a timeline's basis costs the cube of this

Forecast = Callable[[Days], np.ndarray]


def latest(sample: Sample) -> Sample:
    """The periods that count: three years of days, or three months of hours."""
    return sample.take(slice(-2200 if _clock.day(sample.calendar) > 1 else -1150, None))


@attrs.frozen(eq=False)
class Regression:
    """`variances` are those of the noise, the motions and the effects, in units of `noise`².

    `span` is the ticks in the history, which decides the motions.
    """

    scale: Scale
    noise: float
    span: int
    effects: list[_effects.Effect]
    variances: np.ndarray

    @classmethod
    def guess(cls, sample: Sample, scale: Scale) -> "Regression":
        span, effects = int(np.ptp(sample.ticks)) + 1, _effects.of(sample)
        start = _guesses(sample.calendar, span, effects)
        start[len(start) - len(effects) :] *= 10  # an effect that starts near zero is slow to grow
        return cls(scale, _noise(sample, scale), span, effects, start)

    def on(self, scale: Scale, sample: Sample) -> "Regression":
        return attrs.evolve(self, scale=scale, noise=_noise(sample, scale))

    def fit(self, sample: Sample) -> "Regression":
        if len(sample) > _MOST_TO_ESTIMATE:
            chosen = np.random.default_rng(0).permutation(len(sample))[:_MOST_TO_ESTIMATE]
            sample = sample.take(np.sort(chosen))
        values = self.scale.forward(sample.values) / self.noise
        guesses = _guesses(sample.calendar, self.span, self.effects)
        design = self._design(sample)
        variances = _variances.estimate(design, values - values.mean(), guesses, self.variances)
        return attrs.evolve(self, variances=variances)

    def run(self, sample: Sample) -> "Run":
        design, scaled = self._design(sample), self.scale.forward(sample.values)
        centre = float(np.median(scaled))
        values = (scaled - centre) / self.noise
        factor = design.factor(self.variances)
        trusted = sample.trusted
        cleaned = _shocks.clean(_process.whitener(factor), values, trusted, sample.longest_shock)
        tamed = np.where(trusted, values, cleaned.tame(values))
        lift = self.scale.lift(centre + self.noise * tamed, centre + self.noise * cleaned.fitted)
        return Run(self, sample, design, factor, centre, cleaned, lift)

    def _design(self, sample: Sample) -> _process.Design:
        ticks = (sample.ticks - sample.ticks[0]).tobytes()
        timeline = _timeline(sample.calendar, self.span, ticks)
        return _process.Design(timeline, *_effects.columns(self.effects, sample))


@attrs.frozen(eq=False)
class Run:
    """A regression that has seen a sample. `lift` restores the mean, which its scale pulls down."""

    regression: Regression
    sample: Sample
    design: _process.Design
    factor: np.ndarray
    centre: float
    cleaned: _shocks.Cleaned
    lift: float

    @property
    def calm(self) -> Sample:
        """The sample with its spikes and outages taken out."""
        return attrs.evolve(self.sample, values=self.back(self.cleaned.values))

    def back(self, values: np.ndarray) -> np.ndarray:
        return self.regression.scale.back(self.centre + self.regression.noise * values)

    def replay(self, trials: Trials, scale: Scale) -> np.ndarray:
        """Its past forecasts, had it worked on this scale, without the lift."""
        scaled = scale.forward(self.back(self.cleaned.values))
        known, rows = trials.origins + len(scaled), trials.targets + len(scaled)
        mean = scaled.mean()
        return scale.back(mean + _process.replay(self.factor, scaled - mean, known, rows))

    def effect(self) -> Forecast:
        """What covariates, holidays and events add, on its scale."""
        regression, by_column = self.regression, self.design.split(self.regression.variances)[1]
        slopes = regression.noise * by_column * (self.cleaned.weights @ self.design.columns)
        return lambda days: _effects.columns(regression.effects, days)[0] @ slopes

    def forecast(self) -> Forecast:
        """Like `effect`, it keeps no square matrix alive: a backtest holds many models."""
        regression, weights, effect, lift = (
            self.regression,
            self.cleaned.weights,
            self.effect(),
            self.lift,
        )
        timeline, first = attrs.evolve(self.design.timeline), self.sample.ticks[0]
        in_time = self.design.split(regression.variances)[0]
        level = self.centre + regression.noise * _process.FREE_MEAN * weights.sum()

        def forecast(future: Days) -> np.ndarray:
            targets = future.ticks - first
            kernel = in_time @ timeline.up_to(max(targets.max(), timeline.ticks[-1]))
            motion = _process.convolve(kernel[None], timeline.ticks, weights, targets)[0]
            return lift * regression.scale.back(level + regression.noise * motion + effect(future))

        return forecast

    def sizes(self) -> dict[str, float]:
        """Each named part's standard deviation, in units of the noise."""
        regression = self.regression
        names = [motion.name for motion in _motions.of(self.sample.calendar, regression.span)]
        names += [effect.name for effect in regression.effects]
        shares = self.design.shares(regression.variances, self.cleaned.weights)
        totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.sample)))
        for name, share in zip(names, shares[1:], strict=True):
            totals[name] += share
        return {name: float(total.std()) for name, total in totals.items() if name}


@lru_cache(maxsize=4)
def _timeline(calendar: wfplan.Calendar, span: int, ticks: bytes) -> _process.Timeline:
    """Kept, as thousands of series usually have the same periods."""
    motions = list(_motions.of(calendar, span))
    kernels, guesses = tuple(m.kernel for m in motions), np.array([m.guess for m in motions])
    return _process.Timeline(np.frombuffer(ticks, "int64"), kernels, guesses)


def _guesses(calendar: wfplan.Calendar, span: int, effects: list[_effects.Effect]) -> np.ndarray:
    motions = _motions.of(calendar, span)
    return np.array([0.5, *(m.guess for m in motions), *(e.guess for e in effects)])


def _noise(sample: Sample, scale: Scale) -> float:
    """Roughly the standard deviation of what is hard to predict, from the calmest difference."""
    values, sizes = scale.forward(sample.values), []
    for lag in (1, *(season for season in sample.calendar.seasons if 2 * season <= len(values))):
        changes = np.abs(values[lag:] - values[:-lag])
        cap = 3 * np.quantile(changes[changes > 0], 0.8) if changes.any() else 0
        sizes.append(0.9 * changes.clip(max=cap).mean())
    return max(min(sizes), 1e-3 * values.std(), 1e-9)
