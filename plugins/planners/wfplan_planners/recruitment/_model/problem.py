"""What a plan leads to. A plan is `filled`: the vacancies filled, as periods by posts."""

from collections.abc import Callable

import attrs
import numpy as np

import wfplan
from wfplan_planners.recruitment._model.balance import Balance, read_balance
from wfplan_planners.recruitment._model.posts import Rules, read_rules
from wfplan_planners.recruitment._options import Options

# A gap of a millionth of a person is rounding error, not a vacancy.
TOLERANCE = 1e-6


@attrs.frozen(eq=False)
class Problem:
    """`reserve` is held above the demand. Like a shortfall, it has one column for a total."""

    balance: Balance
    rules: Rules
    reserve: np.ndarray

    def added(self, filled: np.ndarray) -> np.ndarray:
        return filled - self.rules.promoted_out(filled)

    def carried(self, filled: np.ndarray) -> np.ndarray:
        """c[t+1] = (c[t] + added[t])·P: what earlier hires and promotions add to each post."""
        added, carried = self.added(filled), np.zeros(filled.shape)
        for period, matrix in enumerate(self.balance.moves):
            carried[period + 1] = (carried[period] + added[period]) @ matrix
        return carried

    def headcount(self, filled: np.ndarray) -> np.ndarray:
        return self.balance.supply + self.carried(filled) + self.added(filled)

    def capacity(self, filled: np.ndarray) -> np.ndarray:
        """The headcount, less the output that recent hires still lack."""
        capacity, recent = self.headcount(filled), filled * self.rules.outside
        for age, output in enumerate(self.rules.ramp):
            capacity[age:] -= (1 - output) * recent
            moved = zip(recent, self.balance.moves[age:], strict=False)
            recent = np.array([hires @ matrix for hires, matrix in moved])
        return capacity

    def gaps(self, filled: np.ndarray) -> np.ndarray:
        """Demand and reserve less capacity; NaN where there is no demand."""
        return self.balance.pool(self.balance.demand - self.capacity(filled)) + self.reserve

    def short(self, filled: np.ndarray) -> np.ndarray:
        gaps = self.gaps(filled)
        return np.where(gaps > 10 * TOLERANCE, gaps, 0)

    def cost(self, filled: np.ndarray) -> np.ndarray:
        return self.headcount(filled) * self.rules.wage + filled * self.rules.hire_cost

    def hires(self, filled: np.ndarray) -> int:
        return int(filled[:, self.rules.outside].sum())

    @property
    def payroll(self) -> np.ndarray:
        """The wages of today's staff in each period."""
        return self.balance.supply @ self.rules.wage

    @property
    def spendable(self) -> np.ndarray:
        return np.maximum(self.rules.budget - self.payroll, 0)

    @property
    def small_change(self) -> float:
        """A sum of money that is only rounding error."""
        return TOLERANCE * float(max(self.rules.wage.max(), self.rules.hire_cost.max()))

    @property
    def urgency(self) -> np.ndarray:
        """What a person short weighs in each post, as a share of the most."""
        costs = self.rules.under_cost
        if self.balance.pooled or not costs.any():
            return np.ones(self.reserve.shape[1])
        return np.maximum(costs / costs.max(), 1e-3)

    def filled_by(self, plan: wfplan.Plan) -> np.ndarray:
        rows = plan["plan"].assign(filled=plan["plan"]["hire"] + plan["plan"].get("promote", 0))
        return self.balance.grid(rows, "filled")


def read(
    options: Options, inputs: wfplan.Inputs, warn: Callable[[str], None] = lambda message: None
) -> Problem:
    early = bool(options.lead_time or options.ramp or "posts" in inputs)
    balance = read_balance(inputs, options.hours_per_person, early, warn)
    rules = read_rules(options, inputs.get("posts"), balance.posts, len(balance.times), warn)
    return Problem(balance, rules, balance.pool(np.zeros(balance.demand.shape)))
