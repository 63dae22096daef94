"""A process, and its throughput under either model."""

import attrs
import numpy as np

TOLERANCE = 1e-6  # relative; throughputs closer than this are equal


@attrs.frozen(eq=False)
class Process:
    """Activities are numbered in the order of work; START is -2 and END is -1.

    `curves[i, s]` is what activity i completes with s staff: infinite if it sets no limit.
    Its staff may go from `low` to `high`.
    """

    name: str
    model: str
    activities: list[str]
    curves: np.ndarray
    today: np.ndarray
    low: np.ndarray
    high: np.ndarray
    visits: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    shares: np.ndarray

    def capacity(self, staff: np.ndarray) -> np.ndarray:
        return self.curves[np.arange(len(staff)), staff]

    def slack(self, staff: np.ndarray) -> float:
        """All the activities' capacity. At equal throughput, more of it is more to spare."""
        capacity = self.capacity(staff)
        return float(capacity[np.isfinite(capacity)].sum())

    def throughput(self, staff: np.ndarray) -> float:
        return self.flow(self.capacity(staff))[0]

    def flow(self, capacity: np.ndarray) -> tuple[float, np.ndarray]:
        """The throughput, and the capacity that each activity needs to carry it."""
        if not np.isfinite(capacity).any():
            return 0.0, np.zeros(len(capacity))
        if self.model == "bottleneck":
            throughput = float((capacity / self.visits).min())
            return throughput, throughput * self.visits
        return self._max_flow(capacity)

    def _max_flow(self, capacity: np.ndarray) -> tuple[float, np.ndarray]:
        """Edge i→j holds A[i] p(i→j), and all of i's edges together hold A[i].

        The second limit binds only where parallel branches make the shares add up to over one.
        """
        from ortools.graph.python.max_flow import SimpleMaxFlow

        size = len(capacity)
        ceiling = 2 * float(capacity[np.isfinite(capacity)].sum()) or 1.0
        edges = np.append(capacity, [np.inf, np.inf])[self.sources] * self.shares
        # Whole numbers keep the algorithm exact. A power of two leaves round figures round.
        unit = 2.0 ** (np.ceil(np.log2(ceiling)) - 48)
        limits = np.minimum(np.append(edges, capacity), ceiling) / unit
        ways_in = np.arange(size + 2)
        ways_out = ways_in + size + 2
        solver = SimpleMaxFlow()
        arcs = solver.add_arcs_with_capacity(
            np.append(ways_out[self.sources], ways_in[:size]),
            np.append(ways_in[self.targets], ways_out[:size]),
            limits.round().astype("int64"),
        )
        if (status := solver.solve(ways_out[-2], ways_in[-1])) != solver.OPTIMAL:
            raise RuntimeError(f"the maximum flow ended as {status}")
        flows = solver.flows(arcs) * unit
        needed = np.append(flows[len(edges) :], [0, 0])
        np.maximum.at(needed, self.sources, flows[: len(edges)] / self.shares)
        return solver.optimal_flow() * unit, needed[:size]

    def keeping(self, throughput: float) -> "Process":
        """This process without the levels that miss `throughput` however the rest is staffed."""
        low, least = self.low.copy(), throughput * (1 - 1e-9)
        needed = self.flow(self.capacity(self.high))[1]
        for one in np.flatnonzero(self.low < self.high):
            staff = self.high.copy()
            enough = min(staff[one], np.searchsorted(self.curves[one], needed[one]))
            while low[one] < enough:
                staff[one] = (low[one] + enough) // 2
                if self.throughput(staff) >= least:
                    enough = staff[one]
                else:
                    low[one] = staff[one] + 1
        return attrs.evolve(self, low=low)

    def limiting(self, staff: np.ndarray) -> list[str]:
        """The activities at which a little less capacity would lower the throughput."""
        capacity = self.capacity(staff)
        throughput, needed = self.flow(capacity)
        marked = []
        for one in np.flatnonzero(needed >= capacity * (1 - TOLERANCE)):
            lower = np.where(np.arange(len(staff)) == one, capacity * 0.999, capacity)
            if not capacity[one] or self.flow(lower)[0] < throughput * (1 - 1e-9):
                marked.append(self.activities[one])
        return marked
