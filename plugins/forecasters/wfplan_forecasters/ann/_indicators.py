"""The network's inputs: the paper's indicators, or those that follow recent demand."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters import _holidays

BASELINE = "baseline"
_ENOUGH_CLOSURES = 3
_LEVEL_SEASONS = 4
_PROFILE_SEASONS = 13
_DAY = 86_400


@attrs.frozen
class Recipe:
    """How a series becomes inputs, and the network's output demand. It is saved with the model.

    `cycle` counts the periods of a season, and `horizon` those that the network learnt to look
    ahead. With a `knee`, demand is on the scale z = asinh √(y/knee): like a square root where
    counts are small, and a logarithm where they are large, so that errors keep one size and
    effects multiply.
    """

    kind: Literal["recent", "paper"]
    covariates: list[str]
    country: str | None
    horizon: int
    cycle: int
    lags: int = 0
    knee: float | None = None
    weekday_means: list[float] = attrs.Factory(list)
    month_day_means: list[float] = attrs.Factory(list)
    target: Literal["demand", "servers"] = "demand"

    @property
    def warm_up(self) -> int:
        """The periods that must lie behind a forecast."""
        return max(self.cycle, self.lags) if self.kind == "recent" else 0

    def compress(self, demand: np.ndarray) -> np.ndarray:
        if self.knee is None:
            return demand
        return np.arcsinh(np.sqrt(np.maximum(demand, 0) / self.knee))

    def expand(self, z: np.ndarray) -> np.ndarray:
        return z if self.knee is None else self.knee * np.sinh(np.maximum(z, 0)) ** 2


def steadiest_knee(demand: np.ndarray, cycle: int) -> float | None:
    """The knee at which changes from season to season are as large in quiet periods as in busy.

    A series that is negative, or always zero, keeps its own scale.
    """
    if demand.min() < 0 or not demand.any():
        return None
    pairs = np.array([demand[cycle:], demand[:-cycle]])
    pairs = pairs[:, pairs.all(axis=0)]  # a closed period has no error to learn from
    busy = pairs.sum(axis=0) * pairs.shape[1] > pairs.sum()
    knees = demand.mean() * 4.0 ** np.arange(-1, 4)
    if busy.all() or not busy.any():
        return float(knees[0])

    def imbalance(knee: float) -> float:
        changes = np.abs(np.subtract(*np.arcsinh(np.sqrt(pairs / knee))))
        return abs(changes[busy].mean() - changes[~busy].mean()) / (changes.mean() or 1)

    return float(min(knees, key=imbalance))


def calendar_means(times: pd.Index, values: np.ndarray) -> dict[str, list[float]]:
    """The paper's equation 1: mean demand on each weekday, and on each day of the month."""

    def means(groups: pd.Index, count: int) -> list[float]:
        found = pd.Series(values).groupby(groups.to_numpy()).mean()
        return found.reindex(range(count), fill_value=values.mean()).tolist()

    return {
        "weekday_means": means(times.day_of_week, 7),
        "month_day_means": means(times.day - 1, 31),
    }


