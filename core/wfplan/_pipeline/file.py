"""Reads the pipeline file, and applies `--set` to it."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wfplan._contract.errors import InputError, suggest
from wfplan._contract.options import record
from wfplan._contract.plugins import KINDS

# A quoted path with single backslashes. TOML would read "data\new.csv" as holding a newline.
_WINDOWS_PATH = re.compile(r'"((?:\\\\)?(?:[^"\\\n]*\\(?!["\\]|u[0-9a-fA-F]{4}))+[^"\\\n]*\.\w+)"')
_QUOTED = re.compile(r"""'''.*?'''|\"\"\".*?\"\"\"|'[^'\n]*'|#[^\n]*|"(?:[^"\\\n]|\\.)*\"""", re.S)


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
        return tomllib.loads(_QUOTED.sub(_keep_backslashes, re.sub(r"\r\n?", "\n", text)))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path.name}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Text needs quotes, and a key or a step "
            "may appear only once."
        ) from None


def _keep_backslashes(quoted: re.Match[str]) -> str:
    text = quoted.group()
    return text.replace("\\", "\\\\") if _WINDOWS_PATH.fullmatch(text) else text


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
