"""What a forecaster predicts for one series: a mean and, if it knows one, a spread."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

_ENOUGH_ERRORS = 30


def _floats(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)


@attrs.frozen(eq=False)
class Prediction:
    """`quantiles(levels)` gives a row for each coming period and a column for each level."""

    mean: np.ndarray = attrs.field(converter=_floats)
    quantiles: Callable[[np.ndarray], np.ndarray] | None = None

    @classmethod
    def normal(cls, mean: Any, deviation: Any, freedom: float | None = None) -> "Prediction":
        """Normal errors, or Student's t with `freedom` degrees of freedom."""
        return cls._scaled(mean, deviation, lambda levels: _standard(levels, freedom))

    @classmethod
    def from_samples(cls, mean: Any, samples: np.ndarray) -> "Prediction":
        """The spread of simulated futures, one in each row."""
        return cls(mean, lambda levels: np.quantile(samples, levels, axis=0).T)

    @classmethod
    def from_errors(cls, mean: Any, errors: Any, growth: Any = 1.0) -> "Prediction":
        """The spread of past errors, taken as symmetric and times `growth` in each period.

        A few errors say little about their tails, so Student's t stands in for them.
        """
        sizes = np.sort(np.abs(_floats(errors)))
        if len(sizes) < _ENOUGH_ERRORS:
            deviation = np.sqrt(np.mean(sizes**2)) * _floats(growth)
            return cls.normal(mean, deviation, freedom=len(sizes))

        def standard(levels: np.ndarray) -> np.ndarray:
            ranks = np.abs(2 * levels - 1) * (len(sizes) + 1)
            ladder = np.append(0, sizes)
            return np.sign(levels - 0.5) * np.interp(ranks, np.arange(len(ladder)), ladder)

        return cls._scaled(mean, growth, standard)

    @classmethod
    def _scaled(cls, mean: Any, scale: Any, standard: Callable[..., np.ndarray]) -> "Prediction":
        centre = _floats(mean)
        scales = np.broadcast_to(scale, centre.shape)
        return cls(centre, lambda levels: centre[:, None] + np.outer(scales, standard(levels)))


def _standard(levels: np.ndarray, freedom: float | None) -> np.ndarray:
    if freedom is None:
        return np.array([NormalDist().inv_cdf(level) for level in levels])
    from scipy.special import stdtrit

    return stdtrit(freedom, levels)
