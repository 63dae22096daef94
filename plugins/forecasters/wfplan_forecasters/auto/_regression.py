"""The member that adds up a drifting level, cycles, holidays and smooth covariate effects."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.auto import _clock, _parts, _process
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._scales import Scale

_MOST_TO_ESTIMATE = 800  # each step of the estimate costs the cube of this


def window(calendar: wfplan.Calendar) -> int:
    """The latest periods that count: three years of days, or three months of hours."""
    return 2200 if _clock.day(calendar) > 1 else 1150


@attrs.frozen(eq=False)
class Run:
    """A regression that has seen a sample.

    `effect` is that of covariates and days off, on its scale. `lift` restores the mean.
    `rivals` has the trials replayed on other scales, one column each. `sizes` has each named
    part's standard deviation, in units of the noise.
    """

    forecast: Callable[[wfplan.Periods], np.ndarray]
    effect: Callable[[wfplan.Periods], np.ndarray]
    replayed: np.ndarray
    rivals: np.ndarray
    lift: float
    sizes: dict[str, float]


@attrs.frozen(eq=False)
class Regression:
    """`variances` are those of the noise, the motions and the effects, in units of `noise`²."""

    scale: Scale
    noise: float
    motions: list[_parts.Motion]
    effects: list[_parts.Effect]
    variances: np.ndarray

    @classmethod
    def guess(cls, sample: Sample, scale: Scale, country: str | None) -> "Regression":
        sample = _latest(sample)
        motions = list(_parts.motions(sample.calendar, int(np.ptp(sample.ticks)) + 1))
        effects = _parts.effects(sample, sample.calendar, country)
        start = _guesses(motions, effects)
        start[1 + len(motions) :] *= 10  # an effect that starts near zero is slow to grow
        return cls(scale, _noise(sample, scale), motions, effects, start)

    def on(self, scale: Scale, sample: Sample) -> "Regression":
        return attrs.evolve(self, scale=scale, noise=_noise(_latest(sample), scale))

    def fit(self, sample: Sample) -> "Regression":
        sample = _latest(sample)
        chosen = np.random.default_rng(0).permutation(len(sample))[:_MOST_TO_ESTIMATE]
        sample = sample.take(np.sort(chosen))
        values = self.scale.forward(sample.values) / self.noise
        guesses = _guesses(self.motions, self.effects)
        variances = _process.estimate(
            self._design(sample), values - values.mean(), guesses, self.variances, not sample.sparse
        )
        return attrs.evolve(self, variances=variances)

    def run(self, sample: Sample, trials: Trials, rivals: Sequence[Scale] = ()) -> Run:
        sample = _latest(sample)
        design = self._design(sample)
        values = self.scale.forward(sample.values) / self.noise
        centre = values.mean()
        values = values - centre
        factor, fitted, tamed = _process.condition(
            design, values, self.variances, not sample.sparse
        )
        lift = self.scale.lift((tamed + centre) * self.noise, (fitted + centre) * self.noise)
        weights = _process.solve(factor, values)
        in_time, by_column = design.split(self.variances)
        slopes = by_column * (weights @ design.columns)
        ticks, first = design.ticks, sample.ticks[0]

        def effect(periods: wfplan.Periods) -> np.ndarray:
            return self.noise * self._columns(periods)[0] @ slopes

        def forecast(future: wfplan.Periods) -> np.ndarray:
            targets = _clock.ticks(future.times, sample.calendar) - first
            kernel = in_time @ self._kernels(max(targets.max(), ticks[-1]))
            motion = _process.convolve(kernel[None], ticks, weights, targets)[0]
            level = centre + _process.constant(weights)
            return lift * self.scale.back(self.noise * (level + motion) + effect(future))

        def replay(scale: Scale) -> np.ndarray:
            scaled = scale.forward(sample.values)
            known, mean = trials.origins + len(scaled), scaled.mean()
            return scale.back(mean + _process.replay(factor, scaled - mean, known, trials.targets))

        replays = np.column_stack([replay(scale) for scale in (self.scale, *rivals)])
        sizes = self._sizes(design.shares(self.variances, weights))
        return Run(forecast, effect, lift * replays[:, 0], replays[:, 1:], lift, sizes)

    def _design(self, sample: Sample) -> _process.Design:
        ticks = sample.ticks - sample.ticks[0]
        return _process.Design(ticks, self._kernels(ticks[-1]), *self._columns(sample))

    def _kernels(self, longest: int) -> np.ndarray:
        return np.array([motion.kernel(np.arange(longest + 1)) for motion in self.motions])

    def _columns(self, periods: wfplan.Periods) -> tuple[np.ndarray, np.ndarray]:
        blocks = [effect.columns(periods) for effect in self.effects]
        owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        return np.hstack([np.empty((len(periods), 0)), *blocks]), owners

    def _sizes(self, shares: np.ndarray) -> dict[str, float]:
        names = [*(m.name for m in self.motions), *(e.name for e in self.effects)]
        totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shares.shape[1]))
        for name, share in zip(names, shares[1:], strict=True):
            totals[name] += share
        return {name: float(total.std()) for name, total in totals.items() if name}


def _latest(sample: Sample) -> Sample:
    return sample.take(slice(-window(sample.calendar), None))


def _guesses(motions: list[_parts.Motion], effects: list[_parts.Effect]) -> np.ndarray:
    return np.array([0.5, *(m.guess for m in motions), *(e.guess for e in effects)])


def _noise(sample: Sample, scale: Scale) -> float:
    """Roughly the standard deviation of what is hard to predict, from the calmest difference."""
    values, sizes = scale.forward(sample.values), []
    for lag in (1, *(season for season in sample.calendar.seasons if 2 * season <= len(values))):
        changes = np.abs(values[lag:] - values[:-lag])
        cap = 3 * np.quantile(changes[changes > 0], 0.8) if changes.any() else 0
        sizes.append(0.9 * changes.clip(max=cap).mean())
    return max(min(sizes), 1e-3 * values.std(), 1e-9)
