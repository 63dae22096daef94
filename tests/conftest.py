import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A shell's background jobs ignore Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not ours to ship."""
    folder = Path(os.environ.get("WFPLAN_DATA") or ROOT.parent / "shared" / "data").resolve()
    if not folder.is_dir():
        pytest.skip("set WFPLAN_DATA to the public data sets: see docs/public-data.md")
    return folder


@pytest.fixture
def write(tmp_path):
    """Writes a file into the test's folder and returns its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(
            content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        )
        return path

    return write


@pytest.fixture
def wf(tmp_path):
    """Runs the command in the test's folder."""

    def wf(*arguments, **options):
        command = [sys.executable, "-m", "wfplan_cli", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return wf


@pytest.fixture
def pipeline(write):
    """A pipeline from made-up daily demand to servers."""
    from wfplan.testing import made_up_history

    write("demand.csv", made_up_history().to_csv(index=False))
    return write(
        "pipeline.toml",
        """
        [source.history]
        use = "series"
        path = "demand.csv"
        time = "time"
        target = "value"
        series = "series"
        covariates = ["staff"]

        [forecast.demand]
        use = "seasonal_naive"
        inputs.history = "history"
        horizon = 7

        [plan.counters]
        use = "servers"
        inputs.demand = "demand"
        rate = 2
        hours = 8
        """,
    )
