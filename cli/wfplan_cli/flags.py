"""Reads the values of `--set` and `--vary`: TOML where they read as such, otherwise text."""

import tomllib
from typing import Any

from wfplan import InputError


def changes(flags: list[str]) -> dict[str, Any]:
    pairs = (_split(flag, "--set counters.rate=60") for flag in flags)
    return {address: _value(text) for address, text in pairs}


def variations(flags: list[str]) -> dict[str, list[Any]]:
    varied = {}
    for flag in flags:
        address, text = _split(flag, "--vary counters.rate=50,55,60")
        if address in varied:
            raise InputError(f"--vary names '{address}' twice. List its values in one.")
        values = _value(f"[{text}]")
        is_toml = isinstance(values, list)
        varied[address] = values if is_toml else [_value(part.strip()) for part in text.split(",")]
    return varied


def _split(flag: str, example: str) -> tuple[str, str]:
    address, equals, text = flag.partition("=")
    if not equals:
        raise InputError(f"'{flag}' has no value. Write it like {example}.")
    return address.strip(), text


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
