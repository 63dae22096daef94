"""`wf plugins`: the plugins on offer, for the terminal or as a reference page."""

import json
from pathlib import Path
from typing import Any

from rich.table import Table

import wfplan
from wfplan_cli.terminal import console

_TITLES = {"source": "Sources", "forecast": "Forecasters", "plan": "Planners"}

Rows = list[list[str]]


def show(name: str | None, pipeline: Path | None, as_json: bool, as_markdown: bool) -> None:
    plugins = wfplan.describe_plugins(name, pipeline=pipeline)
    if name and "error" in plugins[0]:
        raise wfplan.PluginError(plugins[0]["error"])
    if as_json:
        print(json.dumps(plugins[0] if name else plugins, indent=2))
    elif as_markdown:
        print(markdown(plugins), end="")
    elif name:
        screen, (plugin,) = console(), plugins
        screen.print(f"{name}: a {plugin['kind']} step, from {plugin['package']}", style="bold")
        screen.print(plugin["help"])
        for rows in _sections(plugin):
            screen.print("", _table(rows))
    else:
        rows = [[one["name"], one["kind"], _first_line(one)] for one in plugins]
        console().print(_table([["Plugin", "Step", "What it does"], *rows]))
        print("\n`wf plugins NAME` gives one's inputs, options and tables.")


def markdown(plugins: list[dict[str, Any]]) -> str:
    parts = ["# Plugin reference", "Generated from the code by `wf plugins --markdown`."]
    for kind, title in _TITLES.items():
        own = [one for one in plugins if one["kind"] == kind and "error" not in one]
        shared = _shared(own)
        parts += [f"## {title}"] * bool(own)
        if common := _sections(shared):
            parts += ["All of them have these.", *map(_markdown_table, common)]
        for plugin in own:
            rest = {
                part: {key: value for key, value in plugin[part].items() if key not in shared[part]}
                for part in shared
            }
            parts += [
                f"### {plugin['name']}",
                plugin["help"],
                *map(_markdown_table, _sections(rest)),
            ]
    return "\n\n".join(parts) + "\n"


def _shared(plugins: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        part: {
            key: value
            for key, value in (plugins[0][part].items() if len(plugins) > 1 else ())
            if all(other[part].get(key) == value for other in plugins)
        }
        for part in ("inputs", "options", "outputs")
    }


def _first_line(plugin: dict[str, Any]) -> str:
    if "error" in plugin:
        return f"Unavailable: {plugin['error']}"
    origin = "" if plugin["package"].startswith("wfplan ") else f" ({plugin['package']})"
    return plugin["help"].partition("\n")[0] + origin


def _sections(plugin: dict[str, Any]) -> list[Rows]:
    inputs = [
        [
            "any name" if port == "*" else port,
            one["kind"] + ("" if one["required"] else ", optional"),
            one["help"],
        ]
        for port, one in plugin["inputs"].items()
    ]
    options = [row for name, one in plugin["options"].items() for row in _option_rows(name, one)]
    sections = [
        [["Input", "Takes", "Meaning"], *inputs],
        [["Option", "Type", "Default", "Meaning"], *options],
        [["Table", "Holds"], *map(list, plugin["outputs"].items())],
    ]
    return [rows for rows in sections if len(rows) > 1]


def _option_rows(name: str, option: dict[str, Any]) -> Rows:
    default = "" if option["default"] is None else json.dumps(option["default"])
    own = [name, option["type"], "required" if option["required"] else default, option["help"]]
    keys = option["keys"].items()
    return [own, *(row for key, inner in keys for row in _option_rows(f"{name}.{key}", inner))]


def _table(rows: Rows) -> Table:
    table = Table(box=None, pad_edge=False)
    for position, header in enumerate(rows[0]):
        table.add_column(header, no_wrap=position == 0, overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    return table


def _markdown_table(rows: Rows) -> str:
    header, *body = rows
    lines = [header, ["---"] * len(header), *([f"`{first}`", *rest] for first, *rest in body)]
    cells = ([cell.replace("|", "\\|").replace("\t", "\\t") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
