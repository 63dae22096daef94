"""What-if curves: how the forecast answers to one covariate."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd

from wfplan._errors import InputError, suggest
from wfplan._series import Periods, Series

_RECENT = 40  # working periods that define today's level
_ORIGINS = 10  # working periods that the curve is averaged over: two working weeks
_MOST_LEVELS = 500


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
        levels = np.concatenate([past.covariates[covariate] for past in series])
        values = np.concatenate([past.values for past in series])
        if shape == "free" or (
            shape == "auto" and not _is_capacity(series, covariate, levels, values)
        ):
            return cls(covariate, None)
        totals = pd.Series(levels).groupby(np.concatenate([past.times for past in series])).sum()
        # A weekend with a skeleton crew is not a working day.
        return cls(covariate, totals.index[totals >= totals[totals > 0].quantile(0.75) / 4])

    def curve(self, past: Series, predict: Callable[[Series, Periods], np.ndarray]) -> pd.DataFrame:
        observed = past.covariates[self.covariate]
        rows = np.arange(len(past))
        if self.working is not None and (works := past.times.isin(self.working)).any():
            rows = rows[works]
        today = np.quantile(observed[rows[-_RECENT:]], 0.5, method="lower")
        levels = np.union1d(self._levels(observed), [today])
        origins = [row for row in rows[-_ORIGINS:] if row >= len(past) // 2] or [len(past)]
        means = np.mean([self._at(past, row, levels, predict) for row in origins], axis=0)
        present = observed if self.working is None else observed[observed > 0]
        seen = (levels >= present.min(initial=np.inf)) & (levels <= present.max(initial=-np.inf))
        if self.working is not None:
            means = _as_capacity(levels, means, seen, present)
        elif past.values.min() >= 0:
            means = np.maximum(means, 0)
        return pd.DataFrame(
            {"level": levels, "mean": means, "today": levels == today, "seen": seen}
        )

    def _levels(self, observed: np.ndarray) -> np.ndarray:
        low, high = observed.min(), observed.max()
        if self.working is not None:
            top = np.ceil(high + max(2, high / 4))
            return np.unique(np.linspace(0, top, int(min(top, _MOST_LEVELS)) + 1).round())
        distinct = np.unique(observed)
        return distinct if len(distinct) <= 25 else np.linspace(low, high, 25)

    def _at(
        self, past: Series, row: int, levels: np.ndarray, predict: Callable[..., np.ndarray]
    ) -> list[float]:
        """The prediction for one recent period, had the covariate stood at each level."""
        before, period = past.head(row), past.periods(min(row, len(past) - 1), row + 1)
        return [
            predict(before, Periods(period.times, period.covariates | {self.covariate: level}))[0]
            for level in levels[:, None]
        ]


def _is_capacity(
    series: Sequence[Series], name: str, levels: np.ndarray, values: np.ndarray
) -> bool:
    is_count = (levels >= 0).all() and (levels % 1 == 0).all()
    together = sum(
        (past.covariates[name] - past.covariates[name].mean()) @ past.values for past in series
    )
    return bool(is_count and not values[levels == 0].any() and together >= 0)


def _as_capacity(
    levels: np.ndarray, means: np.ndarray, seen: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """The nearest curve that never falls, where levels were seen; cautious outside them.

    Below the seen levels it falls in a straight line to zero, and above them it is flat. A
    model that ignores the covariate keeps its flat curve, so that a planner can tell.
    """
    from scipy.optimize import isotonic_regression

    if not seen.any():
        return np.zeros(len(levels))
    if seen.sum() > 1 and np.ptp(means) <= 1e-9 * np.abs(means).max():
        return np.where(levels > 0, max(means[0], 0), 0.0)
    counts = np.bincount(np.searchsorted(levels, observed), minlength=len(levels))
    rising = isotonic_regression(means[seen], weights=counts[seen] + 1e-3).x
    return np.interp(levels, [0, *levels[seen]], [0, *np.maximum(rising, 0)])
