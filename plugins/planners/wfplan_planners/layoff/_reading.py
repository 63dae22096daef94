"""The planner's inputs, checked and turned into processes."""

from collections.abc import Collection

import attrs
import networkx as nx
import numpy as np
import pandas as pd

import wfplan
from wfplan import Column, InputError, listing, suggest
from wfplan_planners.layoff._process import TOLERANCE, Process

START, END = "START", "END"
_MOST_STAFF = 20_000
_ROUNDING = 0.02  # how far typed shares may be from adding up to one


@attrs.frozen(eq=False)
class Curve:
    """An activity's completions at 0, 1, 2… staff: expected, and `observed` lately (or NaN)."""

    means: np.ndarray
    observed: np.ndarray
    seen: np.ndarray
    today: int

    @property
    def is_idle(self) -> bool:
        return not (self.today and self.means[self.today])

    def is_sated(self, level: int) -> bool:
        """Whether one more seat is known to add nothing: it is work that is short, not staff."""
        is_known = level < self.today or self.seen[level + 1 : level + 2].any()
        return bool(is_known and self.means[level + 1] <= self.means[level] * (1 + TOLERANCE))

    @property
    def is_flat(self) -> bool:
        return self.today > 1 and bool(np.ptp(self.means[1:]) <= 1e-9 * self.means[-1])


def curves(response: wfplan.Result) -> dict[str, Curve]:
    if isinstance(response, wfplan.Forecast) and "response" not in response.tables:
        raise InputError(f'{response.label} has no curves. Add what_if = "staff" to that step.')
    columns: dict[str, Column | type] = {
        "series": str,
        "level": Column(int, min=0, max=_MOST_STAFF),
        "mean": Column(float, min=0),
        "today": Column(bool, blank=True),
        "seen": Column(bool, optional=True),
        "observed": Column(float, optional=True, blank=True),
    }
    table = response.select(columns).sort_values("level", kind="stable")
    all_levels, all_means = table["level"].to_numpy(), table["mean"].to_numpy()
    is_today = table["today"].eq(True).to_numpy()
    is_seen = table["seen"].to_numpy(bool) if "seen" in table else np.ones(len(table), bool)
    all_observed = table.reindex(columns=["observed"])["observed"].to_numpy(float)
    found = {}
    for name, rows in table.groupby("series").indices.items():
        levels, means = all_levels[rows], all_means[rows]
        if fault := _fault(levels, means, is_today[rows]):
            raise InputError(f"{response.label}: '{name}' {fault}.")
        every = np.arange(levels[-1] + 1)
        seen, observed = np.zeros(len(every), bool), np.full(len(every), np.nan)
        seen[levels], observed[levels] = is_seen[rows], all_observed[rows]
        today = int(levels[is_today[rows]][0])
        if levels[0] > 0:
            levels, means = np.append(0, levels), np.append(0, means)
        means = np.maximum.accumulate(np.interp(every, levels, means))
        found[name] = Curve(means, observed, seen, today)
    return found


def _fault(levels: np.ndarray, means: np.ndarray, is_today: np.ndarray) -> str:
    if is_today.sum() != 1:
        return f"has {is_today.sum()} rows with today = true. Mark its present staff on one"
    if not np.diff(levels).all():
        return "has two rows for one level. Keep one"
    if (falls := np.diff(means) < -1e-9 * means.max()).any():
        return (
            f"completes less with {levels[1:][falls][0]} staff than with fewer, so a cut would "
            'look like a gain. Correct the curve, or forecast it with what_if_shape = "capacity"'
        )
    return ""


def maps(given: wfplan.Result, known: Collection[str]) -> dict[str, nx.DiGraph]:
    """Each process's graph. Edges have `share` and `weight`; activities `visits` and `fte`."""
    number = Column(float, optional=True, min=0)
    steps = given.select(
        {
            "source": str,
            "target": str,
            "process": Column(str, optional=True),
            "probability": number,
            "count": number,
            "visits": number,
            "fte_per_seat": Column(float, optional=True, blank=True, min=0),
        }
    )
    steps["process"] = steps.get("process", "")
    if "fte_per_seat" not in steps and given.summary.get("daily_seats"):  # a stored result
        steps["fte_per_seat"] = given.summary["daily_people"] / given.summary["daily_seats"]
    for end in ("source", "target"):
        upper = steps[end].str.upper()
        steps[end] = steps[end].mask(upper.isin([START, END]) & ~steps[end].isin(known), upper)
    try:
        if "probability" not in steps:
            if "count" not in steps:
                raise InputError("it needs a column `probability` or `count`.")
            leaving = steps.groupby(["process", "source"])["count"].transform("sum")
            steps["probability"] = steps["count"] / leaving
        graphs: dict[str, nx.DiGraph] = {}
        for row in steps[steps["probability"] > 0].to_dict("records"):
            if row["process"] not in graphs:
                graphs[row["process"]] = nx.DiGraph()
            _add_step(graphs[row["process"]], row)
        _check_names(graphs, known)
        return {name: _completed(graph, "visits" in steps) for name, graph in graphs.items()}
    except InputError as error:
        raise error.within(given.label) from None


