"""A BPMN 2.0 model, as the steps that it allows and the tasks that run side by side."""

from collections import defaultdict
from collections.abc import Collection
from itertools import permutations
from pathlib import Path
from typing import Any

import attrs
import networkx as nx

from wfplan import InputError
from wfplan_datasources.event_log._xml import elements, local_name
from wfplan_datasources.reading._cells import fold

START, END = "START", "END"  # task names are folded to lower case, so these cannot clash
_ACTIVITIES = ("task", "subprocess", "callactivity", "transaction")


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


def read(path: Path) -> Model:
    flow = nx.DiGraph()
    flow.add_nodes_from([START, END])
    try:
        for process in elements(path, "definitions", "process"):
            _add(flow, process, START, END)
        if not nx.get_node_attributes(flow, "name"):
            raise InputError("it has no process with named tasks. Export it as BPMN 2.0 XML.")
    except InputError as error:
        raise error.within(path.name) from None
    return Model(path.name, flow, _parallel(flow))


def _add(flow: nx.DiGraph, container: Any, entry: str, exit: str) -> None:
    """A process or subprocess, between its entry and its exit."""
    inside, exits = nx.DiGraph(), {}
    for element in container:
        kind, node = local_name(element.tag).lower(), element.get("id")
        parts = [local_name(child.tag).lower() for child in element]
        if kind == "sequenceflow":
            ends = element.get("sourceRef", ""), element.get("targetRef", "")
            inside.add_edge(*ends, always="conditionexpression" not in parts)
        elif node and kind.endswith((*_ACTIVITIES, "gateway", "event")):
            inside.add_node(node, kind=kind)
            if host := element.get("attachedToRef"):
                inside.add_edge(host, node)
            if kind.endswith(_ACTIVITIES) and (name := fold(element.get("name", ""))):
                loops = any(part.endswith("loopcharacteristics") for part in parts)
                inside.add_node(node, name=name, loop=loops)
            if "sequenceflow" in parts:
                exits[node] = f"{node} exit"
                _add(flow, element, node, exits[node])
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


def _reached(flow: nx.DiGraph, pending: list[str], stops: Collection[str]) -> set[str]:
    reached = set(pending)
    while pending:
        if (node := pending.pop()) not in stops:
            pending += flow[node].keys() - reached
            reached |= flow[node].keys()
    return reached
