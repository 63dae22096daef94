"""Typed options: declared once, then checked, described and recorded from that declaration."""

import datetime
import glob
import math
import os
import re
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from wfplan._contract.errors import InputError, suggest
from wfplan._contract.secrets import HIDDEN, Secret, hide_secrets

MAX_FILES = 10_000
PLAIN = {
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
    secret: bool = False,
) -> Any:
    """A plugin's option. With no default it is required. Bounds apply to each number in it.

    A `secret` one is text that no result or message shows. "${NAME}" takes it from the environment.
    """
    bounds = {"minimum": min, "maximum": max, "exclusiveMinimum": above, "exclusiveMaximum": below}
    bounds = {key: bound for key, bound in bounds.items() if bound is not None}
    if isinstance(default, list | dict):
        default = attrs.Factory(default.copy)
    metadata: dict[str, Any] = {"help": help, "bounds": bounds}
    if secret:
        metadata |= {"secret": True}
        return attrs.field(
            default=default, kw_only=True, metadata=metadata, converter=_secret, repr=False
        )
    return attrs.field(default=default, kw_only=True, metadata=metadata, validator=_check_bounds)


def _secret(value: Any) -> Any:
    if value is None or isinstance(value, Secret):
        return value
    if not isinstance(value, str):
        raise InputError("a secret option must be text. Put it in quotes.")
    if variable := re.fullmatch(r"\$\{(\w+)\}", value):
        if variable[1] not in os.environ:
            raise InputError(f"a secret comes from the environment variable {variable[1]}. Set it.")
        value = os.environ[variable[1]]
    return Secret(value)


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


def build(cls: type, given: Mapping[str, Any], folder: Path, also: Iterable[str] = ()) -> Any:
    """An instance from a pipeline's keys, or an error that lists everything wrong with them.

    `also` names the keys that are handled elsewhere, to be offered for a misspelt one.
    """
    declared = fields(cls)
    values, problems = {}, []
    for key, value in given.items():
        if key not in declared:
            problems.append(f"unknown option '{key}'. {suggest(key, [*declared, *also])}")
            continue
        try:
            value = _secret(value) if declared[key].metadata.get("secret") else _native(value)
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


def _native(value: Any) -> Any:
    """NumPy's and pandas' scalars and arrays as Python's own."""
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value).to_pydatetime()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return {_native(key): _native(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and not value.ndim:
        return _native(value[()])
    if type(value) in (list, tuple):
        return type(value)(map(_native, value))
    is_array = isinstance(value, np.ndarray | pd.Series | pd.Index | range)
    return [_native(item) for item in value] if is_array else value


def _convert(key: str, value: Any, kind: Any, folder: Path) -> Any:
    if list[Path] in alternatives(kind):
        value = _matching_files(key, value, folder)
    # Not cattrs: it coerces (2.5 to 2, "no" to True), and a mistake must be refused.
    choices = [choice for choice in alternatives(kind) if _has_shape(value, choice)]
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


def alternatives(kind: Any) -> tuple[Any, ...]:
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


def _matching_files(key: str, written: Any, folder: Path) -> Any:
    """A list of paths in place of each pattern, such as calls/*.csv. Anything else is kept."""
    if isinstance(written, list | tuple):
        found = [_matching_files(key, item, folder) for item in written]
        return [path for some in found for path in (some if isinstance(some, list) else [some])]
    pattern = os.path.expanduser(str(written).replace("\\", "/"))
    is_pattern = isinstance(written, str | Path) and re.search(r"[*?[]", pattern)
    if not is_pattern or (folder / pattern).is_file():
        return written
    paths = []
    for name in glob.iglob(pattern, root_dir=folder, recursive=True):
        # Excel keeps a lock file, ~$name, beside each workbook that it has open.
        if (path := folder / name).is_file() and not path.name.startswith("~$"):
            paths.append(path.absolute())
        if len(paths) > MAX_FILES:
            raise InputError(f"'{key}': '{written}' matches over {MAX_FILES:,} files. Narrow it.")
    if not paths:
        raise InputError(f"'{key}': no file matches '{written}' (looked in {folder.absolute()}).")
    return sorted(paths)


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
    if len(choices := alternatives(kind)) > 1:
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
    return PLAIN[kind][0] if kind in PLAIN else f"a {getattr(kind, '__name__', 'value')}"


def record(value: Any, folder: Path) -> Any:
    """A value as strict JSON, with paths relative to `folder` and secrets hidden."""
    if isinstance(value, Secret):
        return HIDDEN if value else ""
    if isinstance(value, File | Path):
        path = value.path if isinstance(value, File) else value
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {str(key): record(item, folder) for key, item in value.items()}
    value = _native(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [record(item, folder) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else hide_secrets(str(value))


def _leaves(value: Any) -> Iterator[Any]:
    if attrs.has(type(value)) and not isinstance(value, File):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def paths_in(plugin: Any) -> list[Path]:
    """Every file that its options name, however deeply."""
    files = (leaf.path if isinstance(leaf, File) else leaf for leaf in _leaves(plugin))
    return [file for file in files if isinstance(file, Path)]


def secrets_in(plugin: Any) -> list[Secret]:
    return [leaf for leaf in _leaves(plugin) if isinstance(leaf, Secret) and leaf]
