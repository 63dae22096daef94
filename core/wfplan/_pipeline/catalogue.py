"""Describes the plugins on offer, for `wf plugins`, the reference page and editors."""

import inspect
from pathlib import Path
from typing import Any, get_args

import attrs

from wfplan._contract import options as typed
from wfplan._contract.errors import InputError, PluginError, suggest
from wfplan._contract.plugins import ports, step_options, tables
from wfplan._pipeline import graph, schema
from wfplan._pipeline.registry import Entry, Registry


def describe_plugins(
    name: str | None = None, *, pipeline: graph.Source | None = None
) -> list[dict[str, Any]]:
    """Every installed plugin and those in a pipeline's files, or the one named.

    One that cannot load has an `error`. One that `gives_way` lets another plugin take its name.
    """
    registry = Registry() if pipeline is None else graph.plugins_of(pipeline)
    entries = [entry for entry in registry.entries if name in (None, entry.name)]
    if name is not None and not entries:
        names = [entry.name for entry in registry.entries]
        raise InputError(f"There is no plugin '{name}'. {suggest(name, names)}")
    return [_describe(entry, registry) for entry in entries]


def _describe(entry: Entry, registry: Registry) -> dict[str, Any]:
    about: dict[str, Any] = {"name": entry.name, "kind": entry.kind, "package": entry.package}
    about |= {"gives_way": entry.gives_way}
    try:
        plugin = registry.load(entry.kind, entry.name).target
    except (InputError, PluginError) as error:
        return about | {"error": str(error)}
    inputs = {
        port: {"kind": one.kind.__name__.lower(), "required": not one.optional, "help": one.help}
        for port, one in ports(plugin).items()
    }
    declared = typed.fields(plugin) | step_options(plugin)
    options = {name: _describe_option(field) for name, field in declared.items()}
    help = inspect.cleandoc(plugin.__doc__ or "")
    return about | {"help": help, "inputs": inputs, "options": options, "outputs": tables(plugin)}


def _describe_option(field: Any) -> dict[str, Any]:
    required, default = field.default is attrs.NOTHING, field.default
    if hasattr(default, "factory"):
        default = None if default.takes_self else default.factory()
    secret = field.metadata.get("secret", False)
    default = None if secret else default
    return {
        "type": typed.wording(field.type) + ", kept secret" * secret,
        "required": required,
        "default": None if required else typed.record(default, Path()),
        "help": field.metadata.get("help", ""),
        "keys": {name: _describe_option(inner) for name, inner in _keys(field.type).items()},
        "schema": schema.of_type(field.type, field.metadata.get("bounds")),
    }


def _keys(kind: Any) -> dict[str, Any]:
    """The options of the table that an option holds, if it holds one."""
    if attrs.has(kind) and kind is not typed.File:
        return typed.fields(kind)
    return {name: field for inner in get_args(kind) for name, field in _keys(inner).items()}


def pipeline_schema(*, pipeline: graph.Source | None = None) -> dict[str, Any]:
    """A JSON Schema of the pipeline file, from the installed plugins and a pipeline's own."""
    plugins = describe_plugins(pipeline=pipeline)
    return schema.of_pipeline([plugin for plugin in plugins if "error" not in plugin])
