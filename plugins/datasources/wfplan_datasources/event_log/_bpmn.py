"""A BPMN 2.0 model, as the steps that it allows and the tasks that run side by side."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

import attrs
import networkx as nx

from wfplan import InputError, listing
from wfplan_datasources.event_log._xml import elements, local_name
from wfplan_datasources.reading._cells import fold

START, END = "START", "END"  # task names are folded to lower case, so these cannot clash
_ACTIVITIES = ("task", "subprocess", "callactivity", "transaction")
_MOST_ELEMENTS, _MOST_DEPTH = 100_000, 50


@attrs.frozen(eq=False)
class Model:
    """`flow` joins the elements by id. Tasks have a `name`, and a `loop` if they repeat."""

    name: str
    flow: nx.DiGraph
    parallel: dict[str, set[str]]

    @property
    def tasks(self) -> set[str]:
        return set(nx.get_node_attributes(self.flow, "name").values())

    def steps(self, logged: Collection[str]) -> set[tuple[str, str]]:
        """Which task may follow which, passing through gateways and tasks that are not logged."""
        names = {node: name for node, name in self.flow.nodes(data="name") if name in logged}
        names |= {START: START, END: END}
        steps = {(name, name) for node, name in names.items() if self.flow.nodes[node].get("loop")}
        for node, name in names.items():
            reached = _reached(self.flow, [*self.flow[node]], names)
            steps |= {(name, names[other]) for other in reached if other in names}
        return steps


def read(paths: Sequence[Path]) -> Model:
    """One model, from files whose processes may call each other."""
    processes: dict[str, Any] = {}
    for path in paths:
        try:
            for process in elements(path, "definitions", "process"):
                key = process.get("id", "")
                processes[f"{key} {len(processes)}" if key in processes else key] = process
        except InputError as error:
            raise error.within(path.name) from None
    called = {
        _callee(call)
        for key, process in processes.items()
        for call in process.iter("{*}callActivity")
        if _callee(call) not in ("", key)
    }
    flow, name = nx.DiGraph(), listing(path.name for path in paths)
    flow.add_nodes_from([START, END])
    for key in [key for key in processes if key not in called] or [*processes][:1]:
        others = {other: process for other, process in processes.items() if other != key}
        _add(flow, processes[key], (START, key), START, END, others)
    if not nx.get_node_attributes(flow, "name"):
        raise InputError(f"{name}: it has no process with named tasks. Export it as BPMN 2.0 XML.")
    return Model(name, flow, _parallel(flow))


def _callee(element: Any) -> str:
    return element.get("calledElement", "").rpartition(":")[2]


def _add(
    flow: nx.DiGraph, container: Any, scope: Any, entry: Any, exit: Any, callees: Mapping[str, Any]
) -> None:
    """A process or subprocess, between its entry and its exit.

    Its elements are known by (scope, id), since one process may be called from several places.
    """
    if len(flow) > _MOST_ELEMENTS or len(nx.utils.flatten(scope)) > _MOST_DEPTH:
        raise InputError(
            f"bpmn: the model is over {_MOST_ELEMENTS:,} elements or {_MOST_DEPTH} levels, once "
            "its calls are followed. Export only the process that the log is of."
        )
    inside, exits = nx.DiGraph(), {}
    for element in container:
        kind, node = local_name(element.tag).lower(), (scope, element.get("id"))
        parts = [local_name(child.tag).lower() for child in element]
        if kind == "sequenceflow":
            ends = (scope, element.get("sourceRef")), (scope, element.get("targetRef"))
            inside.add_edge(*ends, always="conditionexpression" not in parts)
        elif element.get("id") and kind.endswith((*_ACTIVITIES, "gateway", "event")):
            inside.add_node(node, kind=kind)
            if host := element.get("attachedToRef"):
                inside.add_edge((scope, host), node)
            if kind.endswith(_ACTIVITIES) and (name := fold(element.get("name", ""))):
                loops = any(part.endswith("loopcharacteristics") for part in parts)
                inside.add_node(node, name=name, loop=loops)
            callee = _callee(element)
            body = callees[callee] if callee and callee in callees else element
            if any(local_name(part.tag).lower().endswith(("flow", *_ACTIVITIES)) for part in body):
                exits[node] = (node, END)
                others = {key: process for key, process in callees.items() if key != callee}
                _add(flow, body, node, node, exits[node], others)
    inside.add_edges_from(((scope, one), (scope, other)) for one, other in _links(container))
    flow.add_nodes_from(inside.nodes(data=True))
    for node, kind in inside.nodes(data="kind", default=""):
        leaves_from = exits.get(node, node)
        flow.add_edges_from((leaves_from, target) for target in [*inside[node]] or [exit])
        if not inside.in_degree(node):
            flow.add_edge(entry, node)
        # Unconditional flows that leave anything but a gateway are all taken.
        always = sum(edge.get("always", False) for edge in inside[node].values())
        forks = always > 1 and not kind.endswith("gateway")
        flow.nodes[leaves_from]["forks"] = forks or kind in ("parallelgateway", "inclusivegateway")


def _links(container: Any) -> Iterator[tuple[str, str]]:
    """Each link event that throws, with the one that catches it: by reference, or else by name."""

    def ends(kind: str) -> list[tuple[Any, str]]:
        links = container.findall(f"{{*}}intermediate{kind}Event/{{*}}linkEventDefinition")
        return [(link, link.get("name") or link.getparent().get("name", "")) for link in links]

    catches = ends("Catch")
    by_id = {link.get("id"): link for link, _ in catches}
    by_name = {fold(name): link for link, name in catches}
    for link, name in ends("Throw"):
        target = link.findtext("{*}target", "").strip().rpartition(":")[2]
        if (catch := by_id.get(target, by_name.get(fold(name)))) is not None:
            yield link.getparent().get("id"), catch.getparent().get("id")


def _parallel(flow: nx.DiGraph) -> dict[str, set[str]]:
    """Tasks on different branches of a fork, up to the first element that all branches reach."""
    joins = nx.immediate_dominators(flow.reverse(), END)
    names = nx.get_node_attributes(flow, "name")
    parallel: dict[str, set[str]] = defaultdict(set)
    for fork, forks in flow.nodes(data="forks"):
        if forks:
            stops = {joins.get(fork, END), fork}
            branches = [_reached(flow, [first], stops) - stops for first in flow[fork]]
            for one, other in permutations(branches, 2):
                for node in (one - other) & names.keys():
                    parallel[names[node]] |= {names[n] for n in (other - one) & names.keys()}
    return {name: others - {name} for name, others in parallel.items()}


def _reached(flow: nx.DiGraph, pending: list[Any], stops: Collection[Any]) -> set[Any]:
    reached = set(pending)
    while pending:
        if (node := pending.pop()) not in stops:
            pending += flow[node].keys() - reached
            reached |= flow[node].keys()
    return reached
