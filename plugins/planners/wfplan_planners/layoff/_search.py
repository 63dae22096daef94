"""The best staffing for one cut, over one process or several."""

import time
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_planners.layoff._frontier import Frontier, share
from wfplan_planners.layoff._process import TOLERANCE, Process
from wfplan_planners.layoff._program import SMALL_SEATS, Answer, Program


@attrs.frozen(eq=False)
class Solution:
    """Each process's staffing, the most throughput that any could have, and the frontier."""

    staff: list[np.ndarray]
    bound: float
    frontier: pd.DataFrame


@attrs.define
class Search:
    method: str
    frontier: str
    seed: int
    deadline: float
    context: wfplan.Context
    interrupted: bool = False
    timed_out: bool = False

    def solve(self, processes: Sequence[Process], cut: int) -> Solution:
        hires = sum(int((process.high - process.today).sum()) for process in processes)
        seats = cut + hires  # counted down from the highest staffing
        if self.method == "heuristic":
            frontiers = [Frontier.by_heuristic(process) for process in processes]
            staff = _best(frontiers, seats)
        else:
            frontiers = [Frontier.by_balance(process, cut) for process in processes]
            staff = self._exact(frontiers, seats)
        values = share([frontier.values for frontier in frontiers], seats)[0]
        bounds = share([frontier.bounds for frontier in frontiers], seats)[0]
        table = pd.DataFrame({"cut": np.arange(len(values)) - hires, "throughput": values})
        return Solution(
            staff, float(bounds[seats]), table.assign(proven=values >= bounds * (1 - TOLERANCE))
        )

    def _exact(self, frontiers: list[Frontier], seats: int) -> list[np.ndarray]:
        is_small = sum(len(frontier.values) - 1 for frontier in frontiers) <= SMALL_SEATS
        staff = None
        try:
            self._prove_cut(frontiers, seats)
            staff = self._most_slack(frontiers, _best(frontiers, seats), is_small)
            if self.frontier == "proven" or (self.frontier == "auto" and is_small):
                for frontier in frontiers:
                    self._prove_frontier(frontier)
        except KeyboardInterrupt:
            self.interrupted = True
        return staff or _best(frontiers, seats)

    def _prove_cut(self, frontiers: list[Frontier], seats: int) -> None:
        """Solves for the sharing that looks best by the bounds, until a known plan matches it."""
        tried: set[tuple[int, int]] = set()
        while True:
            bounds, rows = share([frontier.bounds for frontier in frontiers], seats)
            best = share([frontier.values for frontier in frontiers], seats)[0][seats]
            doubts = [(at, row) for at, row in enumerate(rows) if frontiers[at].open[row]]
            if best >= bounds[seats] * (1 - TOLERANCE) or tried >= {*doubts} or self._stopped():
                return
            self.context.progress(f"throughput {best:,.4g}, at most {bounds[seats]:,.4g}")
            tried.update(doubts)
            for at, row in doubts:
                self._prove(frontiers[at], row)

    def _prove_frontier(self, frontier: Frontier) -> None:
        # Coarse steps first: where two of them agree, those between need no solving.
        for row in sorted(range(len(frontier.values)), key=lambda row: -(row & -row)):
            self.context.progress("the frontier", 1 - float(frontier.open.mean()))
            self._prove(frontier, row)

    def _prove(self, frontier: Frontier, row: int) -> None:
        if not frontier.open[row] or self._stopped():
            return
        program = Program([frontier.process], [frontier.staff[row]], self.seed)
        answer = self._heard(program.most_throughput(self.deadline - time.monotonic()))
        if answer.staff is not None:
            frontier.offer(answer.staff, frontier.process.throughput(answer.staff))
        frontier.limit(row, answer.bound)

    def _most_slack(
        self, frontiers: list[Frontier], staff: list[np.ndarray], is_small: bool
    ) -> list[np.ndarray]:
        if self._stopped():
            return staff
        self.context.progress("choosing among equal plans")
        processes = [frontier.process for frontier in frontiers]
        program = Program(processes, staff, self.seed)
        gap = 1e-9 if is_small else 0.01
        answer = self._heard(program.most_slack(self.deadline - time.monotonic(), gap))
        if answer.staff is None:
            return staff
        roomier = np.split(answer.staff, np.cumsum([len(one) for one in staff])[:-1])
        # The solver works to a tolerance, within which it could give some throughput away.
        holds = all(
            process.throughput(new) >= process.throughput(old) * (1 - 1e-9)
            for process, new, old in zip(processes, roomier, staff, strict=True)
        )
        return roomier if holds else staff

    def _heard(self, answer: Answer) -> Answer:
        self.interrupted |= answer.interrupted
        if not answer.proven and not self._stopped():
            self.context.warn("The solver failed on part of the problem, which stays unproven.")
        return answer

    def _stopped(self) -> bool:
        self.timed_out |= time.monotonic() >= self.deadline
        return self.interrupted or self.timed_out


def _best(frontiers: Sequence[Frontier], seats: int) -> list[np.ndarray]:
    rows = share([frontier.values for frontier in frontiers], seats)[1]
    return [frontier.staff[row].copy() for frontier, row in zip(frontiers, rows, strict=True)]
