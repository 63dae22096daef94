"""The member that is damped exponential smoothing, averaged over its plausible settings."""

import itertools

import attrs
import numpy as np

from wfplan_forecasters.auto import _clock
from wfplan_forecasters.auto._days import Days
from wfplan_forecasters.auto._sample import Sample

_LEVEL_GAINS = (0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1.0)
_TREND_GAINS = (0.0, 0.03, 0.2)  # as shares of the level's
_SEASON_GAINS = (0.0, 0.02, 0.1, 0.3)  # 0 is no season at all


def settings(sample: Sample) -> np.ndarray:
    """The rows α, β and γ, with a column for each setting worth trying."""
    seasonal = _SEASON_GAINS if _cycles(sample) else (0.0,)
    grid = np.array([*itertools.product(_LEVEL_GAINS, _TREND_GAINS, seasonal)]).T
    if _clock.day(sample.calendar) > 1:  # short periods add up to a large gain in a day
        grid[0] *= np.maximum(grid[0], 0.1)
    return grid


@attrs.frozen(eq=False)
class Season:
    """`states[n]` is the effect of the nth period's slot, once that period was seen.

    `visits` is the sorted slot × length + n of every period, to find a slot's latest one by.
    """

    cycle: int
    visits: np.ndarray
    states: np.ndarray

    @classmethod
    def empty(cls, cycle: int, ticks: np.ndarray, count: int) -> "Season":
        length = len(ticks) + 1
        visits = np.sort(
            np.r_[np.arange(cycle) * length, ticks % cycle * length + range(1, length)]
        )
        return cls(cycle, visits, np.zeros((length, count)))

    def latest(self, known: np.ndarray, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state of each tick's slot after `known` periods, and its visits until then."""
        first = ticks % self.cycle * len(self.states)
        place = np.searchsorted(self.visits, first + known, "right") - 1
        return self.visits[place] - first, place - np.searchsorted(self.visits, first)


@attrs.frozen(eq=False)
class States:
    """Level, trend and seasons after each number of periods, with a column for each setting."""

    damping: float
    levels: np.ndarray
    trends: np.ndarray
    seasons: list[Season]

    def ahead(self, known: np.ndarray, steps: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """ℓ + (φ + … + φʰ) b + s, as they stood after `known` periods."""
        carried = self.damping * (1 - self.damping**steps) / (1 - self.damping)
        total = self.levels[known] + carried[:, None] * self.trends[known]
        for season in self.seasons:
            total += season.states[season.latest(known, ticks)[0]]
        return total

    def coming(self, future: Days) -> np.ndarray:
        known = np.full(len(future), len(self.levels) - 1)
        return self.ahead(known, np.arange(1, len(future) + 1), future.ticks)

    def mixed(self, weights: np.ndarray) -> "States":
        """The weighted mean of the settings, as a single one."""
        mix = weights[:, None]
        seasons = [attrs.evolve(season, states=season.states @ mix) for season in self.seasons]
        return States(self.damping, self.levels @ mix, self.trends @ mix, seasons)


def smooth(grid: np.ndarray, sample: Sample, values: np.ndarray) -> States:
    """ℓ += φb + αe;  b = φb + αβe;  s += γ(1 − α)e, where e is the error.

    Early gains are those of a running mean, so no starting values have to be fitted.
    """
    (alpha, beta, gamma), cycles, ticks = grid, _cycles(sample), sample.ticks
    monthly = not _clock.day(sample.calendar) and _clock.year(sample.calendar) > 1
    damping, first_cycle = (
        0.98 if monthly else 0.9,
        np.sum(ticks < ticks[0] + min(cycles, default=1)),
    )
    seen = np.arange(1, len(values) + 1)[:, None]
    level_gains = np.maximum(alpha, 1 / seen) * (seen > first_cycle)
    trend_gains = level_gains * np.maximum(beta, (beta > 0) / seen)
    seasons, updates = [Season.empty(cycle, ticks, len(alpha)) for cycle in cycles], []
    left = (1 - level_gains) * (gamma > 0)
    for order, season in enumerate(seasons):
        before, visits = season.latest(seen[:, 0] - 1, ticks)
        share = np.maximum(gamma / (len(seasons) - order), 1 / (visits[:, None] + 1 + order))
        updates.append((season.states, before.tolist(), share * left))
        left = left * (1 - share)
    levels, trends = np.zeros((2, len(values) + 1, len(alpha)))
    levels[0] = values[:first_cycle].mean()
    level, trend = levels[0], trends[0]
    for row, value in enumerate(values):
        trend = damping * trend
        level = level + trend
        error = value - level
        for states, earlier, _ in updates:
            error -= states[earlier[row]]
        levels[row + 1] = level = level + level_gains[row] * error
        trends[row + 1] = trend = trend + trend_gains[row] * error
        for states, earlier, gains in updates:
            states[row + 1] = states[earlier[row]] + gains[row] * error
    return States(damping, levels, trends, seasons)


def _cycles(sample: Sample) -> list[int]:
    span = np.ptp(sample.ticks) + 1
    return [cycle for cycle in _clock.cycles(sample.calendar) if 1.5 * cycle <= span]
