"""Intervals from the combination's own replayed errors."""

import attrs
import numpy as np
from scipy.special import stdtrit

import wfplan
from wfplan_forecasters.auto._sample import Sample, Trials, capped

_POWERS = np.linspace(0, 1, 5)
_EVEN_LEVELS = np.linspace(0.005, 0.995, 100)
_FITTED_SETTINGS = 4  # about how many settings the replay was flattered by
_EVEN_SHARE = 60  # this many independent replayed errors count as much as Student's t


@attrs.frozen(eq=False)
class Spread:
    """An error is (|mean| + offset)^power × growth(step) × a draw from `errors`.

    `usual` is their mean size without shocks, and `periods` how many are independent.
    """

    offset: float
    power: float
    steps: np.ndarray
    growth: np.ndarray
    errors: np.ndarray
    usual: float
    periods: float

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
        power = _power(errors[usual], levels[usual]) if sample.values.min() >= 0 else 0.0
        errors = errors / levels**power
        steps, growth = _growth(capped(errors[usual]), trials.steps[usual], periods)
        errors = errors / np.interp(trials.steps, steps, growth)
        recent = np.exp(4 * trials.targets / max(-trials.targets.min(), 40))
        sizes = capped(errors[usual])
        drift = np.average(sizes, weights=recent[usual]) / sizes.mean()
        alike = _alike(sizes * np.sign(errors[usual]), trials.targets[usual], trials.steps.max())
        settings = _FITTED_SETTINGS + len(sample.covariates)
        flattery = np.sqrt(1 + 2 * settings / max(len(sample) / alike, min(len(sample), 30)))
        if not sample.sparse:  # where zeros are common, errors are nothing like Student's
            periods = max(periods / alike, min(periods, 10))
        return cls(
            offset, power, steps, growth * flattery * drift**0.7, errors, sizes.mean(), periods
        )

    @classmethod
    def of_changes(cls, values: np.ndarray) -> "Spread":
        """That of a random walk, for a series that is too short to replay."""
        changes = np.diff(values) if len(values) > 1 else values
        errors = np.r_[changes, -changes]
        return cls(0.0, 0.0, np.ones(1), np.ones(1), errors, capped(errors).mean(), len(changes))

    def around(
        self, mean: np.ndarray, outcomes: np.ndarray, is_open: np.ndarray
    ) -> wfplan.Prediction:
        """Where the rows of `outcomes` differ, the quantiles are those of their mixture."""
        steps = np.arange(1, len(mean) + 1)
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


def _alike(errors: np.ndarray, targets: np.ndarray, horizon: int) -> float:
    """How many periods' errors are worth one independent error, as a day's or week's move together.

    It is the variance of their sums over a horizon, against that of sums of independent ones.
    """
    _, which, counts = np.unique(targets, return_inverse=True, return_counts=True)
    by_period = np.bincount(which, errors) / counts
    length = max(1, min(horizon, len(by_period) // 4))
    sums = np.convolve(by_period, np.ones(length), "valid")
    return max(1.0, np.mean(sums**2) / (length * np.mean(by_period**2) + 1e-300))


def _power(errors: np.ndarray, levels: np.ndarray) -> float:
    """The likeliest power for Laplace errors; with little to go by, that of counts."""
    scales = levels ** _POWERS[:, None]
    misfit = np.log([capped(errors / scale).mean() for scale in scales]) + np.log(scales).mean(1)
    return float(_POWERS[np.argmin(misfit + 0.02 * (_POWERS - 0.5) ** 2)])


def _growth(sizes: np.ndarray, steps: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Error ∝ step^g. A short replay cannot show g, so it is drawn to a random walk's ½ or more."""
    known, which, counts = np.unique(steps, return_inverse=True, return_counts=True)
    if len(known) == 1:
        return known, np.ones(1)
    means = np.bincount(which, sizes) / counts
    slope = np.polyfit(np.log(known), np.log(means), 1, w=np.sqrt(counts / known))[0]
    trust = periods / (periods + 2 * np.sqrt(known[-1]))
    return known, known ** np.clip(trust * slope + (1 - trust) * 0.7, 0, 1.2)
