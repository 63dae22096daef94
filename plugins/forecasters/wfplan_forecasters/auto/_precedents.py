"""Holidays and events that the regression has not seen, judged by those that the history has."""

import attrs
import numpy as np
import pandas as pd

from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import Days
from wfplan_forecasters.auto._regression import Forecast
from wfplan_forecasters.auto._sample import Sample

_WEEKS_AROUND = np.array([-3, -2, -1, 1, 2, 3])
_SHUT = 0.1  # of an ordinary day: less is as good as closed
_LEAST_SHUT = 5  # holidays on which it was closed, before another is taken as closed
_MOSTLY = 0.8
_ANYTHING = np.array([0, 0.5, 1, 1.5])


@attrs.frozen(eq=False)
class Precedents:
    """`shares` has what each past holiday or event brought, as a share of an ordinary day.

    `learnt` are the names that the regression or the closures already take care of.
    """

    shares: dict[str, float]
    learnt: frozenset[str]

    @classmethod
    def of(cls, observed: Sample, learnt: list[str]) -> "Precedents":
        """An ordinary day is the median of the same times in the weeks around."""
        shares, week = {}, 7 * _clock.day(observed.calendar)
        ordinary = pd.Series(observed.values, observed.ticks)[~observed.on(observed.since)]
        for name in observed.names:
            rows = observed.on([name])
            around = (observed.ticks[rows, None] + week * _WEEKS_AROUND).ravel()
            usual = np.ma.median(
                np.ma.masked_invalid(ordinary.reindex(around).to_numpy().reshape(rows.sum(), -1)), 1
            ).filled(0)
            if usual.sum() > 0:
                shares[name] = observed.values[rows][usual > 0].sum() / usual.sum()
        return cls(shares, frozenset(learnt))

    def unknown(self, future: Days) -> list[str]:
        return [name for name in future.names if name not in {*self.learnt, *self.shares}]

    def outcomes(self, forecast: Forecast, future: Days) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and rows of equally likely outcomes that differ from it on unknown days.

        Half are the mean itself, a quarter an ordinary day, and a quarter like other holidays.
        """
        unlearnt = [name for name in future.names if name not in self.learnt]
        ordinary = forecast(future.without(unlearnt))
        mean, others = ordinary.copy(), np.tile(ordinary, (4, 1))
        for name in unlearnt:
            rows = future.on([name])
            if name in self.shares:
                mean[rows] = self.shares[name] * ordinary[rows]
                continue
            public = future.public if name in future.public else ()
            alike = np.array([share for other, share in self.shares.items() if other in public])
            shut = alike < _SHUT
            if shut.sum() >= _LEAST_SHUT and shut.mean() >= _MOSTLY:
                mean[rows] = np.median(alike[shut]) * ordinary[rows]
            elif shut.any() and not shut.all():
                mean[rows] = np.median([1, 1, *alike[~shut]]) * ordinary[rows]
            elif alike.size and not shut.any():
                mean[rows] = forecast(future)[rows]
            spread = np.quantile(alike, np.linspace(0, 1, 4)) if alike.size else _ANYTHING
            others[:, rows] = np.outer(spread, ordinary[rows])
        outcomes = np.vstack([*[mean] * 8, *[ordinary] * 4, others])
        return mean, np.where(future.on(self.unknown(future)), outcomes, mean)
