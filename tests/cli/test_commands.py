import json
import subprocess
import sys

import pytest

import wfplan
from wfplan_cli import flags, scaffold

NEVER = """
import attrs, wfplan

@attrs.frozen
class Never(wfplan.Planner):
    inputs = {"demand": wfplan.Input(wfplan.Forecast)}
    crash: bool = False

    def plan(self, inputs, context):
        assert not self.crash, "oops"
        return wfplan.Plan(inputs["demand"].tables, status="infeasible", reason="no [staff]")

@wfplan.hookimpl
def wfplan_planners(register):
    register("never", Never)
"""


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wfplan_cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert "typer" in modules
    assert not modules & {"pandas", "numpy", "tensorflow", "cvxpy", "ortools"}


def test_version(wf):
    assert wf("--version").stdout.startswith("wfplan 0.")


def test_the_bike_rentals_run_to_a_plan(wf, write, public_data, tmp_path):
    path = public_data / "bike_rentals_dc" / "day.csv"
    text = f"""
        [source.rentals]
        use = "series"
        path = '{path}'
        time = "dteday"
        target = "cnt"
        covariates = ["workingday", "temp", "hum"]

        [forecast.demand]
        use = "seasonal_naive"
        inputs.history = "rentals"
        horizon = 7

        [plan.counters]
        use = "servers"
        inputs.demand = "demand"
        rate = 55
        hours = 12.5
    """
    assert wf("run", write("p.toml", text)).returncode == 0
    outcome = wfplan.load(tmp_path / "out")
    assert outcome["demand"].table["mean"].tolist() == [1013, 441, 2114, 3095, 1341, 1796, 2729]
    assert outcome["counters"].table["servers"].tolist() == [2, 1, 4, 5, 2, 3, 4]
    assert (tmp_path / "out/report.html").read_text().count("<svg") >= 3


@pytest.mark.slow
def test_a_mistake_exits_2_and_leaves_earlier_results(wf, pipeline, tmp_path):
    assert wf("run", pipeline).returncode == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    for change, named in [
        ("counters.rat=5", "Did you mean 'rate'"),
        ("history.target=valu", "'value'"),
    ]:
        done = wf("run", pipeline, "--set", change)
        assert done.returncode == 2
        assert named in done.stderr
        assert "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")} == before


@pytest.mark.slow
def test_no_feasible_plan_exits_3_and_a_crash_1(wf, pipeline, write, tmp_path):
    write("mine.py", NEVER)
    step = '[plan.p]\nuse = "never"\ninputs.demand = "demand"'
    pipeline.write_text('plugins = ["mine.py"]' + pipeline.read_text() + step)
    done = wf("run", pipeline)
    assert (done.returncode, "no [staff]" in done.stderr) == (3, True)
    assert wfplan.load(tmp_path / "out")["p"].reason == "no [staff]"
    for debug in ([], ["--debug"]):
        done = wf("run", pipeline, "--set", "p.crash=true", *debug)
        assert done.returncode == 1
        assert "plugin 'never' (from mine.py) failed: AssertionError: oops" in done.stderr
        assert ("Traceback" in done.stderr) == bool(debug)


def test_plugins_as_json(wf):
    described = json.loads(wf("plugins", "ar", "--json").stdout)
    assert described["options"]["order"]["default"] == 2
    assert described["inputs"]["history"]["required"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5", [1, 2.5]),
        ("ar, naive", ["ar", "naive"]),
        ("[1,2],[3]", [[1, 2], [3]]),
        ("zero,1", ["zero", 1]),
    ],
)
def test_vary_values(text, values):
    assert flags.variations([f"a.b={text}"]) == {"a.b": values}


def test_init_overwrites_nothing(write, tmp_path):
    write("pipeline.toml", "mine")
    with pytest.raises(wfplan.InputError, match="already holds pipeline.toml"):
        scaffold.copy_example("counters", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failure_shows_the_warnings_that_led_to_it(wf, pipeline, write):
    write("demand.csv", "series,time,value,staff\na,2020,1,1\na,2020,1,1\n")
    done = wf("run", pipeline, "--set", "demand.use=trend")
    assert done.returncode == 2
    assert done.stderr.startswith("Warning: history: demand.csv: dropped 1 rows")
