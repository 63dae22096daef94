"""From demand to servers and back: what n servers can do in each period."""

import attrs
import numpy as np

from wfplan import InputError

# Keeps a product such as 3 × 0.1 × 10 on the side of a threshold where exact arithmetic puts it.
_SLACK = 1e-9
_MOST_LOAD = 1e9


@attrs.frozen
class Queue:
    """Answer `target` of the arrivals `within`. Both waits are in mean service times."""

    target: float
    within: float
    patience: float | None


@attrs.frozen(eq=False)
class Sizing:
    """Servers are those scheduled, of whom the share `shrinkage` is not serving."""

    rate: float
    hours: np.ndarray
    intraday: bool
    shrinkage: float
    queue: Queue | None

    def needed(self, demand: np.ndarray) -> np.ndarray:
        """⌈n / (1 − shrinkage)⌉, for the least n that meets the rule; 0 while closed."""
        load = self._load(demand)
        if load.max(initial=0) > _MOST_LOAD:
            raise InputError(
                f"a period would need {load.max():.3g} servers. Check `rate` and `hours`."
            )
        if queue := self.queue:
            from wfplan_planners.servers import _erlang

            serving = _erlang.fewest(load, queue.target, queue.within, queue.patience)
        else:
            # round(x) ≥ d holds exactly when x ≥ ⌈d⌉ − ½.
            wanted = demand if self.intraday else np.ceil(demand - _SLACK) - 0.5
            serving = np.floor(self._load(wanted))
            serving += (self.hours > 0) & (self._customers(serving) < demand - _SLACK)
        return np.ceil(serving / (1 - self.shrinkage) - _SLACK).astype("int64")

    def suffice(self, servers: np.ndarray, demand: np.ndarray) -> np.ndarray:
        if self.queue:
            return self._answered(servers, demand, self.queue) >= self.queue.target
        return self.capacity(servers) >= demand - _SLACK

    def capacity(self, servers: np.ndarray) -> np.ndarray:
        return self._customers(self._serving(servers))

    def service(self, servers: np.ndarray, demand: np.ndarray) -> dict[str, np.ndarray]:
        """The shares of arrivals who are answered in time and who give up, where modelled."""
        if not self.queue:
            return {}
        shares = {"service_level": self._answered(servers, demand, self.queue)}
        if self.queue.patience:
            ever = attrs.evolve(self.queue, within=np.inf)
            shares["abandoned"] = 1 - self._answered(servers, demand, ever)
        return shares

    def _serving(self, servers: np.ndarray) -> np.ndarray:
        return np.floor(servers * (1 - self.shrinkage) + _SLACK)

    def _customers(self, serving: np.ndarray) -> np.ndarray:
        """n × rate × hours, rounded half up for a day or longer."""
        exact = serving * self.rate * self.hours
        return exact if self.intraday else np.floor(exact + 0.5 + _SLACK)

    def _load(self, demand: np.ndarray) -> np.ndarray:
        """The servers that the demand would keep busy without a pause; 0 while closed."""
        return demand.clip(0) / np.where(self.hours > 0, self.rate * self.hours, np.inf)

    def _answered(self, servers: np.ndarray, demand: np.ndarray, queue: Queue) -> np.ndarray:
        from wfplan_planners.servers import _erlang

        serving, load = self._serving(servers), self._load(demand)
        level = _erlang.service_level(serving, load, queue.within, queue.patience)
        return np.where(self.hours > 0, level, demand <= 0)
