"""A JSON Schema of the pipeline file, for editors."""

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from wfplan._contract.options import PLAIN, File, alternatives, fields
from wfplan._contract.plugins import ANY_PORT, KINDS


def of_type(kind: Any, bounds: Mapping[str, float] | None = None) -> dict[str, Any]:
    """A type as JSON Schema."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if len(choices := alternatives(kind)) > 1:
        return {"anyOf": [of_type(each, bounds) for each in choices if each is not type(None)]}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (list, tuple):
        return {"type": "array", "items": of_type(arguments[0], bounds)}
    if origin is dict:
        return {"type": "object", "additionalProperties": of_type(arguments[1], bounds)}
    if kind in (Path, File):
        return {"type": "string"}
    if attrs.has(kind):
        declared = fields(kind)
        properties = {
            name: of_type(field.type, field.metadata.get("bounds"))
            | {"description": field.metadata.get("help", "")}
            for name, field in declared.items()
        }
        required = [name for name, field in declared.items() if field.default is attrs.NOTHING]
        return _closed(properties, required)
    return {"type": PLAIN[kind][1], **(bounds or {})} if kind in PLAIN else {}


def of_pipeline(plugins: list[dict[str, Any]]) -> dict[str, Any]:
    """The whole file's schema, given the plugins as the catalogue describes them."""
    sections: dict[str, Any] = {"plugins": {"type": "array", "items": {"type": "string"}}}
    for kind in KINDS:
        offered = [plugin for plugin in plugins if plugin["kind"] == kind]
        # Any other name is allowed too: it may come from a file under `plugins`.
        use = {"type": "string", "examples": [plugin["name"] for plugin in offered]}
        rules = [_step_schema(plugin) for plugin in offered]
        step = {"type": "object", "required": ["use"], "properties": {"use": use}, "allOf": rules}
        sections[kind] = {"type": "object", "additionalProperties": step}
    sections["scenario"] = {"type": "object", "additionalProperties": {"type": "object"}}
    dialect = "http://json-schema.org/draft-07/schema#"
    return {"$schema": dialect, "title": "wfplan pipeline", **_closed(sections, [])}


def _step_schema(plugin: dict[str, Any]) -> dict[str, Any]:
    def required(parts: dict[str, Any]) -> list[str]:
        return [name for name, part in parts.items() if part["required"]]

    inputs, options = plugin["inputs"], plugin["options"]
    links = {port: {"type": "string", "description": one["help"]} for port, one in inputs.items()}
    keys = {name: one["schema"] | {"description": one["help"]} for name, one in options.items()}
    others = links.pop(ANY_PORT, False)
    ports = _closed(links, [port for port in required(inputs) if port in links])
    keys["inputs"] = ports | {"additionalProperties": others}
    keys["use"] = {"description": plugin["help"]}
    return {
        "if": {"properties": {"use": {"const": plugin["name"]}}, "required": ["use"]},
        "then": _closed(keys, required(options) + ["inputs"] * bool(required(inputs))),
    }


def _closed(properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return closed | {"properties": properties, "required": required}
