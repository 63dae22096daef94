"""The member that goes on from the latest level at the average pace of the whole history.

The other members follow the latest slope, and so take a change of level for the start of a trend.
This one is for weeks and longer periods, whose histories are too short to tell the two apart.
"""

import attrs
import numpy as np
import pandas as pd

from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import Days
from wfplan_forecasters.auto._sample import Sample, Trials

_GAINS = np.array([0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0])
_LEAST_INDEX = 0.05


def suits(sample: Sample) -> bool:
    is_long = not _clock.day(sample.calendar) and _clock.year(sample.calendar) < 60
    return is_long and sample.values.min() >= 0 and not sample.sparse


@attrs.frozen(eq=False)
class Drift:
    """`levels` and `slopes` are on square roots, as they stood after each period.

    `season` has an index for each slot, and `held_out` each period's index had it not been seen.
    """

    ticks: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    season: np.ndarray
    held_out: np.ndarray

    @classmethod
    def of(cls, sample: Sample, values: np.ndarray) -> "Drift":
        """Simple smoothing with a drift b, averaged over its gains α by their likelihood.

        Its level is S(y) + b (t − S(t)), where S smooths with no drift. b is the mean change,
        times b² / (b² + its variance), so that a drift that may be chance fades.
        """
        season, held_out = _season(sample, values)
        roots = np.sqrt(values.clip(0) / season[sample.ticks % len(season)])
        times = sample.ticks - sample.ticks[0]
        both = np.c_[roots, times][:, :, None]
        smooth = np.repeat(both, len(_GAINS), axis=2)
        for row in range(1, len(both)):
            gains = np.maximum(_GAINS, 1 / (row + 1))
            smooth[row] = smooth[row - 1] + gains * (both[row] - smooth[row - 1])
        elapsed = np.maximum(times, 1)
        slopes = (roots - roots[0]) / elapsed
        surprises = both[1:] - smooth[:-1]
        squares = ((surprises[:, 0] - slopes[-1] * surprises[:, 1]) ** 2).sum(axis=0) + 1e-300
        weights = (squares.min() / squares) ** (len(roots) / 2) * _GAINS**2
        weights /= weights.sum()
        variance = weights @ (squares * _GAINS**2) / len(roots) / elapsed
        slopes *= slopes**2 / (slopes**2 + variance)
        level, centre = (smooth @ weights).T
        return cls(sample.ticks, level + slopes * (times - centre), slopes, season, held_out)

    def coming(self, future: Days) -> np.ndarray:
        return self._ahead(-1, future.ticks) * self.season[future.ticks % len(self.season)]

    def replay(self, trials: Trials) -> np.ndarray:
        ahead = self._ahead(trials.origins - 1, self.ticks[trials.targets])
        return ahead * self.held_out[trials.targets]

    def _ahead(self, last: np.ndarray | int, ticks: np.ndarray) -> np.ndarray:
        return (self.levels[last] + self.slopes[last] * (ticks - self.ticks[last])).clip(0) ** 2


def _season(sample: Sample, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean ratios to a year's moving average, drawn towards 1 as far as they may be chance."""
    cycle = max(_clock.cycles(sample.calendar), default=1)
    slots = sample.ticks % cycle
    length = len(np.unique(slots))  # of a year without its closed periods
    if length == 1 or len(values) <= 2 * length:
        return np.ones(1), np.ones(len(values))
    around = pd.Series(values).rolling(length, center=True).mean()
    if length % 2 == 0:
        around = (around + around.shift(-1)) / 2
    ratios = values / around.where(around > 0).to_numpy() - 1
    known, ratios = ~np.isnan(ratios), np.nan_to_num(ratios)
    counts, totals = np.bincount(slots, known, cycle), np.bincount(slots, ratios, cycle)
    means = totals / counts.clip(1)
    noise = np.sum((ratios - means[slots])[known] ** 2) / max(known.sum() - length, 1)
    share = max(0, 1 - noise * length / max(known.sum() * means.var(ddof=1), 1e-12))
    others = (totals[slots] - ratios) / (counts[slots] - known).clip(1)
    return (1 + share * means).clip(_LEAST_INDEX), (1 + share * others).clip(_LEAST_INDEX)
