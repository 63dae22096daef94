"""Describes the plugins on offer, for `wf plugins`, the reference page and editors."""

import inspect
from pathlib import Path
from typing import Any, get_args

import attrs

from wfplan._contract import options as typed
from wfplan._contract.errors import InputError, PluginError, suggest
from wfplan._contract.plugins import KINDS, ports, tables
from wfplan._pipeline.registry import Entry, Registry


def describe_plugins(name: str | None = None) -> list[dict[str, Any]]:
    """Every installed plugin, or the one named. One that cannot load has an `error`."""
    registry = Registry()
    entries = [entry for entry in registry.entries if name in (None, entry.name)]
    if name is not None and not entries:
        names = [entry.name for entry in registry.entries]
        raise InputError(f"There is no plugin '{name}'. {suggest(name, names)}")
    return [_describe(entry, registry) for entry in entries]


def _describe(entry: Entry, registry: Registry) -> dict[str, Any]:
    about = {"name": entry.name, "kind": entry.kind, "package": entry.package}
    try:
        plugin = registry.load(entry.kind, entry.name).target
    except (InputError, PluginError) as error:
        return about | {"error": str(error)}
    inputs = {
        port: {"kind": one.kind.__name__.lower(), "required": not one.optional, "help": one.help}
        for port, one in ports(plugin).items()
    }
    options = {name: _describe_option(field) for name, field in typed.fields(plugin).items()}
    help = inspect.cleandoc(plugin.__doc__ or "")
    return about | {"help": help, "inputs": inputs, "options": options, "outputs": tables(plugin)}


def _describe_option(field: Any) -> dict[str, Any]:
    required, default = field.default is attrs.NOTHING, field.default
    if hasattr(default, "factory"):
        default = None if default.takes_self else default.factory()
    return {
        "type": typed.wording(field.type),
        "required": required,
        "default": None if required else typed.record(default, Path()),
        "help": field.metadata.get("help", ""),
        "keys": {name: _describe_option(inner) for name, inner in _keys(field.type).items()},
        "schema": typed.schema(field.type, field.metadata.get("bounds")),
    }


def _keys(kind: Any) -> dict[str, Any]:
    """The options of the table that an option holds, if it holds one."""
    if attrs.has(kind) and kind is not typed.File:
        return typed.fields(kind)
    return {name: field for inner in get_args(kind) for name, field in _keys(inner).items()}


def pipeline_schema() -> dict[str, Any]:
    """A JSON Schema of the pipeline file, from the installed plugins."""
    plugins = [plugin for plugin in describe_plugins() if "error" not in plugin]
    sections: dict[str, Any] = {"plugins": {"type": "array", "items": {"type": "string"}}}
    for kind in KINDS:
        offered = [plugin for plugin in plugins if plugin["kind"] == kind]
        # Any other name is allowed too: it may come from a file under `plugins`.
        use = {"type": "string", "examples": [plugin["name"] for plugin in offered]}
        rules = [_step_schema(plugin) for plugin in offered]
        step = {"type": "object", "required": ["use"], "properties": {"use": use}, "allOf": rules}
        sections[kind] = {"type": "object", "additionalProperties": step}
    dialect = "http://json-schema.org/draft-07/schema#"
    return {"$schema": dialect, "title": "wfplan pipeline", **_closed(sections, [])}


def _step_schema(plugin: dict[str, Any]) -> dict[str, Any]:
    def required(parts: dict[str, Any]) -> list[str]:
        return [name for name, part in parts.items() if part["required"]]

    inputs, options = plugin["inputs"], plugin["options"]
    links = {port: {"type": "string", "description": one["help"]} for port, one in inputs.items()}
    keys = {name: one["schema"] | {"description": one["help"]} for name, one in options.items()}
    keys |= {"use": {"description": plugin["help"]}, "inputs": _closed(links, required(inputs))}
    return {
        "if": {"properties": {"use": {"const": plugin["name"]}}, "required": ["use"]},
        "then": _closed(keys, required(options) + ["inputs"] * bool(required(inputs))),
    }


def _closed(properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return closed | {"properties": properties, "required": required}
