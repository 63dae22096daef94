"""Intervals from the combination's own replayed errors."""

import attrs
import numpy as np
from scipy.special import stdtrit

import wfplan
from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._sample import Sample, Trials, capped

_POWERS = np.linspace(0, 1, 5)
_EVEN_LEVELS = np.linspace(0.005, 0.995, 100)
_FITTED_SETTINGS = 4  # about how many settings the replay was flattered by
_SAME_DAY = 0.25  # days ahead
_EVEN_SHARE = 60  # this many periods replayed, their errors count as much as Student's t


@attrs.frozen(eq=False)
class Spread:
    """An error is (|mean| + offset)^power × growth(step) × a draw from `errors`.

    `usual` is their mean size without shocks.
    """

    offset: float
    power: float
    steps: np.ndarray
    growth: np.ndarray
    errors: np.ndarray
    usual: float
    periods: int

    @classmethod
    def fit(
        cls, replayed: np.ndarray, sample: Sample, trials: Trials, shocks: np.ndarray
    ) -> "Spread":
        """`shocks` stay in the tails, and have no say in the size of the usual error."""
        errors, usual = sample.values[trials.targets] - replayed, ~shocks[trials.targets]
        usual |= not usual.any()
        periods = trials.periods
        offset = 0.05 * capped(sample.values).mean()
        levels = np.abs(replayed) + offset
        errors = errors + 1e-12 * offset
        power = _power(errors[usual], levels[usual], periods) if sample.values.min() >= 0 else 0.0
        errors = errors / levels**power
        ahead = distances(sample, trials.origins - 1, sample.ticks[trials.targets], trials.steps)
        steps, growth = _growth(capped(errors[usual]), ahead[usual], periods)
        errors = errors / np.interp(ahead, steps, growth)
        recent = np.exp(4 * trials.targets / max(-trials.targets.min(), 40))
        sizes = capped(errors[usual])
        drift = np.average(sizes, weights=recent[usual]) / sizes.mean()
        signed = sizes * np.sign(errors[usual])
        alike = 1 if sample.sparse else _alike(signed, trials.targets[usual], trials.steps.max())
        settings = _FITTED_SETTINGS + len(sample.covariates)
        flattery = np.sqrt(1 + 2 * settings / max(periods / alike, min(len(sample), 20)))
        # A rough spell tends to last. A calm one does less so, unless demand itself has dried up.
        growth = growth * flattery * drift ** (1 if drift > 1 else 0.7 if sample.sparse else 0.35)
        return cls(offset, power, steps, growth, errors, sizes.mean(), periods)

    @classmethod
    def of_changes(cls, values: np.ndarray) -> "Spread":
        """That of a random walk, for a series that is too short to replay."""
        changes = np.diff(values) if len(values) > 1 else values
        errors = np.r_[changes, -changes]
        return cls(0.0, 0.0, np.ones(1), np.ones(1), errors, capped(errors).mean(), len(changes))

    def around(
        self, mean: np.ndarray, outcomes: np.ndarray, is_open: np.ndarray, steps: np.ndarray
    ) -> wfplan.Prediction:
        """Where the rows of `outcomes` differ, the quantiles are those of their mixture."""
        growth = np.interp(steps, self.steps, self.growth)
        growth *= is_open * np.sqrt(np.maximum(1, steps / self.steps[-1]))
        scale = growth * (np.abs(mean) + self.offset) ** self.power
        mixed = np.flatnonzero(np.ptp(outcomes, axis=0))

        def quantiles(levels: np.ndarray) -> np.ndarray:
            grid = mean[:, None] + np.outer(scale, self._draw(levels))
            if mixed.size:
                centres = outcomes[:, mixed]
                sizes = (
                    growth[mixed] * (np.abs(centres) + self.offset) ** self.power * (centres != 0)
                )
                draws = centres + sizes * self._draw(_EVEN_LEVELS)[:, None, None]
                grid[mixed] = np.quantile(draws, levels, axis=(0, 1)).T
            return grid

        return wfplan.Prediction(mean, quantiles)

    def _draw(self, levels: np.ndarray) -> np.ndarray:
        student = 1.25 * self.usual * stdtrit(max(self.periods, 2), levels)
        trust = self.periods**2 / (self.periods**2 + _EVEN_SHARE**2)
        return trust * np.quantile(self.errors, levels) + (1 - trust) * student


def distances(
    sample: Sample, last: np.ndarray | int, ticks: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Steps ahead; for short periods, days ahead, as each new day brings an error of its own."""
    if (day := _clock.day(sample.calendar)) <= 1:
        return steps
    return np.maximum(ticks // day - sample.ticks[last] // day, _SAME_DAY)


def _alike(errors: np.ndarray, targets: np.ndarray, horizon: int) -> float:
    """How many periods' errors are worth one independent error, as a day's or week's move together.

    It is the variance of their sums over a horizon, against that of sums of independent ones.
    """
    _, which, counts = np.unique(targets, return_inverse=True, return_counts=True)
    by_period = np.bincount(which, errors) / counts
    length = max(1, min(horizon, len(by_period) // 4))
    sums = np.convolve(by_period, np.ones(length), "valid")
    return max(1.0, np.mean(sums**2) / (length * np.mean(by_period**2) + 1e-300))


def _power(errors: np.ndarray, levels: np.ndarray, periods: int) -> float:
    """The likeliest power for Laplace errors; with little to go by, that of counts."""
    scales = levels ** _POWERS[:, None]
    misfit = np.log([capped(errors / scale).mean() for scale in scales]) + np.log(scales).mean(1)
    pull = 0.15 * min(1, _EVEN_SHARE / periods)
    return float(_POWERS[np.argmin(misfit + pull * (_POWERS - 0.5) ** 2)])


def _growth(sizes: np.ndarray, steps: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Error ∝ step^g. A short replay cannot show g, so it is drawn to a random walk's ½ or more."""
    known, which, counts = np.unique(steps, return_inverse=True, return_counts=True)
    means, later = np.bincount(which, sizes) / counts, known >= 1
    growth = np.ones(len(known))
    if later.sum() > 1:
        weights = np.sqrt(counts / known)[later]
        slope = np.polyfit(np.log(known[later]), np.log(means[later]), 1, w=weights)[0]
        trust = periods / (periods + 2 * np.sqrt(known[-1]))
        growth = known ** np.clip(trust * slope + (1 - trust) * 0.7, 0, 1.2)
    if later.any() and not later[0]:  # the rest of a day that has begun is easier
        growth[0] = growth[1] * min(1, means[0] / means[1])
    return known, growth