class Timeline:
    """A series' past and coming periods, numbered from 0, with what is known of each."""

    def __init__(self, recipe: Recipe, past: wfplan.Series, future: wfplan.Periods | None = None):
        parts = [past] if future is None else [past, future]
        self.recipe, self.calendar, self.values = recipe, past.calendar, past.values
        self.times = past.times if future is None else past.times.append(future.times)
        self.covariates = {
            name: np.concatenate([part.covariates[name] for part in parts])
            for name in recipe.covariates
        }
        self.slots = np.arange(len(self.times)) % recipe.cycle
        self.holiday = self._holidays(0)
        self.closed = self._closed()

    @property
    def usable(self) -> np.ndarray:
        """The past periods that a network can learn from: open, and with enough behind them."""
        first = self.recipe.warm_up
        return first + np.flatnonzero(~self.closed[first : len(self.values)])

    def indicators(self, rows: np.ndarray, leads: np.ndarray) -> pd.DataFrame:
        """The inputs for each row, from the values known `leads` periods before it."""
        if self.recipe.kind == "paper":
            columns = {
                "weekday mean": np.take(self.recipe.weekday_means, self.times.day_of_week[rows]),
                "day of month mean": np.take(self.recipe.month_day_means, self.times.day[rows] - 1),
            }
        else:
            columns = self._recent(rows, rows - leads + 1)
        if self.recipe.country:
            columns["public holiday"] = self.holiday[rows]
            columns["day before a holiday"] = self._holidays(1)[rows]
            columns["day after a holiday"] = self._holidays(-1)[rows]
        for name, values in self.covariates.items():
            columns[f"covariate {name}"] = values[rows]
        return pd.DataFrame(columns, dtype=float)

    def _holidays(self, days_later: int) -> np.ndarray:
        if not self.recipe.country:
            return np.zeros(len(self.times), dtype=bool)
        return _holidays.flags(self.times + pd.Timedelta(days=days_later), self.recipe.country)

    def _closed(self) -> np.ndarray:
        """Periods of a kind that never had demand: a Sunday, a holiday, a covariate at zero."""
        known, busy = len(self.values), self.values != 0
        closed = np.zeros(len(self.times), dtype=bool)
        if not busy.any():
            return closed
        seen = np.bincount(self.slots[:known], minlength=self.recipe.cycle)
        used = np.bincount(self.slots[:known], busy, minlength=self.recipe.cycle)
        closed = ((seen >= _ENOUGH_CLOSURES) & (used == 0))[self.slots]
        kinds = [self.holiday]
        for values in self.covariates.values():
            is_flag = np.isin(values[:known], (0, 1)).all()
            kinds += [values == 0, values == 1] if is_flag else [values == 0]
        telling = ~closed[:known]
        for kind in kinds:
            if (kind[:known] & telling).sum() >= _ENOUGH_CLOSURES and not busy[kind[:known]].any():
                closed = closed | kind
        return closed

    def _recent(self, rows: np.ndarray, origins: np.ndarray) -> dict[str, np.ndarray]:
        """Demand as a level, a seasonal profile and departures from both.

        All but the baseline are differences, so growth takes no input out of its range.
        Holidays and closed periods say nothing of the level, and are passed over.
        """
        cycle, known = self.recipe.cycle, len(self.values)
        ordinary = ~(self.closed | self.holiday)[:known]
        z = np.where(ordinary, self.recipe.compress(self.values), np.nan)
        everywhere, alike = np.arange(known), np.zeros(len(self.times), dtype=int)
        week = max(int((~self.closed[:cycle]).sum()), 3)
        month = _LEVEL_SEASONS * week

        def latest(values: np.ndarray, count: int, groups: np.ndarray = alike) -> np.ndarray:
            return mean_of_latest(values, groups[:known], count, origins, groups[rows])

        def running(values: np.ndarray, count: int, groups: np.ndarray = alike) -> np.ndarray:
            # The first season has none behind it, so it is measured against itself.
            ends = np.maximum(everywhere + 1, cycle)
            return mean_of_latest(values, groups[:known], count, ends, groups[:known])

        departure = z - running(z, week)
        usual = running(departure, _PROFILE_SEASONS, self.slots)
        adjusted = z - usual
        level, profile = latest(adjusted, month), latest(departure, _PROFILE_SEASONS, self.slots)
        nearness = 1 / np.sqrt(rows - origins + 1)
        columns = {
            BASELINE: level + profile,
            "season": profile,
            "season lately": latest(departure, 3, self.slots) - profile,
            "level lately": latest(adjusted, week) - level,
            "nearness": nearness,
        }
        for lag in range(1, self.recipe.lags + 1):
            value = np.nan_to_num(adjusted[np.maximum(origins - lag, 0)] - level)
            columns[f"lag {lag}"] = value * nearness
        if self.calendar.hours and self.calendar.hours <= 24:
            day, surprise = _periods_a_day(self.calendar), adjusted - running(adjusted, month)
            columns["day of month"] = latest(surprise, 12 * day, self.times.day.to_numpy())
            if self.calendar.hours < 24:
                clock = (self.times.hour * 60 + self.times.minute).to_numpy()
                columns["time of day lately"] = latest(departure - usual, 7, clock)
                columns["last day"] = latest(adjusted, day) - level
        # Recent demand means little without the weather that it came in.
        for name, values in self.covariates.items():
            behind = np.where(ordinary, values[:known], np.nan)
            at_that_level = latest(behind, month)
            columns[f"change in {name}"] = values[rows] - at_that_level
            columns[f"recent change in {name}"] = latest(behind, week) - at_that_level
        return columns


def _periods_a_day(calendar: wfplan.Calendar) -> int:
    if not calendar.slots:
        return _DAY // calendar.step
    return len(calendar.slots) // len({slot // _DAY for slot in calendar.slots})


def mean_of_latest(
    values: np.ndarray, groups: np.ndarray, count: int, origins: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """For each origin, the mean of the last `count` values before it in its `wanted` group.

    Blanks are passed over, and the mean of nothing is 0.
    """
    present, stride = np.flatnonzero(~np.isnan(values)), len(values) + 1
    keys = np.sort(groups[present].astype("int64") * stride + present)
    sums = np.append(0, np.cumsum(values[keys % stride]))
    first = wanted.astype("int64") * stride
    stop = np.searchsorted(keys, first + np.minimum(origins, len(values)))
    start = np.maximum(np.searchsorted(keys, first), stop - count)
    return (sums[stop] - sums[start]) / np.maximum(stop - start, 1)
