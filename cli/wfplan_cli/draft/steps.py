"""Steps and their options, each with its reason, as TOML."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

import wfplan

_WIDTH = 100
_OF_THE_FILE = {
    *("path", "sheet", "across", "file_column", "replace"),
    *("delimiter", "header_row", "decimal", "dayfirst", "date_format"),
}


@attrs.frozen
class Setting:
    """One that is not `active` is a suggestion, and is written as a comment."""

    value: Any
    why: str = ""
    active: bool = True
    doubtful: bool = False


@attrs.define
class Step:
    """`title` is like "source.calls". `then` makes the later steps from what a source has read.

    `derived` holds the SQL for columns that a source needs and its file lacks.
    """

    title: str
    use: str
    about: list[str] = attrs.Factory(list)
    settings: dict[str, Setting] = attrs.Factory(dict)
    derived: dict[str, Setting] = attrs.Factory(dict)
    active: bool = True
    then: Callable[[wfplan.Result, str], list["Step"]] = lambda result, suffix: []

    @property
    def name(self) -> str:
        return self.title.partition(".")[2]

    @property
    def options(self) -> dict[str, Any]:
        return {key: one.value for key, one in self.settings.items() if one.active}

    def set(self, key: str, value: Any, why: str = "") -> None:
        self.settings[key] = Setting(value, why)

    def doubt(self, key: str, value: Any, why: str) -> None:
        """Sets an option that the file does not settle."""
        self.settings[key] = Setting(value, why, doubtful=True)

    def suggest(self, key: str, value: Any, why: str) -> None:
        self.settings[key] = Setting(value, why, active=False)

    def extend(self, key: str, table: Mapping[str, Any], why: str) -> None:
        """Adds to an option that holds a table or, for `where_not`, a list of them."""
        old = self.settings.get(key, Setting([] if key == "where_not" else {}))
        value = [*old.value, table] if key == "where_not" else {**old.value, **table}
        self.set(key, value, f"{old.why}; {why}".removeprefix("; "))


def as_toml(steps: Sequence[Step]) -> str:
    parts = (part for step in steps for part in (_through_sql(step) if step.derived else [step]))
    return "\n".join("".join(f"{line}\n" for line in _lines(part)) for part in parts)


def _through_sql(step: Step) -> list[Step]:
    """Three steps: one reads the file, one adds the columns, and the source takes that table."""
    file = Step(f"{step.title}_file", "table")
    query = Step(f"{step.title}_rows", "sql", [one.why for one in step.derived.values()])
    source = Step(step.title, step.use, step.about)
    added = ", ".join(f"{one.value} AS {name}" for name, one in step.derived.items())
    query.set("inputs.file", file.name)
    query.set("query", f"SELECT *, {added} FROM file")
    source.set("inputs.table", query.name)
    for key, one in step.settings.items():
        (file if key in _OF_THE_FILE else source).settings[key] = one
    return [file, query, source]


def comment(text: str) -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(plain, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def written(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch(r'[A-Za-z_]+', key) else written(key)} = {written(one)}"
            for key, one in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, str) and '"' in value and re.fullmatch(r"[ -&(-~]*", value):
        return f"'{value}'"  # easier to edit than escaped quotes
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(step: Step) -> Iterator[str]:
    for text in step.about:
        yield from comment(text)
    off = "" if step.active else "# "
    yield f"{off}[{step.title}]"
    yield f"{off}use = {written(step.use)}"
    for key, one in step.settings.items():
        line = f"{off}{'' if one.active else '# '}{key} = {written(one.value)}"
        why = comment("CHECK: " * one.doubtful + one.why)
        if len(why) == 1 and len(line) + len(why[0]) + 2 <= _WIDTH:
            yield f"{line}  {why[0]}"
        else:
            yield from [*(off + text for text in why), line]
