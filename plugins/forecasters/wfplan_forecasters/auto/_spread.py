"""Intervals from the combination's own replayed errors."""

import attrs
import numpy as np
from scipy.special import stdtrit

import wfplan
from wfplan_forecasters.auto._sample import Sample, Trials, capped

_POWERS = np.linspace(0, 1, 5)
_FITTED_SETTINGS = 4  # about how many settings the replay was flattered by
_EVEN_SHARE = 60  # with this many periods replayed, their errors count as much as Student's t


@attrs.frozen(eq=False)
class Spread:
    """An error is (|mean| + offset)^power × growth(step) × a draw from `errors`."""

    offset: float
    power: float
    steps: np.ndarray
    growth: np.ndarray
    errors: np.ndarray
    periods: int

    @classmethod
    def fit(cls, replayed: np.ndarray, sample: Sample, trials: Trials) -> "Spread":
        errors = sample.values[trials.targets] - replayed
        periods = trials.periods
        offset = 0.05 * capped(sample.values).mean()
        levels = np.abs(replayed) + offset
        errors = errors + 1e-12 * offset
        power = _power(errors, levels) if sample.values.min() >= 0 else 0.0
        errors = errors / levels**power
        steps, growth = _growth(capped(errors), trials.steps, periods)
        errors = errors / np.interp(trials.steps, steps, growth)
        recent = np.exp(4 * trials.targets / max(-trials.targets.min(), 40))
        drift = np.average(capped(errors), weights=recent) / capped(errors).mean()
        flattery = np.sqrt(1 + 2 * (_FITTED_SETTINGS + len(sample.covariates)) / len(sample))
        return cls(offset, power, steps, growth * flattery * drift**0.7, errors, periods)

    def around(self, mean: np.ndarray, closed: np.ndarray) -> wfplan.Prediction:
        steps = np.arange(1, len(mean) + 1)
        growth = np.interp(steps, self.steps, self.growth)
        growth *= np.sqrt(np.maximum(1, steps / self.steps[-1]))
        scale = ~closed * growth * (np.abs(mean) + self.offset) ** self.power
        return wfplan.Prediction(mean, lambda at: mean[:, None] + np.outer(scale, self._draw(at)))

    def _draw(self, levels: np.ndarray) -> np.ndarray:
        student = 1.25 * capped(self.errors).mean() * stdtrit(max(self.periods, 2), levels)
        trust = self.periods**2 / (self.periods**2 + _EVEN_SHARE**2)
        return trust * np.quantile(self.errors, levels) + (1 - trust) * student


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
