"""What-if curves: how the forecast answers to one covariate."""

import itertools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.errors import InputError, suggest
from wfplan._contract.series import Periods, Series

_RECENT = 40  # working periods that define today
_FEWEST_SAMPLES, _MOST_SAMPLES = 10, 168  # periods that the curve is averaged over
_MOST_LEVELS = 500

Predict = Callable[[Series, Periods], np.ndarray]


@attrs.frozen(eq=False)
class WhatIf:
    """The covariate to vary. `working` is set for capacity curves: the periods that count."""

    covariate: str
    working: pd.Index | None

    @classmethod
    def of(cls, covariate: str, shape: str, series: Sequence[Series]) -> "WhatIf":
        if covariate not in (known := series[0].covariates):
            raise InputError(
                f"what_if: the history has no covariate '{covariate}'. {suggest(covariate, known)}"
            )
        if shape == "free" or (shape == "auto" and not _is_capacity(series, covariate)):
            return cls(covariate, None)
        levels = np.concatenate([past.covariates[covariate] for past in series])
        totals = pd.Series(levels).groupby(np.concatenate([past.times for past in series])).sum()
        # A weekend with a skeleton crew is not a working day.
        return cls(covariate, totals.index[totals >= totals[totals > 0].quantile(0.75) / 4])

    def curve(self, past: Series, predict: Predict) -> pd.DataFrame:
        observed = past.covariates[self.covariate]
        rows = np.arange(len(past))
        if self.working is not None and (works := past.times.isin(self.working)).any():
            rows = rows[works]
        cycle = _working_cycle(rows, past.season)
        recent = rows[-cycle * math.ceil(_RECENT / cycle) :]
        today = np.sort(observed[recent])[(len(recent) - 1) // 2]
        origins = _sample(rows[rows >= len(past) // 2], cycle) or [len(past)]

        def expect(levels: np.ndarray) -> np.ndarray:
            return np.mean([self._at(past, row, levels, predict) for row in origins], axis=0)

        levels = np.union1d(self._levels(observed), [today])
        present = observed if self.working is None else observed[observed > 0]
        seen = (levels >= present.min(initial=np.inf)) & (levels <= present.max(initial=-np.inf))
        if self.working is None:
            means = np.maximum(expect(levels), 0 if past.values.min() >= 0 else -np.inf)
        else:
            means = _capacity(levels, present, past.values[observed > 0], expect)
            seen |= levels == observed.min()
        curve = {"level": levels, "mean": means, "today": levels == today, "seen": seen}
        latest = (past.values[observed == level][-_RECENT:] for level in levels)
        return pd.DataFrame(curve | {"observed": [v.mean() if len(v) else np.nan for v in latest]})

    def _levels(self, observed: np.ndarray) -> np.ndarray:
        low, high = observed.min(), observed.max()
        if self.working is not None:
            top = np.ceil(high + max(2, high / 4))
            return np.linspace(0, top, int(min(top, _MOST_LEVELS)) + 1).round()
        distinct = np.unique(observed)
        return distinct if len(distinct) <= 25 else np.linspace(low, high, 25)

    def _at(self, past: Series, row: int, levels: np.ndarray, predict: Predict) -> list[float]:
        """The prediction for one recent period, had the covariate stood at each level."""
        before, period = past.head(row), past.periods(min(row, len(past) - 1), row + 1)
        return [
            predict(before, Periods(period.times, period.covariates | {self.covariate: level}))[0]
            for level in levels[:, None]
        ]


def _working_cycle(rows: np.ndarray, season: int) -> int:
    """The periods of a season that are usually worked: 5 for an office's days."""
    counts = np.bincount(rows[-_RECENT * season :] % season)
    return int(np.count_nonzero(2 * counts >= counts.max()))


def _sample(rows: np.ndarray, cycle: int) -> list[int]:
    """Recent periods in which each part of the cycle, such as each weekday, weighs the same.

    A stride that shares no factor with the cycle visits every part before it repeats one.
    """
    count = min(cycle * math.ceil(_FEWEST_SAMPLES / cycle), _MOST_SAMPLES)
    strides = itertools.count(math.ceil(max(_RECENT, cycle) / count))
    sample = rows[:: -next(stride for stride in strides if math.gcd(stride, cycle) == 1)][:count]
    if len(sample) < min(cycle, count):
        sample = rows[::-1][:count]
    return list(sample[: len(sample) // cycle * cycle or None])


def _is_capacity(series: Sequence[Series], name: str) -> bool:
    """Whether it is a count that the target rises with, and without which it mostly stops.

    Mostly, because records miss some staff, and some work is done by machines.
    """
    together, stops = 0.0, []
    for past in series:
        levels = past.covariates[name]
        if (levels < 0).any() or (levels % 1).any():
            return False
        together += (levels - levels.mean()) @ past.values
        if levels.any():
            without = past.values[levels == 0]
            stops.append(2 * np.count_nonzero(without) <= len(without))
    return bool(together >= 0 and 2 * sum(stops) > len(stops))


def _capacity(
    levels: np.ndarray,
    observed: np.ndarray,
    values: np.ndarray,
    expect: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The nearest curve to the model's that starts at zero and never falls.

    The model is asked only about levels that occurred, and is not believed beyond the most that
    so few ever did. Straight lines join those levels and zero; above them the curve is flat. A
    model that ignores the covariate keeps its flat curve, so that a planner can tell.
    """
    from scipy.optimize import isotonic_regression

    if not len(observed):
        return np.zeros(len(levels))
    places, place, counts = np.unique(
        np.searchsorted(levels, observed), return_inverse=True, return_counts=True
    )
    means = np.maximum(expect(levels[places]), 0)
    if len(means) > 1 and np.ptp(means) <= 1e-9 * means.max():
        return np.where(levels > 0, means[0], 0.0)
    records = np.zeros(len(places))
    np.maximum.at(records, place, values)
    rising = np.minimum(
        isotonic_regression(means, weights=counts).x, np.maximum.accumulate(records)
    )
    return np.interp(levels, [0, *levels[places]], [0, *rising])
