"""The manual's commands and code, run as written."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pandas as pd
import pytest

import wfplan
from wfplan_cli import catalogue
from wfplan_cli.scaffold import copy_example

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# ```sh and ```python blocks are run. ```python mine.py or ```toml p.toml is saved as that file.
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def pages_with(*languages):
    pages = [
        p for p in PAGES if any(kind in languages for kind, *_ in BLOCK.findall(p.read_text()))
    ]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.slow
@pages_with("sh", "python")
def test_commands_and_code_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            (tmp_path / file).write_text(text)
        elif language in ("sh", "python"):
            command = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(
                command,
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"


@pages_with("toml")
def test_pipeline_snippets_fit_the_schema(page):
    schema = wfplan.pipeline_schema()
    for language, _, text in BLOCK.findall(page.read_text()):
        if language == "toml":
            # JSON has no dates, so editors check them as text.
            jsonschema.validate(json.loads(json.dumps(tomllib.loads(text), default=str)), schema)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_current():
    ours = [one for one in wfplan.describe_plugins() if one["package"].startswith("wfplan ")]
    assert (ROOT / "docs/plugins.md").read_text() == catalogue.markdown(ours), "run `make docs`"


def test_the_tutorials_forecaster_takes_15_lines_or_fewer():
    blocks = BLOCK.findall((ROOT / "docs/writing-a-plugin.md").read_text())
    (code,) = [text for _, file, text in blocks if file == "d/mine.py"]
    assert len(code.splitlines()) <= 15


def test_the_notebook_takes_ten_lines_and_gives_the_examples_tables(tmp_path, monkeypatch):
    blocks = BLOCK.findall((ROOT / "docs/python.md").read_text())
    code = next(text for language, _, text in blocks if language == "python")
    assert len(code.splitlines()) <= 10
    monkeypatch.chdir(tmp_path)
    copy_example("counters", Path("d"))
    exec(code, cells := {})
    expected = wfplan.run("d/pipeline.toml", out=None, cache=False)
    for step in ("demand", "counters", "roster"):
        assert cells[step].tables.keys() == expected[step].tables.keys()
        for name, table in expected[step].tables.items():
            pd.testing.assert_frame_equal(cells[step][name], table)
