"""Turns a pipeline into a graph of steps, checked whole before anything runs."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import networkx as nx

from wfplan._contract import options
from wfplan._contract.data import Result
from wfplan._contract.errors import InputError, PluginError, suggest
from wfplan._contract.plugins import (
    KINDS,
    Adjustment,
    BaseForecaster,
    step_options,
)
from wfplan._contract.secrets import HIDDEN
from wfplan._pipeline import file as pipeline_file
from wfplan._pipeline import given, plugin_files
from wfplan._pipeline.links import Link, match_ports, written_links
from wfplan._pipeline.registry import Entry, Registry

Source = str | Path | Mapping[str, Any]

_OTHER_KEYS = ("plugins", "scenario")

# Names become folders and files on any system, so they hold no dots or slashes.
SAFE_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,62}\w)?")


@attrs.frozen(eq=False)
class Step:
    name: str
    entry: Entry
    plugin: Any
    links: dict[str, Link]
    adjustment: Adjustment = Adjustment()
    # Inputs that come from Python and not from a step. They are in no result.
    given: dict[str, Result] = attrs.Factory(dict)

    def __str__(self) -> str:
        return f"[{self.entry.kind}.{self.name}]"

    def configuration(self, folder: Path) -> dict[str, Any]:
        adjusting = {key: getattr(self.adjustment, key) for key in step_options(self.entry.cls)}
        return {
            "kind": self.entry.kind,
            "use": self.entry.name,
            "package": self.entry.package,
            "options": options.record(self.plugin, folder) | adjusting,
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

    def shown(self, address: str, value: Any) -> Any:
        """The value for "step.option" as a result may show it."""
        name, _, key = address.partition(".")
        field = options.fields(self.steps[name].entry.cls).get(key)
        return HIDDEN if field and field.metadata.get("secret") else value

    def scenarios(self, fixed: Collection[str] = ()) -> dict[str, "Pipeline"]:
        """The base case and each named scenario, which leaves the `fixed` options alone."""
        pipelines, problems = {pipeline_file.BASE: self}, list[str]()
        for name, changes in pipeline_file.scenarios(self.document).items():
            try:
                own = {key: value for key, value in changes.items() if key not in fixed}
                pipelines[name] = self.changed(pipeline_file.override(self.document, own))
            except InputError as error:
                problems += error.within(f"[scenario.{name}]").problems
        if problems:
            raise InputError(*problems)
        return pipelines

    def changed(self, document: dict[str, Any]) -> "Pipeline":
        return _build(document, self.folder, self.file, self.registry, [])


def load(
    source: Source,
    changes: Mapping[str, Any] | None = None,
    plugins: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    scenario: str | None = None,
) -> Pipeline:
    document, file, folder = _open(source)
    problems: list[str] = []
    registry = _registry(document, folder, problems)
    for name, plugin in (plugins or {}).items():
        registry.add_object(name, plugin)
    changes = {**pipeline_file.scenario(document, scenario), **(changes or {})}
    document = pipeline_file.override(document, changes)
    if data:
        document = given.in_place_of_files(document, data, registry)
    return _build(document, folder, file, registry, problems)


def plugins_of(source: Source) -> Registry:
    """The plugins that a pipeline can use, even if its steps have mistakes."""
    document, _, folder = _open(source)
    problems: list[str] = []
    registry = _registry(document, folder, problems)
    if problems:
        raise InputError(*problems)
    return registry


def _open(source: Source) -> tuple[Mapping[str, Any], Path | None, Path]:
    if isinstance(source, Mapping):
        return source, None, Path().absolute()
    file = Path(source) / "pipeline.toml" if Path(source).is_dir() else Path(source)
    return pipeline_file.read(file), file, file.parent.absolute()


def _registry(document: Mapping[str, Any], folder: Path, problems: list[str]) -> Registry:
    listed = document.get("plugins", [])
    if not (isinstance(listed, list) and all(isinstance(path, str) for path in listed)):
        raise InputError("'plugins' must be a list of files, such as plugins = [\"mine.py\"].")
    if listed:
        plugin_files.forget_earlier()
    registry = Registry()
    for path in dict.fromkeys(listed):
        try:
            registry.add_file(options.locate("plugins", path, folder))
        except InputError as error:
            problems += error.problems
    return registry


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
        links = written_links(keys.get("inputs", {}), written, mistakes)
        graph.add_edges_from((link.step, name) for link in links.values())
        if name in entries:
            links = match_ports(entries[name], keys.get("inputs"), links, entries, mistakes)
            try:
                steps[name] = configure(name, entries[name], keys, links, folder)
                mistakes += check_plugin(steps[name], keys.get("inputs", {}), registry)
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
            if kind not in _OTHER_KEYS:
                problems.append(
                    f"unknown section '{kind}'. {suggest(kind, [*KINDS, *_OTHER_KEYS])}"
                )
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


def configure(
    name: str, entry: Entry, keys: dict[str, Any], links: dict[str, Link], folder: Path
) -> Step:
    own = {key: value for key, value in keys.items() if key not in ("use", "inputs")}
    if "plugins" in own and "plugins" not in options.fields(entry.cls):
        raise InputError("`plugins` must stand at the top of the file, above the first step.")
    adjusting = {key: own.pop(key) for key in step_options(entry.cls) if key in own}
    if not isinstance(entry.target, type):
        own = {key: getattr(entry.target, key) for key in options.fields(entry.cls)} | own
    plugin = options.build(entry.cls, own, folder, also=step_options(entry.cls))
    inputs = keys["inputs"] if isinstance(keys.get("inputs"), dict) else {}
    data = {port: one for port, one in inputs.items() if isinstance(one, Result)}
    return Step(name, entry, plugin, links, options.build(Adjustment, adjusting, folder), data)


def check_plugin(step: Step, connected: Any, registry: Registry) -> Iterator[str]:
    yield from step.plugin.check(set(connected) if isinstance(connected, dict) else set())
    if isinstance(step.plugin, BaseForecaster) and step.plugin.fallback not in (None, "none"):
        try:
            registry.load("forecast", step.plugin.fallback or "")
        except InputError as error:
            yield from error.within("fallback").problems
