"""How far the gap between demand and staff may stray from its mean, given a plan."""

from contextlib import suppress
from datetime import datetime
from statistics import NormalDist

import numpy as np

import wfplan
from wfplan import InputError
from wfplan_planners.recruitment._model.balance import Balance

# Posts times periods. The time taken follows its square.
MOST_CELLS = 200_000
# A post that is nearly empty today says little about the rates of a full one.
_MOST_GROWTH = 100


class Spread:
    """The errors of demand and supply are independent, and the gap is taken to be normal.

    The supply's variance is people's own luck, which the transitions give, and the rest, from good
    and bad years. Hires add their own luck. The rest grows with the numbers who leave and move.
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
        if balance.moves and not self.supply_is_certain:
            self.step = sum(balance.moves[1:], balance.moves[0]) / len(balance.moves)
            today = np.vstack([balance.present, 0 * balance.supply])
            self.from_rates = np.maximum(supply**2 - self._luck(today)[1:], 0)
            self.exposure = self._exposure(0 * balance.supply)

    def deviation(self, added: np.ndarray) -> np.ndarray:
        """The gap's standard deviation when these people are added to each post."""
        if self.supply_is_certain or not self.balance.moves:
            return np.sqrt(self.given)
        growth = (self._exposure(added) + 1e-9) / (self.exposure + 1e-9)
        more = self._luck(added) + self.from_rates * np.minimum(growth - 1, _MOST_GROWTH)
        return np.sqrt(np.maximum(self.given + more, 0))

    def reserve(self, added: np.ndarray) -> np.ndarray:
        return self.z * self.deviation(added)

    def chance(self, added: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """The chance of meeting the demand with this much to spare on average."""
        from scipy.special import ndtr

        return ndtr((spare + 1e-5) / np.maximum(self.deviation(added), 1e-12))

    def _luck(self, added: np.ndarray) -> np.ndarray:
        """Σ n·π(1 − π), over groups of n who each have the chance π of being in the post."""
        chances = self.balance.pool(np.eye(added.shape[1]))
        luck = np.zeros((len(added), chances.shape[1]))
        for age in range(1, len(added)):
            chances = self.step @ chances
            luck[age:] += added[:-age] @ (chances * (1 - chances))
        return luck

    def _exposure(self, added: np.ndarray) -> np.ndarray:
        """The variance in each period if every flow of people were off by its own size."""
        balance, step = self.balance, self.step
        stay, squares = step.diagonal(), step.power(2)
        staff, extra = balance.present, np.zeros(added.shape[1])
        variance, variances = balance.pool(extra[None])[0], []
        for supply, new in zip(balance.supply, added, strict=True):
            if balance.pooled:
                left = staff.sum() - (staff @ step).sum()
                variance = variance * (1 - left / max(staff.sum(), 1e-9)) ** 2 + left**2
            else:
                came, went = staff @ step - staff * stay, staff * (1 - stay)
                variance = variance @ squares + came**2 + went**2
            variances.append(variance)
            extra = extra @ step + new
            staff = supply + extra
        return np.array(variances)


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
    rows = supply.select({"time": datetime, "mean": float}, "total").assign(series=balance.posts[0])
    fine = supply.tables.get("total_quantiles")
    grid = supply["total"] if fine is None else fine
    total = wfplan.Forecast({"forecast": rows, "quantiles": grid})
    return _deviation(total, balance, 1 - level if level and fine is not None else None, 0.1)[:, :1]