def _add_step(graph: nx.DiGraph, row: dict) -> None:
    source, target = row["source"], row["target"]
    if graph.has_edge(source, target):
        raise InputError(f"the step {source} → {target} has two rows. Keep one.")
    if source == END or target == START or row["probability"] > 1 + _ROUNDING:
        raise InputError(
            f"the step {source} → {target} cannot be: cases go from START to END, with "
            "probabilities of at most 1. Correct it."
        )
    weight = row.get("count", row["probability"])
    graph.add_edge(source, target, share=row["probability"], weight=weight)
    graph.nodes[source].update(visits=row.get("visits"), fte=row.get("fte_per_seat", np.nan))


def _check_names(graphs: dict[str, nx.DiGraph], known: Collection[str]) -> None:
    names = pd.Index([name for graph in graphs.values() for name in graph]).drop(
        [START, END], errors="ignore"
    )
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"inputs.response has no curve for {listing(unknown)}. {suggest(unknown[0], known)}"
        )
    if names.has_duplicates:
        shared = listing(names[names.duplicated()].unique())
        raise InputError(f"several processes have {shared}. Give each a name and curve of its own.")


def _completed(graph: nx.DiGraph, has_visits: bool) -> nx.DiGraph:
    """The part that lies on the way from START to END, with v = Pᵀv + START if v is not given."""
    if not (START in graph and END in graph and nx.has_path(graph, START, END)):
        raise InputError(
            f"no steps lead from START to END through {listing(graph, 3)}. Add the missing ones."
        )
    on_the_way = (nx.descendants(graph, START) & nx.ancestors(graph, END)) | {START, END}
    if has_visits:
        graph.remove_nodes_from(set(graph) - on_the_way)
        if never := [name for name in graph if name != END and not graph.nodes[name]["visits"]]:
            raise InputError(f"cases pass through {listing(never)}, so `visits` must be above 0.")
        return graph
    if stranded := [name for name in graph if name not in on_the_way]:
        raise InputError(f"no way from START to END passes {listing(stranded)}. Add its steps.")
    names = [name for name in graph if name != END]
    for name in names:
        if abs((total := graph.out_degree(name, weight="share")) - 1) > _ROUNDING:
            raise InputError(
                f"the probabilities out of {name} add up to {total:g}. Make that 1 or, if its "
                "branches run in parallel, add a column `visits`: the source's visits per case."
            )
    shares = nx.to_numpy_array(graph, [*names, END], weight="share")[:-1]
    shares = (shares / shares.sum(axis=1, keepdims=True))[:, :-1]
    visits = np.linalg.solve(np.eye(len(names)) - shares.T, np.array(names) == START)
    nx.set_node_attributes(graph, dict(zip(names, visits, strict=True)), "visits")
    return graph


def process(name: str, graph: nx.DiGraph, known: dict[str, Curve], model: str) -> Process:
    """The process with every activity held at today's staff."""
    activities = _in_order(graph)
    own = [known[activity] for activity in activities]
    table = np.full((len(own), max(len(curve.means) for curve in own)), np.inf)
    for row, curve in zip(table, own, strict=True):
        if not curve.is_idle:
            row[:] = curve.means[-1]
            row[: len(curve.means)] = curve.means
    # A case that meets only idle activities would make the flow endless, and is not counted.
    idle = {START, *(name for name in activities if known[name].is_idle)}
    unlimited = {START, *nx.descendants(graph.subgraph(idle), START)}
    first = {target for source in unlimited for target in graph[source]} - idle
    edges = [(START, target, 1.0) for target in activities if target in first]
    edges += [edge for edge in graph.edges(data="share") if edge[0] not in (START, edge[1])]
    number = {name: position for position, name in enumerate(activities)} | {START: -2, END: -1}
    today = np.array([curve.today for curve in own])
    return Process(
        name,
        model,
        activities,
        curves=table,
        today=today,
        low=today,
        high=today,
        visits=np.array([graph.nodes[activity]["visits"] for activity in activities]),
        sources=np.array([number[source] for source, _, _ in edges]),
        targets=np.array([number[target] for _, target, _ in edges]),
        shares=np.array([share for _, _, share in edges]),
    )


def _in_order(graph: nx.DiGraph) -> list[str]:
    """A topological order. The likeliest steps are walked first, so rework is what points back."""
    walked = nx.dfs_postorder_nodes(
        nx.DiGraph([edge[:2] for edge in sorted(graph.edges(data="share"), key=lambda e: -e[2])]),
        START,
    )
    return [name for name in [*walked][::-1] if name not in (START, END)]
