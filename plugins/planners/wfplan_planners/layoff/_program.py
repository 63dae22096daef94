"""The mixed-integer program over the curves."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import attrs
import highspy
import numpy as np
from scipy import sparse

from wfplan_planners.layoff._process import TOLERANCE, Process

# Beyond this many seats to choose from, a proof for every size of cut takes minutes.
SMALL_SEATS = 250
_INFINITY = highspy.kHighsInf
_Status = highspy.HighsModelStatus
_HAS_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
# Every solve starts from a good plan and most are small, so these cost more time than they save.
_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 10,
}


@attrs.frozen(eq=False)
class Answer:
    """The best staffing found, if any, and a bound on the objective."""

    staff: np.ndarray | None
    bound: float
    proven: bool
    interrupted: bool


class Program:
    """Staffings with as many seats as `starts`, and at least its throughput in each process.

    Seat k of activity i is kept if y[i,k] = 1, and y[i,k] ≥ y[i,k+1].

    seats       Σ y = the seats kept above the lowest staffing
    capacity    A[i] = curve[i, low] + Σ (curve[i,k] - curve[i,k-1]) y[i,k]
    bottleneck  T v[i] ≤ A[i]
    max_flow    f[i→j] ≤ p(i→j) A[i];  Σ f[→i] = Σ f[i→] ≤ A[i];  T = Σ f[→END]
    """

    def __init__(
        self, processes: Sequence[Process], starts: Sequence[np.ndarray], seed: int
    ) -> None:
        self._moves = any((process.low < process.today).any() for process in processes)
        reached = [one.throughput(staff) for one, staff in zip(processes, starts, strict=True)]
        # Rounding each activity up to whole seats beforehand makes the relaxation far tighter.
        processes = [one.keeping(least) for one, least in zip(processes, reached, strict=True)]
        self._low = np.concatenate([process.low for process in processes])
        self._today = np.concatenate([process.today for process in processes])
        room = np.concatenate([process.high for process in processes]) - self._low
        self._owner = np.repeat(np.arange(len(room)), room)
        self._level = self._low[self._owner] + 1 + _counting(room)
        self._entries: list[tuple[int, int, float]] = [(0, y, 1) for y in range(room.sum())]
        self._kept = (self._level <= np.concatenate(starts)[self._owner]).astype(float)
        self._limits: list[tuple[float, float]] = [(self._kept.sum(), self._kept.sum())]
        self._columns = len(self._owner)
        self._gains = np.zeros(len(self._owner))
        self._throughputs: list[int] = []
        # One unit for all, near a typical capacity, keeps the solver's tolerances relative.
        tops = np.concatenate([process.capacity(process.high) for process in processes])
        self._unit = float(np.median(tops[np.isfinite(tops)])) / 100
        first = 0
        for process, least in zip(processes, reached, strict=True):
            self._add(process, first)
            self._row({self._throughputs[-1]: 1}, least / self._unit * (1 - 1e-9), _INFINITY)
            first += len(process.activities)
        self._highs = self._load(seed)

    def most_throughput(self, seconds: float) -> Answer:
        costs = np.zeros(self._columns)
        costs[self._throughputs] = 1
        return self._solve(costs, seconds, gap=TOLERANCE / 10)

    def most_slack(self, seconds: float, gap: float) -> Answer:
        """The fewest seats moved, and then the most capacity."""
        costs = np.zeros(self._columns)
        is_added = self._level > self._today[self._owner]
        costs[: len(self._gains)] = self._gains - is_added * self._moves * (self._gains.sum() + 1)
        return self._solve(costs, seconds, gap)

    def _row(self, terms: dict[int, float], least: float, most: float) -> None:
        self._entries += [(len(self._limits), column, value) for column, value in terms.items()]
        self._limits.append((least, most))

    def _new_columns(self, count: int) -> np.ndarray:
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def _add(self, process: Process, first: int) -> None:
        (throughput,) = self._new_columns(1)
        self._throughputs.append(throughput)
        capacities = self._new_columns(len(process.activities))
        limiting = np.flatnonzero(np.isfinite(process.curves[:, 0]))
        for one in limiting:
            seats = np.arange(*np.searchsorted(self._owner, [first + one, first + one + 1]))
            curve = process.curves[one, process.low[one] : process.high[one] + 1] / self._unit
            self._gains[seats] = np.diff(curve)
            gains = dict(zip(seats, -np.diff(curve), strict=True))
            self._row({capacities[one]: 1} | gains, curve[0], curve[0])
            for seat in seats[1:]:
                self._row({seat: 1, seat - 1: -1}, -_INFINITY, 0)
            if process.model == "bottleneck":
                self._row({throughput: process.visits[one], capacities[one]: -1}, -_INFINITY, 0)
        if process.model == "bottleneck":
            return
        flows = self._new_columns(len(process.shares))
        self._row({throughput: -1} | dict.fromkeys(flows[process.targets == -1], 1), 0, 0)
        for one in np.arange(len(capacities)):
            capacity = capacities[one]
            leaving = process.sources == one
            outflow = dict.fromkeys(flows[leaving], 1.0)
            self._row(outflow | dict.fromkeys(flows[process.targets == one], -1), 0, 0)
            if one in limiting:
                for flow, share in zip(flows[leaving], process.shares[leaving], strict=True):
                    self._row({flow: 1, capacity: -share}, -_INFINITY, 0)
                if process.shares[leaving].sum() > 1 + 1e-9:
                    self._row(outflow | {capacity: -1}, -_INFINITY, 0)

    def _load(self, seed: int) -> highspy.Highs:
        rows, columns, values = zip(*self._entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), (len(self._limits), self._columns))
        seats = np.arange(len(self._owner), dtype="int32")
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("random_seed", seed)
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        for name in ("mip_heuristic_run_rins", "mip_heuristic_run_rens"):
            # Branching alone is quicker on a small program, but seldom improves a large one.
            highs.setOptionValue(name, len(seats) > SMALL_SEATS)
        highs.HandleUserInterrupt = True
        most = np.where(np.arange(self._columns) < len(seats), 1, _INFINITY)
        highs.addVars(self._columns, np.zeros(self._columns), most)
        highs.changeColsIntegrality(len(seats), seats, np.ones(len(seats), "uint8"))
        least, most = np.array(self._limits, float).T
        highs.addRows(
            len(least), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        return highs

    def _solve(self, costs: np.ndarray, seconds: float, gap: float) -> Answer:
        highs, kept = self._highs, self._kept
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype="int32"), -costs)
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setSolution(len(kept), np.arange(len(kept), dtype="int32"), kept)
        interrupted = _run(highs)
        info, staff = highs.getInfo(), None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            chosen = np.array(highs.getSolution().col_value[: len(kept)]) > 0.5
            staff = self._low + np.bincount(self._owner[chosen], minlength=len(self._low))
        status = highs.getModelStatus()
        proven = status == _Status.kOptimal
        has_bound = staff is not None and status in _HAS_BOUND
        bound = -info.mip_dual_bound * self._unit if has_bound else np.inf
        if not len(kept) and proven:  # with no seat to choose, it was a linear program
            bound = -info.objective_function_value * self._unit
        return Answer(staff, bound, proven, interrupted)


def _run(highs: highspy.Highs) -> bool:
    """Solves in a thread, so that this one can hear Ctrl-C, and says whether it did.

    highspy's `startSolve` does the same under a lock that all its solvers share, so it fails
    while another thread is planning.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            solving = pool.submit(highs.run)
            while not wait([solving], timeout=0.1).done:
                pass
            solving.result()
        except KeyboardInterrupt:
            highs.cancelSolve()
            return True
        finally:
            pool.submit(highs.resetGlobalScheduler, False)  # or the thread's end can hang Windows
    return False


def _counting(lengths: np.ndarray) -> np.ndarray:
    """0, 1, … within each run of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
