"""Turns a pipeline into a graph of steps, checked whole before anything runs."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import networkx as nx

from wfplan._contract import options
from wfplan._contract.data import Forecast, History, Plan, Result, Table
from wfplan._contract.errors import InputError, PluginError, suggest
from wfplan._contract.plugins import KINDS, BaseForecaster, DataSource, Input, ports, tables
from wfplan._pipeline import file as pipeline_file
from wfplan._pipeline.registry import Entry, Registry

Source = str | Path | Mapping[str, Any]

# Names become folders and files on any system, so they hold no dots or slashes.
SAFE_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,62}\w)?")


@attrs.frozen
class Link:
    """Where an input comes from. An empty `table` means the step's default."""

    step: str
    table: str = ""

    def __str__(self) -> str:
        return f"{self.step}.{self.table}" if self.table else self.step


@attrs.frozen(eq=False)
class Step:
    name: str
    entry: Entry
    plugin: Any
    links: dict[str, Link]

    def __str__(self) -> str:
        return f"[{self.entry.kind}.{self.name}]"

    def configuration(self, folder: Path) -> dict[str, Any]:
        return {
            "kind": self.entry.kind,
            "use": self.entry.name,
            "package": self.entry.package,
            "options": options.record(self.plugin, folder),
            "inputs": {port: str(link) for port, link in self.links.items()},
        }


@attrs.frozen(eq=False)
class Pipeline:
    """Checked steps, each after those it depends on."""

    steps: dict[str, Step]
    graph: nx.DiGraph
    document: dict[str, Any]
    folder: Path
    file: Path | None
    registry: Registry

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, step in self.steps.items() if step.entry.kind == kind]

    def leading_to(self, name: str) -> list[str]:
        """A step and all it depends on, in running order."""
        needed = nx.ancestors(self.graph, name) | {name}
        return [step for step in self.steps if step in needed]

    def changed(self, document: dict[str, Any]) -> "Pipeline":
        return _build(document, self.folder, self.file, self.registry, [])


def load(
    source: Source, changes: Mapping[str, Any] | None, plugins: Mapping[str, Any] | None
) -> Pipeline:
    file = None if isinstance(source, Mapping) else Path(source)
    if file is not None and file.is_dir():
        file /= "pipeline.toml"
    document = source if isinstance(source, Mapping) else pipeline_file.read(file or Path())
    folder = (file.parent if file else Path()).absolute()
    registry = Registry()
    problems: list[str] = []
    for name, plugin in (plugins or {}).items():
        registry.add_object(name, plugin)
    listed = document.get("plugins", [])
    if not (isinstance(listed, list) and all(isinstance(path, str) for path in listed)):
        raise InputError("'plugins' must be a list of files, such as plugins = [\"mine.py\"].")
    for path in dict.fromkeys(listed):
        try:
            registry.add_file(options.locate("plugins", path, folder))
        except InputError as error:
            problems += error.problems
    return _build(pipeline_file.override(document, changes or {}), folder, file, registry, problems)


def _build(
    document: dict[str, Any],
    folder: Path,
    file: Path | None,
    registry: Registry,
    problems: list[str],
) -> Pipeline:
    written = _written_steps(document, problems)
    entries, broken = {}, []
    for name, (kind, keys) in written.items():
        try:
            if not isinstance(keys.get("use"), str):
                raise InputError(
                    'say which plugin to run, as use = "NAME". `wf plugins` lists them.'
                )
            entries[name] = registry.load(kind, keys["use"])
        except InputError as error:
            problems += error.within(f"[{kind}.{name}]").problems
        except PluginError as error:
            broken.append(error)
    graph = nx.DiGraph()
    graph.add_nodes_from(written)
    steps = {}
    for name, (kind, keys) in written.items():
        mistakes: list[str] = []
        links = _links(keys.get("inputs", {}), written, mistakes)
        graph.add_edges_from((link.step, name) for link in links.values())
        if name in entries:
            links = _match_ports(entries[name], keys.get("inputs"), links, entries, mistakes)
            try:
                steps[name] = Step(
                    name, entries[name], _configure(entries[name], keys, folder), links
                )
                mistakes += _check_plugin(steps[name], keys.get("inputs", {}), registry)
            except InputError as error:
                mistakes += error.problems
        problems += [f"[{kind}.{name}]: {mistake}" for mistake in mistakes]
    for cycle in nx.simple_cycles(graph):
        problems.append(
            f"The steps form a cycle: {' -> '.join([*cycle, cycle[0]])}. Remove an input."
        )
    if problems:
        problems += map(str, broken)
        raise InputError(*(f"{file.name}: {problem}" if file else problem for problem in problems))
    if broken:
        raise broken[0]
    order = nx.lexicographical_topological_sort(graph, key=list(written).index)
    return Pipeline({name: steps[name] for name in order}, graph, document, folder, file, registry)


