"""The two baselines: the last value, and the last season."""

import attrs
import numpy as np

import wfplan
from wfplan_forecasters._unknown import bridged


@attrs.frozen
class SeasonalNaive(wfplan.Forecaster):
    """Repeats the last season: next Monday will be like last Monday."""

    season: int | None = wfplan.option(
        None,
        "Periods in a season. If unset: a week of open periods, or a year of longer ones.",
        min=1,
    )

    def fit(self, past: wfplan.Series, context: wfplan.Context) -> int:
        season = self.season or past.season
        if len(past) < (self.season or min(past.calendar.seasons, default=1)):
            context.warn("shorter than one season, so the last value is repeated.")
            season = 1
        if len(past) <= season:
            context.warn("too short to show any errors, so the intervals are a rough guess.")
        return season

    def predict(self, model: int, past: wfplan.Series, future: wfplan.Periods) -> wfplan.Prediction:
        """y[t+h] = y[t+h-km]. Errors add up over the k seasons ahead, so their size grows as √k."""
        season = min(model, len(past))
        values = bridged(past, season).values
        errors = (values[season:] - values[:-season])[~past.filled[season:]]
        if not len(errors):
            errors = np.diff(values) if len(values) > 1 else values
        seasons_ahead = np.arange(len(future)) // season + 1
        mean = np.resize(values[-season:], len(future))
        recent = errors[-max(100, 8 * season) :]  # the spread moves with the level
        return wfplan.Prediction.from_errors(mean, recent, np.sqrt(seasons_ahead))


@attrs.frozen
class Naive(SeasonalNaive):
    """Repeats the last value."""

    season: int | None = wfplan.option(1, "Repeat this many last values instead of one.", min=1)


@wfplan.hookimpl
def wfplan_forecasters(register: wfplan.Register) -> None:
    register("naive", Naive)
    register("seasonal_naive", SeasonalNaive)
