"""Typed options: declared once, then checked, described and recorded from that declaration."""

import datetime
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from wfplan._contract.errors import InputError, hide_passwords, suggest

_PLAIN = {
    bool: ("true or false", "boolean"),
    int: ("a whole number", "integer"),
    float: ("a number", "number"),
    str: ("text", "string"),
}


@attrs.frozen
class File:
    """An option that names a file, whose bytes travel with it to workers that share no disk."""

    path: Path = attrs.field(converter=Path)
    _content: bytes | None = attrs.field(default=None, repr=False, eq=False)

    def read_bytes(self) -> bytes:
        return self.path.read_bytes() if self._content is None else self._content

    def __reduce__(self) -> tuple[Any, ...]:
        return File, (self.path, self.read_bytes())


def option(
    default: Any = attrs.NOTHING,
    help: str = "",
    *,
    min: float | None = None,
    max: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> Any:
    """A plugin's option. With no default it is required. Bounds apply to each number in it."""
    bounds = {"minimum": min, "maximum": max, "exclusiveMinimum": above, "exclusiveMaximum": below}
    bounds = {key: bound for key, bound in bounds.items() if bound is not None}
    if isinstance(default, list | dict):
        default = attrs.Factory(default.copy)
    metadata = {"help": help, "bounds": bounds}
    return attrs.field(default=default, kw_only=True, metadata=metadata, validator=_check_bounds)


def _check_bounds(_: object, field: Any, value: Any) -> None:
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _check_bounds(_, field, item)
    elif isinstance(value, int | float):
        for key, bound in field.metadata.get("bounds", {}).items():
            words, holds = {
                "minimum": ("at least", value >= bound),
                "maximum": ("at most", value <= bound),
                "exclusiveMinimum": ("above", value > bound),
                "exclusiveMaximum": ("below", value < bound),
            }[key]
            if not holds:
                raise InputError(f"'{field.name}' must be {words} {bound:,}, not {value:,}.")


def fields(cls: type) -> dict[str, Any]:
    """A class's options, its own before those it inherits."""
    declared = [field for field in attrs.fields(attrs.resolve_types(cls)) if field.init]
    return {field.name: field for field in sorted(declared, key=lambda field: field.inherited)}


def build(cls: type, given: Mapping[str, Any], folder: Path) -> Any:
    """An instance from a pipeline's keys, or an error that lists everything wrong with them."""
    declared = fields(cls)
    values, problems = {}, []
    for key, value in given.items():
        if key not in declared:
            problems.append(f"unknown option '{key}'. {suggest(key, declared)}")
            continue
        try:
            values[key] = _convert(key, value, declared[key].type, folder)
            _check_bounds(None, declared[key], values[key])
        except InputError as error:
            problems += error.problems
    for key, field in declared.items():
        if field.default is attrs.NOTHING and key not in given:
            problems.append(f"the option '{key}' is required. {field.metadata.get('help', '')}")
    if problems:
        raise InputError(*problems)
    try:
        return cls(**values)
    except (ValueError, TypeError) as error:  # from a plugin's own attrs validators
        raise InputError(str(error.args[0] if error.args else error)) from error


def _convert(key: str, value: Any, kind: Any, folder: Path) -> Any:
    # Not cattrs: it coerces (2.5 to 2, "no" to True), and a mistake must be refused.
    choices = [choice for choice in _alternatives(kind) if _has_shape(value, choice)]
    if not choices:
        raise InputError(f"'{key}' must be {wording(kind)}, not {record(value, folder)!r}.")
    kind = choices[0]
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal and value not in arguments:
        if len(choices) > 1:
            return _convert(key, value, choices[1], folder)
        raise InputError(f"'{key}' cannot be {value!r}. {suggest(str(value), map(str, arguments))}")
    if origin in (list, tuple):
        items = enumerate(value, 1)
        return origin(_convert(f"{key}[{n}]", item, arguments[0], folder) for n, item in items)
    if origin is dict:
        return {
            _convert(key, name, arguments[0], folder): _convert(
                f"{key}.{name}", item, arguments[1], folder
            )
            for name, item in value.items()
        }
    if kind in (Path, File):
        return value if isinstance(value, File) else kind(locate(key, value, folder))
    if attrs.has(kind) and isinstance(value, Mapping):
        try:
            return build(kind, value, folder)
        except InputError as error:
            raise error.within(key) from None
    return float(value) if kind is float else value


def _alternatives(kind: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(kind) in (typing.Union, types.UnionType)
    return typing.get_args(kind) if is_union else (kind,)


def _has_shape(value: Any, kind: Any) -> bool:
    origin = typing.get_origin(kind)
    if kind in (Any, None):
        return True
    if origin is Literal:
        return type(value) in map(type, typing.get_args(kind))
    if kind in (int, float):
        is_number = isinstance(value, int | kind) and not isinstance(value, bool)
        return is_number and abs(value) < 1e300
    if kind in (Path, File):
        return isinstance(value, str | Path | File)
    if attrs.has(kind):
        return isinstance(value, Mapping | kind)
    return isinstance(value, list | tuple if origin in (list, tuple) else origin or kind)


def locate(key: str, written: str | Path, folder: Path) -> Path:
    """The file that a path means, relative to the pipeline; backslashes work on any system."""
    for text in (str(written), str(written).replace("\\", "/")):
        path = folder / Path(text).expanduser()
        if path.is_file():
            return path
    beside = [file.name for file in path.parent.glob("*") if file.is_file()]
    hint = suggest(path.name, beside) if beside else "Paths are relative to the pipeline file."
    raise InputError(f"'{key}': there is no file '{written}' (looked in {path.parent}). {hint}")


def wording(kind: Any) -> str:
    """A type in a user's words."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if len(choices := _alternatives(kind)) > 1:
        return " or ".join(wording(choice) for choice in choices if choice is not type(None))
    if origin is Literal:
        return " or ".join(
            f'"{word}"' if isinstance(word, str) else str(word) for word in arguments
        )
    if origin in (list, tuple):
        return f"a list (each {wording(arguments[0])})"
    if origin is dict:
        return f"a table (each value {wording(arguments[1])})"
    if kind in (Path, File):
        return "a file's path"
    if attrs.has(kind):
        return f"a table {{{', '.join(fields(kind))}}}"
    return _PLAIN[kind][0] if kind in _PLAIN else f"a {getattr(kind, '__name__', 'value')}"


def schema(kind: Any, bounds: Mapping[str, float] | None = None) -> dict[str, Any]:
    """A type as JSON Schema."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if len(choices := _alternatives(kind)) > 1:
        return {"anyOf": [schema(each, bounds) for each in choices if each is not type(None)]}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (list, tuple):
        return {"type": "array", "items": schema(arguments[0], bounds)}
    if origin is dict:
        return {"type": "object", "additionalProperties": schema(arguments[1], bounds)}
    if kind in (Path, File):
        return {"type": "string"}
    if attrs.has(kind):
        declared = fields(kind)
        properties = {
            name: schema(field.type, field.metadata.get("bounds"))
            | {"description": field.metadata.get("help", "")}
            for name, field in declared.items()
        }
        required = [name for name, field in declared.items() if field.default is attrs.NOTHING]
        closed = {"type": "object", "additionalProperties": False}
        return closed | {"properties": properties, "required": required}
    return {"type": _PLAIN[kind][1], **(bounds or {})} if kind in _PLAIN else {}


def record(value: Any, folder: Path) -> Any:
    """A value as strict JSON, with paths relative to `folder` and passwords hidden."""
    if isinstance(value, File | Path):
        path = value.path if isinstance(value, File) else value
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {str(key): record(item, folder) for key, item in value.items()}
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [record(item, folder) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else hide_passwords(str(value))


def paths_in(value: Any) -> list[Path]:
    """Every file that an option names, however deeply."""
    if isinstance(value, File | Path):
        return [value.path if isinstance(value, File) else value]
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    items = value.values() if isinstance(value, dict) else value
    is_nested = isinstance(value, dict | list | tuple)
    return [path for item in items for path in paths_in(item)] if is_nested else []
