import tomllib
from pathlib import Path

import pandas as pd
import pytest

import wfplan
from wfplan_cli.draft import draft


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def drafted():
    def drafted(*paths):
        made = draft([*map(Path, paths)])
        assert not made.faults
        return made.text

    return drafted


@pytest.fixture
def source_of(drafted):
    def source_of(*paths):
        """The last source's options, and what it reads."""
        sources = tomllib.loads(drafted(*paths))["source"]
        *_, name = sources
        return sources[name], wfplan.run({"source": sources}, out=None, cache=False)[name]

    return source_of


@pytest.fixture
def saved():
    def saved(columns, name="export.csv", **style):
        pd.DataFrame(columns).to_csv(name, index=False, **style)
        return name

    return saved