def _written_steps(document: dict[str, Any], problems: list[str]) -> dict[str, tuple[str, Any]]:
    written: dict[str, tuple[str, Any]] = {}
    for kind, section in document.items():
        if kind not in KINDS:
            if kind != "plugins":
                problems.append(f"unknown section '{kind}'. {suggest(kind, [*KINDS, 'plugins'])}")
            continue
        if not isinstance(section, dict) or not all(isinstance(s, dict) for s in section.values()):
            problems.append(f"every step needs a name: write [{kind}.NAME] above its keys.")
            continue
        for name, keys in section.items():
            if not SAFE_NAME.fullmatch(name):
                problems.append(
                    f"[{kind}.{name}]: a step's name becomes a folder, so use up to 64 letters, "
                    "digits, spaces, '-' and '_', and no device name such as NUL."
                )
            if name.casefold() in map(str.casefold, written):
                problems.append(f"[{kind}.{name}]: another step has this name. Rename one.")
            else:
                written[name] = (kind, keys)
    if not written and not problems:
        problems.append("there are no steps. Add a [source.NAME]; `wf init DIR` writes an example.")
    return written


def _links(inputs: Any, steps: Mapping[str, Any], mistakes: list[str]) -> dict[str, Link]:
    if not isinstance(inputs, dict) or not all(isinstance(text, str) for text in inputs.values()):
        mistakes.append('write each input as inputs.PORT = "step" or "step.table".')
        return {}
    links = {}
    for port, text in inputs.items():
        step, _, table = text.partition(".")
        if step in steps:
            links[port] = Link(step, table)
        else:
            mistakes.append(f"inputs.{port}: there is no step '{step}'. {suggest(step, steps)}")
    return links


def plugin_class(entry: Entry) -> Any:
    return entry.target if isinstance(entry.target, type) else type(entry.target)


def _match_ports(
    entry: Entry, named: Any, links: dict[str, Link], entries: dict[str, Entry], mistakes: list[str]
) -> dict[str, Link]:
    declared = ports(plugin_class(entry))
    named = named if isinstance(named, dict) else {}
    for port in named:
        if port not in declared:
            mistakes.append(f"'{entry.name}' has no input '{port}'. {suggest(port, declared)}")
    matched = {}
    for port, wanted in declared.items():
        if port not in named and not wanted.optional:
            mistakes.append(f'add inputs.{port} = "STEP". {wanted.help}')
        elif port in links and links[port].step in entries:
            try:
                matched[port] = _match(port, wanted, links[port], entries[links[port].step])
            except InputError as error:
                mistakes += error.within(f"inputs.{port}").problems
    return matched


def _match(port: str, wanted: Input, link: Link, giver: Entry) -> Link:
    cls = plugin_class(giver)
    offered = tables(cls)
    if link.table:
        if offered and link.table not in offered:
            raise InputError(
                f"'{link.step}' has no table '{link.table}'. {suggest(link.table, offered)}"
            )
        return link
    if port in [*offered][1:]:
        return Link(link.step, port)
    gives: type[Result] = Forecast if issubclass(cls, BaseForecaster) else Plan
    gives = cls.gives if issubclass(cls, DataSource) else gives
    stands_in = gives is Table or (gives, wanted.kind) == (History, Forecast)
    if not (stands_in or issubclass(gives, wanted.kind)):
        raise InputError(
            f"needs a {wanted.kind.__name__.lower()}, but '{link.step}' gives a "
            f'{gives.__name__.lower()}. Name another step, or one table as "{link.step}.TABLE".'
        )
    return link


def _configure(entry: Entry, keys: dict[str, Any], folder: Path) -> Any:
    given = {key: value for key, value in keys.items() if key not in ("use", "inputs")}
    if "plugins" in given and "plugins" not in options.fields(plugin_class(entry)):
        raise InputError("`plugins` must stand at the top of the file, above the first step.")
    if not isinstance(entry.target, type):
        given = attrs.asdict(entry.target, recurse=False) | given
    return options.build(plugin_class(entry), given, folder)


def _check_plugin(step: Step, connected: Any, registry: Registry) -> Iterator[str]:
    yield from step.plugin.check(set(connected) if isinstance(connected, dict) else set())
    if isinstance(step.plugin, BaseForecaster) and step.plugin.fallback not in (None, "none"):
        try:
            registry.load("forecast", step.plugin.fallback or "")
        except InputError as error:
            yield from error.within("fallback").problems
