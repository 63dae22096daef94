"""Puts a program's DataFrames in place of the files that sources would read."""

from collections.abc import Mapping
from typing import Any

from wfplan._contract.errors import InputError, suggest
from wfplan._contract.frames import as_result
from wfplan._contract.plugins import port
from wfplan._pipeline.registry import Registry

# The options with which a source finds its table, which a DataFrame makes needless.
_WHERE_FROM = ("path", "url", "query", "sheet", "header_row", "encoding", "delimiter")


def in_place_of_files(
    document: Mapping[str, Any], data: Mapping[str, Any], registry: Registry
) -> dict[str, Any]:
    """The document with each DataFrame as its source's `inputs.table`."""
    sources = dict(document["source"]) if isinstance(document.get("source"), dict) else {}
    for name, frame in data.items():
        if not isinstance(keys := sources.get(name), dict):
            raise InputError(f"data: there is no source '{name}'. {suggest(name, sources)}")
        if not port(registry.load("source", str(keys.get("use"))).cls, "table"):
            raise InputError(f"data: '{name}' reads no table, so it cannot take a DataFrame.")
        keys = {key: value for key, value in keys.items() if key not in _WHERE_FROM}
        if isinstance(inputs := keys.get("inputs", {}), dict):
            keys["inputs"] = inputs | {"table": as_result(frame, f"data['{name}']")}
        sources[name] = keys
    return {**document, "source": sources}
