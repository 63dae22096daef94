"""Pins what users' programs rely on. A line of public_interface.txt may be added, never changed.

Run this file to add the lines for new names.
"""

import inspect
import json
import tempfile
from pathlib import Path

import attrs
import pandas as pd
import typer

import wfplan
import wfplan.testing
import wfplan_datasources.reading
from wfplan_cli.main import app

PINNED = Path(__file__).with_name("public_interface.txt")
STORED = Path(__file__).with_name("stored") / "format-1"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    for position, one in enumerate(parameters):
        place = "keyword" if one.kind is one.KEYWORD_ONLY else position
        yield f"({place}: {one.name}{'' if one.default is one.empty else '=...'})"


def python_names():
    for module in (wfplan, wfplan.testing, wfplan_datasources.reading):
        for name in module.__all__:
            thing, prefix = getattr(module, name), f"{module.__name__}.{name}"
            yield prefix
            if inspect.isfunction(thing) or (inspect.isclass(thing) and attrs.has(thing)):
                yield from (prefix + part for part in signature(thing))
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for key in (key for key in dir(thing) if not key.startswith("_")):
                    yield f"{prefix}.{key}"
                    if inspect.isroutine(member := getattr(thing, key)):
                        yield from (f"{prefix}.{key}{part}" for part in signature(member))
    yield from (f"wfplan.run({key}=...)" for key in wfplan._api.Settings.__annotations__)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"wf {name} {flag}" for parameter in command.params for flag in parameter.opts)


def options(prefix, described):
    for name, option in described.items():
        default = "required" if option["required"] else json.dumps(option["default"])
        yield f"{prefix}{name} = {default}"
        yield from options(f"{prefix}{name}.", option["keys"])


def plugins():
    for plugin in wfplan.describe_plugins():
        name = f"{plugin['kind']} {plugin['name']}"
        yield from options(f"{name}: ", plugin["options"])
        yield from (f"{name}: inputs.{port}" for port in plugin["inputs"])
        yield from (f"{name}: table {table}" for table in plugin["outputs"])


def result_files():
    pipeline = STORED / "pipeline.toml"
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out"
        wfplan.sweep(pipeline, {"counters.rate": [1, 2]}, out=out, cache=False)
        wfplan.compare(pipeline, ["naive", "ar"], out=out, cache=False)
        wfplan.run(pipeline, out=out, cache=False)
        for path in sorted(out.rglob("[!.]*.*")):
            yield (name := f"result {path.relative_to(out).as_posix()}")
            if path.suffix == ".csv":
                yield from (f"{name}: {key}" for key in path.read_text().splitlines()[0].split(","))
        summary = json.loads((out / "summary.json").read_text())
    yield from (f"result summary.json: {key}" for key in summary)
    yield from (f"result summary.json: steps.*.{key}" for key in summary["steps"]["counters"])


def interface():
    return {*python_names(), *commands(), *plugins(), *result_files()}


def test_the_interface_is_as_pinned():
    pinned, present = set(PINNED.read_text().splitlines()), interface()
    # What was required may gain a default, since every program that worked gave it a value.
    relaxed = {f"{line.partition(' = ')[0]} = required" for line in present}
    relaxed |= {line.replace("=...)", ")") for line in present}
    assert sorted(pinned - present - relaxed) == [], "these were promised to users"
    assert sorted(present - pinned) == [], "pin these by running this file"


def assert_same_columns(stored, fresh):
    pd.testing.assert_frame_equal(fresh[stored.columns], stored, check_dtype=False)


def test_a_stored_result_folder_opens_and_its_pipeline_still_gives_it():
    stored = wfplan.load(STORED / "results")
    fresh = wfplan.run(STORED / "pipeline.toml", out=None, cache=False)
    for step in ("history", "demand", "counters"):
        assert_same_columns(stored[step].table, fresh[step].table)


def test_a_stored_network_still_gives_its_forecast():
    changes = {"demand.use": "ann", "demand.model": "network/model.keras"}
    fresh = wfplan.run(STORED / "pipeline.toml", set=changes, out=None, cache=False)
    stored = pd.read_csv(STORED / "network/forecast.csv", parse_dates=["time"])
    assert_same_columns(stored, fresh["demand"].table)


if __name__ == "__main__":
    earlier = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*earlier, *interface()})))
