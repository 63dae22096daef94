"""The fitted model: closures, the members' forecast for open periods, and its spread."""

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.auto import _closed, _members, _regression
from wfplan_forecasters.auto._days import Diary
from wfplan_forecasters.auto._precedents import Precedents
from wfplan_forecasters.auto._regression import Forecast, Run
from wfplan_forecasters.auto._sample import Sample, Trials
from wfplan_forecasters.auto._spread import Spread, distances

_LEAST_PERIODS = 4


@attrs.frozen(eq=False)
class Reading:
    """What one past says of closures and holidays. `sample` has its latest open periods."""

    past: wfplan.Series
    closures: _closed.Closures
    sample: Sample
    precedents: Precedents

    @classmethod
    def of(cls, past: wfplan.Series, diary: Diary) -> "Reading":
        observed = Sample.of(past, diary)
        closures = _closed.find(observed)
        sample = _regression.latest(observed.take(~closures.past))
        return cls(past, closures, sample, Precedents.of(observed, closures.names + sample.names))


@attrs.define(eq=False)
class Combination:
    """With no `members`, the series was too short or too even for them: its last value stands.

    `forecast` and `shocks` go with `reading`: a what-if curve asks about one past many times.
    """

    diary: Diary
    reading: Reading
    spread: Spread
    members: _members.Members | None = None
    sizes: dict[str, float] = attrs.Factory(dict)
    forecast: Forecast | None = None
    shocks: pd.DataFrame | None = None

    def predict(self, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        if past is not self.reading.past:
            self._read(past)
        days, values = self.diary.mark(future, past.calendar), self.reading.sample.values
        forecast = self.forecast or (lambda days: np.full(len(days), values[-1]))
        mean, outcomes = self.reading.precedents.outcomes(forecast, days)
        floor = 0 if past.values.min() >= 0 else -np.inf
        steps = distances(self.reading.sample, -1, days.ticks, np.arange(1, len(days) + 1))
        is_open = ~self.reading.closures.of(days)
        return self.spread.around(
            is_open * mean.clip(floor), is_open * outcomes.clip(floor), is_open, steps
        )

    def _read(self, past: wfplan.Series) -> None:
        self.reading = Reading.of(past, self.diary)
        if self.members:
            run = self.members.regression.run(self.reading.sample)
            self.forecast, self.shocks = self.members.given(run), _shocks(run)


def fit(past: wfplan.Series, horizon: int, diary: Diary) -> Combination:
    reading = Reading.of(past, diary)
    sample = reading.sample
    if len(sample) < _LEAST_PERIODS or not np.ptp(sample.values):
        return Combination(diary, reading, Spread.of_changes(sample.values))
    trials = Trials.of(sample, horizon, _reach(len(sample), past.season))
    members, run, forecast, replayed = _members.fit(sample, trials)
    spread = Spread.fit(replayed, sample, trials, run.cleaned.shocks)
    return Combination(diary, reading, spread, members, run.sizes(), forecast, _shocks(run))


def _reach(periods: int, season: int) -> int:
    """How many of the last periods to replay: those with enough history before them."""
    warm_up = max(2, periods // 3, min(2 * season, periods * 2 // 3))
    return min(periods - warm_up, max(365, 6 * season))


def _shocks(run: Run) -> pd.DataFrame | None:
    if not (rows := run.cleaned.shocks).any():
        return None
    values, expected = run.sample.values[rows], run.back(run.cleaned.fitted[rows])
    expected = expected.clip(0 if run.sample.values.min() >= 0 else -np.inf)
    kinds = np.select([values > expected, values == 0], ["spike", "outage"], "dip")
    times = run.sample.times[rows]
    return pd.DataFrame({"time": times, "kind": kinds, "value": values, "expected": expected})
