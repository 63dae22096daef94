"""Finds plugins by name, importing only those asked for."""

import functools
import importlib.metadata
import sys
import types
from pathlib import Path
from typing import Any

import attrs
import pluggy

from wfplan._contract import hooks
from wfplan._contract.errors import InputError, PluginError, explain, suggest
from wfplan._contract.plugins import KINDS, Plugin
from wfplan._pipeline import plugin_files
from wfplan._pipeline.fingerprint import Fingerprints

PASSED_IN = "Python"  # the package of a plugin that a program hands over
FAMILIES = {"source": "sources", "forecast": "forecasters", "plan": "planners"}
# Names that wfplan took after its first release. A team that had one already keeps it.
_TAKEN_LATER = ("calls", "shifts", "sql")


@attrs.frozen
class Entry:
    """A plugin that is on offer. `target` is its module's name until it is imported."""

    kind: str
    name: str
    package: str
    target: Any
    # Its code's fingerprint. Without one, its results are never cached.
    code: str | None = None

    @property
    def cls(self) -> Any:
        return self.target if isinstance(self.target, type) else type(self.target)

    @property
    def gives_way(self) -> bool:
        return self.name in _TAKEN_LATER and self.package.startswith("wfplan ")

    def __str__(self) -> str:
        return f"plugin '{self.name}' (from {self.package})"


class Registry:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._fingerprints = Fingerprints()
        self._add(*_installed(tuple(sys.path)))

    def _add(self, *added: Entry) -> None:
        entries = [*self.entries, *added]
        claimed = {entry.name for entry in entries if not entry.gives_way}
        self.entries = [one for one in entries if not (one.gives_way and one.name in claimed)]

    def add_file(self, path: Path) -> None:
        try:
            source = path.read_bytes()
            code = self._fingerprints.of_file(source, path.parent)
            offered = _offered_by(plugin_files.load(path, source))
        except (Exception, SystemExit) as error:
            raise InputError(f"plugins: '{path.name}' failed to load: {explain(error)}") from error
        if not offered:
            raise InputError(
                f"plugins: '{path.name}' registers nothing. Give it a function such as "
                "wfplan_forecasters(register), marked with @wfplan.hookimpl."
            )
        self._add(*(Entry(kind, name, path.name, cls, code) for kind, name, cls in offered))

    def add_object(self, name: str, plugin: Any) -> Entry:
        cls = plugin if isinstance(plugin, type) else type(plugin)
        kinds = [kind for kind, base in KINDS.items() if issubclass(cls, base)]
        if not kinds:
            raise InputError(f"plugins: '{name}' is not a DataSource, Forecaster or Planner.")
        self._add(Entry(kinds[0], name, PASSED_IN, plugin))
        return self.entries[-1]

    def load(self, kind: str, name: str) -> Entry:
        """The entry, with its class (or the object that was passed in) as `target`."""
        named = [entry for entry in self.entries if entry.name == name]
        if len(named) > 1:
            packages = " and ".join(entry.package for entry in named)
            raise InputError(
                f"two plugins are named '{name}', from {packages}. Rename or remove one."
            )
        if not named:
            names = [entry.name for entry in self.entries if entry.kind == kind]
            raise InputError(f"unknown plugin '{name}'. {suggest(name, names)}")
        entry = named[0]
        if entry.kind != kind:
            raise InputError(f"'{name}' belongs in a [{entry.kind}.NAME] step, not [{kind}.NAME].")
        if isinstance(entry.target, str):
            code = self._fingerprints.of_module(entry.target)
            place = next(row for row, other in enumerate(self.entries) if other is entry)
            entry = self.entries[place] = attrs.evolve(entry, code=code, target=_import(entry))
        return entry

    def forecaster(self, name: str) -> Any:
        """A forecaster with its default options."""
        target = self.load("forecast", name).target
        return target() if isinstance(target, type) else target


@functools.cache
def _installed(search_path: tuple[str, ...]) -> list[Entry]:
    points = importlib.metadata.entry_points()
    return [
        Entry(kind, point.name, _package(point.dist), point.module)
        for kind, family in FAMILIES.items()
        for point in points.select(group=f"wfplan.{family}")
    ]


@functools.cache
def _package(distribution: Any) -> str:
    return f"{distribution.name} {distribution.version}"


def _import(entry: Entry) -> type[Plugin]:
    try:
        offered = _offered_by(importlib.import_module(entry.target))
    except (Exception, SystemExit) as error:
        raise PluginError(f"{entry} failed to load: {explain(error)}") from error
    for kind, name, cls in offered:
        if (kind, name) == (entry.kind, entry.name):
            return cls
    raise PluginError(f"{entry}: {entry.target} has no hook that registers '{entry.name}'.")


def _offered_by(module: types.ModuleType) -> list[tuple[str, str, type[Plugin]]]:
    manager = pluggy.PluginManager("wfplan")
    manager.add_hookspecs(hooks)
    manager.register(module)
    manager.check_pending()
    offered = []

    def register(kind: str, name: str, plugin: type, *, api: int = 1) -> None:
        if api != hooks.API_VERSION:
            raise PluginError(
                f"'{name}' is written for hook API {api}, and this wfplan has API "
                f"{hooks.API_VERSION}. Upgrade wfplan."
            )
        if not (isinstance(plugin, type) and issubclass(plugin, KINDS[kind])):
            raise PluginError(f"'{name}' does not subclass wfplan's class for {FAMILIES[kind]}.")
        if "__attrs_attrs__" not in vars(plugin):
            raise PluginError(f"the class of '{name}' must be marked @attrs.frozen.")
        offered.append((kind, name, plugin))

    for kind, family in FAMILIES.items():
        getattr(manager.hook, f"wfplan_{family}")(register=functools.partial(register, kind))
    return offered
