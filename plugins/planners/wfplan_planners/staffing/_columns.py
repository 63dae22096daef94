"""Drexl and Mundschenk's column generation, and their integer program over the columns.

min Σ cost_h · x_h   with   Σ_h∋i x_h · hours_h / z_h ≥ workload_i,   Σ_h∋i x_h ≥ min_staff_i
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from wfplan_planners.staffing._clock import Clock
from wfplan_planners.staffing._model import Crew, Group, Profile
from wfplan_planners.staffing._program import Program


class Master:
    """The problem over the profiles found so far. `solved` says that no other would lower it."""

    def __init__(self, group: Group) -> None:
        self._group, self._profiles = group, dict[Profile, None]()
        # The sub-searches of HiGHS would take most of the time that this step is worth.
        self._program = Program(
            mip_heuristic_run_rins=False,
            mip_heuristic_run_rens=False,
            mip_heuristic_run_root_reduced_cost=False,
            mip_allow_restart=False,
            mip_pscost_minreliable=0,
        )
        self._scale = group.hours.max()
        self._least = np.concatenate([group.workload / self._scale, group.min_staff])
        for least in self._least:
            self._program.row({}, least=least)
        self.add(Profile(k, (i,)) for k in range(len(group.hours)) for i in range(group.size))
        self.solved = False

    def add(self, profiles: Iterable[Profile]) -> int:
        """Returns how many of them were new."""
        group, new = self._group, [p for p in dict.fromkeys(profiles) if p not in self._profiles]
        for profile in new:
            share = group.hours[profile.contract] / self._scale / len(profile.processes)
            rows = dict.fromkeys(profile.processes, share)
            rows |= {group.size + i: 1 for i in profile.processes}
            self._program.variable(group.wage(profile), whole=True, rows=rows)
            self._profiles[profile] = None
        return len(new)

    def generate(self, clock: Clock, best_only: bool = False) -> float:
        """The linear program's optimum over all profiles, or a bound on it if time runs out.

        A round adds the best profile of each size, or as in the paper only each contract's best.
        No profile is worth more than θ times its wage at the duals, so duals / θ are feasible.
        """
        group, bound = self._group, 0.0
        while clock.left and not self.solved:
            duals = self._program.relaxed()[2].clip(0)
            per_hour, per_head = duals[: group.size] / self._scale, duals[group.size :]
            paths = []
            for k, hours in enumerate(group.hours):
                found = shortest_paths(group.wages[k], hours * per_hour, per_head)
                for length, processes in [min(found)] if best_only else found:
                    paths.append((length, Profile(k, processes)))
            theta = 1 - min(0.0, min(length for length, _ in paths)) / group.wages.min()
            bound = max(bound, float(duals @ self._least) / theta)
            worthwhile = -1e-11 * group.wages.min()
            self.solved = not self.add(profile for length, profile in paths if length < worthwhile)
        return bound

    def whole_workers(self, clock: Clock, nodes: int = 20) -> Crew | None:
        """The best crew of the known profiles that so many nodes find. Call it once, last."""
        values = self._program.solve(clock, nodes).values
        if values is None:
            return None
        crew = +Counter(dict(zip(self._profiles, values.round().astype(int).tolist(), strict=True)))
        return crew if self._group.is_covered_by(crew) else None


def shortest_paths(
    wages: np.ndarray, time_value: np.ndarray, head_value: np.ndarray
) -> list[tuple[float, tuple[int, ...]]]:
    """For each z, the profile of z processes with the least wage − Σ (time_value / z + head_value).

    Each is the shortest path through z nodes of a network that runs from the dearest process
    down. The arc from the source carries the wage, and every arc the prize of its end.
    """
    size, order = len(wages), np.argsort(-wages, kind="stable")
    prizes = time_value / np.arange(1, size + 1)[:, None] + head_value
    # length[z − 1, c] is the shortest path through c of the nodes so far, in network z.
    length = np.full((size, size + 1), np.inf)
    visits = []
    for seen, i in enumerate(order, 1):
        length[:, 0] = wages[i]
        through = length[:, :seen] - prizes[:, [i]]
        visits.append(through < length[:, 1 : seen + 1])
        np.minimum(through, length[:, 1 : seen + 1], out=length[:, 1 : seen + 1])
    networks, left = np.arange(size), np.arange(1, size + 1)
    chosen = np.zeros((size, size), bool)
    for i, visit in zip(order[::-1], visits[::-1], strict=True):
        chosen[:, i] = (left > 0) & visit[networks, left - 1]
        left -= chosen[:, i]
    return [(length[z, z + 1], tuple(np.flatnonzero(chosen[z]).tolist())) for z in networks]
