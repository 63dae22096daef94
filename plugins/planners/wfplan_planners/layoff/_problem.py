"""What is to be planned: the processes, and how far each activity's staff may move."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import attrs
import networkx as nx
import numpy as np

import wfplan
from wfplan import InputError, listing, suggest
from wfplan_planners.layoff import _reading
from wfplan_planners.layoff._process import Process
from wfplan_planners.layoff._reading import END, START, Curve


@attrs.frozen(eq=False)
class Problem:
    """`processes` holds those with a usable curve; `curves` and `maps` cover the others too."""

    curves: dict[str, Curve]
    maps: dict[str, nx.DiGraph]
    processes: list[Process]

    @classmethod
    def read(cls, inputs: wfplan.Inputs, model: str, chosen: Collection[str]) -> "Problem":
        curves = _reading.curves(inputs["response"])
        maps = _reading.maps(inputs["process"], curves)
        for name in chosen:
            if name not in maps:
                hint = suggest(name, filter(None, maps))
                raise InputError(f"processes: there is no process '{name}'. {hint}")
        if chosen:
            maps = {name: graph for name, graph in maps.items() if name in chosen}
            inside = {activity for graph in maps.values() for activity in graph}
            curves = {name: curve for name, curve in curves.items() if name in inside}
        processes = [
            _reading.process(name, graph, curves, model)
            for name, graph in maps.items()
            if any(not curves[one].is_idle for one in graph if one not in (START, END))
        ]
        if not processes:
            raise InputError(
                "no activity is staffed on most working days, so none has a usable curve. "
                "Use a busier process, or merge small activities in the log."
            )
        return cls(curves, maps, processes)

    def allowing(self, cuts: bool, hires: bool, protected: Collection[str]) -> "Problem":
        """With staff free to go down to one, or up to the end of its curve, or both."""
        for name in protected:
            if name not in self.curves:
                raise InputError(
                    f"protect: there is no activity '{name}'. {suggest(name, self.curves)}"
                )
        processes = []
        for process in self.processes:
            is_busy = np.isfinite(process.curves[:, 0])
            may_lose = is_busy & cuts & [name not in protected for name in process.activities]
            tops = [len(self.curves[name].means) - 1 for name in process.activities]
            low = np.where(may_lose, 1, process.today)
            high = np.where(is_busy & hires, tops, process.today)
            processes.append(attrs.evolve(process, low=low, high=high))
        return attrs.evolve(self, processes=processes)

    def throughput(self, staff: Mapping[str, int], model: str = "") -> float:
        """Of all the processes, with today's staff wherever `staff` is silent."""
        total = 0.0
        for process in self.processes:
            levels = [staff.get(name, self.curves[name].today) for name in process.activities]
            modelled = attrs.evolve(process, model=model or process.model)
            total += modelled.throughput(np.clip(levels, 0, process.curves.shape[1] - 1))
        return total

    @property
    def fte_per_seat(self) -> dict[str, float]:
        """The share of a person's day that a seat takes, for the activities where it is known."""
        shares = (item for graph in self.maps.values() for item in graph.nodes(data="fte"))
        return {name: share for name, share in shares if share is not None and share >= 0}

    @property
    def flat(self) -> list[str]:
        return [name for name, curve in self.curves.items() if curve.is_flat and not curve.is_idle]

    def doubts(self) -> Iterator[tuple[str, bool]]:
        """Each with whether it is serious: whether it can make a costly cut look free."""
        if idle := [name for name, curve in self.curves.items() if curve.is_idle]:
            yield (
                f"{len(idle):,} of {len(self.curves):,} activities have no staff or no output on "
                f"most working days, so they are not cut and do not limit throughput: "
                f"{listing(idle, 30)}.",
                False,
            )
        mapped = {name for graph in self.maps.values() for name in graph}
        if outside := [name for name in self.curves if name not in mapped]:
            yield f"Not in the process, and so left as they are: {listing(outside, 30)}.", False
        if flat := self.flat:
            yield (
                f"The curves of {listing(flat)} are flat, so cuts there look free. If the "
                "forecaster ignores staff, use one that does not, such as rbf_ar or svm.",
                True,
            )
        if self.processes[0].model == "max_flow" and any(map(_forks, self.maps.values())):
            yield (
                "The process has parallel branches, and max_flow lets a case take just one of "
                'them, which overstates throughput. Use model = "bottleneck".',
                True,
            )


def carried_out(group: Sequence[Process], staff: Mapping[str, int], cut: int) -> dict[str, int]:
    """A plan made for other curves, held to these processes' limits and to the size of the cut.

    Seats that it takes where there are none to give come from where most capacity is left.
    """
    levels = [
        np.clip([*map(staff.get, one.activities, one.today)], one.low, one.high) for one in group
    ]
    owed = cut - sum(int((one.today - own).sum()) for one, own in zip(group, levels, strict=True))
    for _ in range(owed):
        left = [
            np.where(own > one.low, one.capacity(own - 1) / one.visits, -np.inf)
            for one, own in zip(group, levels, strict=True)
        ]
        roomiest = int(np.argmax([own.max() for own in left]))
        levels[roomiest][left[roomiest].argmax()] -= 1
    names = (name for one in group for name in one.activities)
    return dict(zip(names, np.concatenate(levels).tolist(), strict=True))


def _forks(graph: nx.DiGraph) -> bool:
    return any(total > 1.05 for _, total in graph.out_degree(weight="share"))
