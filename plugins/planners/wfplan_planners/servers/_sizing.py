"""From demand to servers and back: what n servers can do in each period."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from wfplan import InputError
from wfplan_planners.servers._spread import CHANCES

# Keeps a product such as 3 × 0.1 × 10 on the side of a threshold where exact arithmetic puts it.
_SLACK = 1e-9
_MOST_LOAD = 1e9
_ALL = slice(None)
Rows = np.ndarray | slice


@attrs.frozen
class Queue:
    """Answer `target` of the arrivals `within`. Both waits are in seconds."""

    target: float
    within: float
    patience: float | None


@attrs.frozen(eq=False)
class Sizing:
    """Servers are those scheduled, of whom the share `shrinkage` is not serving.

    `demand` has a figure for each period. `spread`, where given, has a row of scenarios for
    each, and the service level is then their mean, weighted by chance and by arrivals.
    """

    rate: np.ndarray
    hours: np.ndarray
    intraday: bool
    shrinkage: float
    queue: Queue | None
    max_occupancy: float | None

    def needed(self, demand: np.ndarray, spread: np.ndarray | None = None) -> np.ndarray:
        """⌈n / (1 − shrinkage)⌉, for the least n that meets the rule; 0 while closed."""
        load = self._load(demand)
        if load.max(initial=0) > _MOST_LOAD:
            raise InputError(
                f"a period would need {load.max():.3g} servers. Check `rate` and `hours`."
            )
        if self.queue:
            serving = self._fewest_for_queue(demand, spread, self.queue)
        else:
            # round(x) ≥ d holds exactly when x ≥ ⌈d⌉ − ½.
            wanted = demand if self.intraday else np.ceil(demand - _SLACK) - 0.5
            serving = np.floor(self._load(wanted))
            serving += (self.hours > 0) & (self._customers(serving) < demand - _SLACK)
        if most := self.max_occupancy:
            relaxed = _least(
                np.ceil(load / most), lambda n, rows: self._busy(n, demand, rows) <= most + _SLACK
            )
            serving = np.maximum(serving, relaxed)
        return np.ceil(serving / (1 - self.shrinkage) - _SLACK).astype("int64")

    def suffice(
        self, servers: np.ndarray, demand: np.ndarray, spread: np.ndarray | None = None
    ) -> np.ndarray:
        if self.queue:
            enough = self.service_level(servers, demand, spread) >= self.queue.target
        else:
            enough = self.capacity(servers) >= demand - _SLACK
        if self.max_occupancy:
            enough &= self._busy(self._serving(servers), demand) <= self.max_occupancy + _SLACK
        return enough

    def capacity(self, servers: np.ndarray) -> np.ndarray:
        return self._customers(self._serving(servers))

    def occupancy(self, servers: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """The share of their time that those who are serving are busy."""
        serving = self._serving(servers)
        return np.where(serving > 0, self._busy(serving, demand), 0).clip(0, 1)

    def service_level(
        self, servers: np.ndarray, demand: np.ndarray, spread: np.ndarray | None = None
    ) -> np.ndarray:
        assert self.queue
        serving = self._serving(servers)
        if spread is None:
            level = self._answered(serving, demand, self.queue)
        else:
            level = self._expected(serving, spread, self.queue)
        return np.where(self.hours > 0, level, demand <= 0)

    def overall(self, servers: np.ndarray, demand: np.ndarray, spread: np.ndarray | None) -> float:
        """The service level over all open periods."""
        if not (arrivals := demand.clip(0) * (self.hours > 0)).any():
            return 1.0
        return float(np.average(self.service_level(servers, demand, spread), weights=arrivals))

    def abandoned(self, servers: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """The share of arrivals who give up."""
        stay = self._ever_answered(self._serving(servers), demand)
        return 1 - np.where(self.hours > 0, stay, demand <= 0)

    def _fewest_for_queue(
        self, demand: np.ndarray, spread: np.ndarray | None, queue: Queue
    ) -> np.ndarray:
        if spread is not None:
            # The need at the target's own quantile is near, and far cheaper to find.
            likely = spread[:, np.searchsorted(CHANCES.cumsum(), (queue.target + 0.5) / 2)]
            return _least(
                self._fewest_for_queue(likely, None, queue),
                lambda n, rows: self._expected(n, spread, queue, rows) >= queue.target,
            )
        return _least(
            np.ceil(self._load(demand)),
            lambda n, rows: self._answered(n, demand, queue, rows) >= queue.target,
        )

    def _serving(self, servers: np.ndarray) -> np.ndarray:
        return np.floor(servers * (1 - self.shrinkage) + _SLACK)

    def _customers(self, serving: np.ndarray) -> np.ndarray:
        """n × rate × hours, rounded half up for a day or longer."""
        exact = serving * self.rate * self.hours
        return exact if self.intraday else np.floor(exact + 0.5 + _SLACK)

    def _load(self, demand: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """The servers that the demand would keep busy without a pause; 0 while closed."""
        hours = self.hours[rows]
        return demand[rows].clip(0) / np.where(hours > 0, self.rate[rows] * hours, np.inf)

    def _busy(self, serving: np.ndarray, demand: np.ndarray, rows: Rows = _ALL) -> np.ndarray:
        """The load of those who stay, for each server. With no server, any load is too much."""
        load = self._load(demand, rows)
        carried = load * self._ever_answered(serving, demand, rows)
        return np.where(serving > 0, carried / serving.clip(1), np.where(load > 0, np.inf, 0))

    def _ever_answered(
        self, serving: np.ndarray, demand: np.ndarray, rows: Rows = _ALL
    ) -> np.ndarray:
        if not (self.queue and self.queue.patience):
            return np.ones(len(serving))
        return self._answered(serving, demand, attrs.evolve(self.queue, within=np.inf), rows)

    def _answered(
        self, serving: np.ndarray, demand: np.ndarray, queue: Queue, rows: Rows = _ALL
    ) -> np.ndarray:
        from wfplan_planners.servers import _erlang

        per_second = self.rate[rows] / 3600
        patience = queue.patience * per_second if queue.patience else None
        load = self._load(demand, rows)
        return _erlang.service_level(serving, load, queue.within * per_second, patience)

    def _expected(
        self, serving: np.ndarray, spread: np.ndarray, queue: Queue, rows: Rows = _ALL
    ) -> np.ndarray:
        """Σ p d level(d) / Σ p d, over the scenarios d with chances p."""

        def late(demand: np.ndarray) -> np.ndarray:
            return demand[rows] * (1 - self._answered(serving, demand, queue, rows))

        with ThreadPoolExecutor(2) as pool:  # SciPy's functions do not hold the interpreter
            all_late = sum(map(np.multiply, CHANCES, pool.map(late, spread.T)))
        return 1 - all_late / (spread[rows] @ CHANCES).clip(1e-300)


def _least(guess: np.ndarray, holds: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """For each row, the least n ≥ 0 at which a rising condition holds.

    Steps away from the guess double until they pass that n, and are then halved.
    """
    too_few, enough = np.full(len(guess), -1.0), np.full(len(guess), np.inf)
    rows, trial, step = np.arange(len(guess)), guess, 1
    while len(rows):
        met = holds(trial, rows)
        enough[rows[met]], too_few[rows[~met]] = trial[met], trial[~met]
        rows = np.flatnonzero(enough - too_few > 1)
        low, high = too_few[rows], enough[rows]
        trial = np.where(low < 0, (high - step).clip(0), np.floor((low + high) / 2))
        trial = np.where(np.isinf(high), low + step, trial)
        if (step := step * 2) > 2**100:
            raise ArithmeticError("no number of servers meets the rule")
    return enough
