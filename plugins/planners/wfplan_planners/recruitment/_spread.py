"""How far the gap between demand and staff may stray from its mean, given a plan."""

from contextlib import suppress
from datetime import datetime
from statistics import NormalDist

import numpy as np

import wfplan
from wfplan import InputError
from wfplan_planners.recruitment._balance import Balance

# Periods³ × posts and periods² × posts², which the time taken follows.
_MOST_WORK = 2e9, 5e10


def is_within_reach(balance: Balance) -> bool:
    periods, posts = balance.supply.shape
    return periods**3 * posts <= _MOST_WORK[0] and (periods * posts) ** 2 <= _MOST_WORK[1]


class Spread:
    """The errors of demand and supply are independent, and the gap is taken to be normal.

    Hires leave and move by their own luck, and also share the supply's good and bad years. The
    supply's variance beyond luck, as a share u[k] of its square k periods on, gives two groups
    that joined k and j periods ago the relative covariance (u[k] + u[j] − u[|k − j|]) / 2.
    """

    def __init__(self, balance: Balance, confidence: float | None) -> None:
        self.balance = balance
        self.z = NormalDist().inv_cdf(confidence or 0.5)
        # Read at the level that matters, a skewed forecast is still met as often as asked.
        level = confidence if confidence and abs(self.z) > 0.5 else None
        demand = _deviation(balance.demand_forecast, balance, level, 0.9)
        supply = _deviation(balance.supply_forecast, balance, level and 1 - level, 0.1)
        if balance.pooled:
            demand, supply = demand[:, :1], _total_deviation(balance, supply, level)
        self.given = demand**2 + supply**2
        self.certain, self.supply_is_certain = not self.given.any(), not supply.any()
        self.supply = balance.pool(balance.supply)
        today = np.zeros((len(supply) + 1, len(balance.posts)))
        today[0] = balance.present
        beyond_luck = np.maximum(supply**2 - self._cohorts(today)[1][1:], 0)
        u = np.minimum(beyond_luck / np.maximum(self.supply, 1e-9) ** 2, 1)
        u = np.vstack([0 * u[:1], u])
        ages = np.arange(len(u))
        shared = (u[:, None] + u - u[abs(ages[:, None] - ages)]) / 2
        self.covariance = np.clip(shared, 0, np.sqrt(u[:, None] * u)).transpose(2, 0, 1).copy()

    def deviation(self, added: np.ndarray) -> np.ndarray:
        """The gap's standard deviation when these people are added to each post."""
        if self.supply_is_certain:
            return np.sqrt(self.given)
        people, luck = self._cohorts(added)
        periods = np.arange(len(added))
        with_today = people.copy()
        with_today[:, periods, periods + 1] = 2 * self.supply.T
        shared = ((people @ self.covariance) * with_today).sum(axis=2).T
        return np.sqrt(np.maximum(self.given + luck + shared, 0))

    def reserve(self, added: np.ndarray) -> np.ndarray:
        return self.z * self.deviation(added)

    def chance(self, added: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """The chance of meeting the demand with this much to spare on average."""
        from scipy.special import ndtr

        return ndtr((spare + 1e-5) / np.maximum(self.deviation(added), 1e-12))

    def _cohorts(self, added: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """People by post, period and periods since joining; and the variance of their own luck."""
        balance, periods = self.balance, len(added)
        luck = np.zeros((periods, self.supply.shape[1]))
        people = np.zeros((luck.shape[1], periods, periods + 1))
        if balance.moves:
            step = sum(balance.moves[1:], balance.moves[0]) / len(balance.moves)
            chances = balance.pool(np.eye(len(balance.posts)))
            for age in range(1, periods):
                chances = step @ chances
                people[:, age:, age] = (added[:-age] @ chances).T
                luck[age:] += added[:-age] @ (chances * (1 - chances))
        return people, luck


def _deviation(
    forecast: wfplan.Forecast, balance: Balance, level: float | None, otherwise: float
) -> np.ndarray:
    """The standard deviation of a normal with the forecast's mean and its quantile at `level`."""
    rows = forecast.table[["series", "time"]].assign(deviation=0.0)
    with suppress(*(() if level else (InputError,))):
        level = level or otherwise
        above = forecast.quantile(level) - forecast.table["mean"].to_numpy()
        rows["deviation"] = np.maximum(above / NormalDist().inv_cdf(level), 0)
    return balance.grid(rows, "deviation")


def _total_deviation(balance: Balance, by_post: np.ndarray, level: float | None) -> np.ndarray:
    """Moves between posts cancel in the sum, which only a forecast's own total knows."""
    supply = balance.supply_forecast
    if "total" not in supply.tables or not by_post.any():
        return np.linalg.norm(by_post, axis=1, keepdims=True)
    quantiles = dict.fromkeys(supply["total"].filter(regex=r"^q[\d.]+$"), float)
    rows = supply.select({"time": datetime, "mean": float, **quantiles}, "total")
    total = wfplan.Forecast({"forecast": rows.assign(series=balance.posts[0])})
    try:
        return _deviation(total, balance, level and 1 - level, 0.1)[:, :1]
    except InputError:
        return _deviation(total, balance, None, 0.1)[:, :1]
