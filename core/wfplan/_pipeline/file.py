"""Reads the pipeline file, and applies `--set` and scenarios to it."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wfplan._contract.errors import InputError, suggest
from wfplan._contract.options import record
from wfplan._contract.plugins import KINDS

BASE = "base"

# A quoted path with single backslashes. TOML would read "data\new.csv" as holding a newline.
_WINDOWS_PATH = re.compile(r'"((?:\\\\)?(?:[^"\\\n]*\\(?!["\\]|u[0-9a-fA-F]{4}))+[^"\\\n]*\.\w+)"')
_QUOTED = re.compile(r"""'''.*?'''|\"\"\".*?\"\"\"|'[^'\n]*'|#[^\n]*|"(?:[^"\\\n]|\\.)*\"""", re.S)
# Web pages and chat programs indent and space what is pasted from them with such characters.
_PIECES = re.compile(rf"{_QUOTED.pattern}|[\xa0\u2000-\u200b\u202f\u3000\ufeff]", re.S)


def read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the pipeline file '{path}': {error.strerror}. "
            "Give the path of a .toml file; `wf init DIR` writes one to start from."
        ) from None
    try:
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(_PIECES.sub(_as_meant, re.sub(r"\r\n?", "\n", text)))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path.name}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Text needs quotes, and a key or a step "
            "may appear only once."
        ) from None


def _as_meant(piece: re.Match[str]) -> str:
    text = piece.group()
    if len(text) == 1 and text != "#":
        return " "
    return text.replace("\\", "\\\\") if _WINDOWS_PATH.fullmatch(text) else text


def scenarios(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each named scenario's changes, as {"step.option": value}."""
    written = document.get("scenario", {})
    if not isinstance(written, dict) or not all(isinstance(s, dict) for s in written.values()):
        raise InputError("Every scenario needs a name: write [scenario.NAME] above its changes.")
    if BASE in written:
        raise InputError(
            f"[scenario.{BASE}]: that is the name of the file as it stands. Rename it."
        )
    return {name: dict(_addresses("", changes)) for name, changes in written.items()}


def scenario(document: Mapping[str, Any], name: str | None) -> dict[str, Any]:
    offered = {BASE: {}, **scenarios(document)}
    if name is not None and name not in offered:
        raise InputError(f"There is no scenario '{name}'. {suggest(name, offered)}")
    return offered[name or BASE]


def _addresses(prefix: str, changes: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in changes.items():
        # A key such as a grade's name may hold a dot, which no address can spell.
        is_table = isinstance(value, dict) and value
        if is_table and not (prefix and any("." in inner for inner in value)):
            yield from _addresses(f"{prefix}{key}.", value)
        else:
            yield prefix + key, value


def override(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the document with each `step.option` (or `step.option.key`) set."""
    changed = dict(document)
    for address, value in changes.items():
        name, *keys = address.split(".")
        kind_of = {
            step: kind
            for kind in KINDS
            if isinstance(changed.get(kind), dict)
            for step in changed[kind]
        }
        if not keys:
            raise InputError(f"'{address}' must be written step.option, such as counters.rate.")
        if name not in kind_of:
            raise InputError(f"'{address}': there is no step '{name}'. {suggest(name, kind_of)}")
        changed = _with(changed, [kind_of[name], name, *keys], value)
    return changed


def _with(table: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    table = table if isinstance(table, Mapping) else {}
    return {**table, keys[0]: _with(table.get(keys[0]), keys[1:], value)}


def as_typed(value: Any) -> str:
    """A value as it is written on the command line: inline TOML."""
    value = record(value, Path())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    return json.dumps(value, ensure_ascii=False)
