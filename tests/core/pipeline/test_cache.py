import os
import sqlite3
import sys

import pandas as pd
import pytest

import wfplan

PLUGIN = """
import attrs, wfplan

@attrs.frozen
class Mine(wfplan.Forecaster):
    def predict(self, model, past, future):
        return [100.0] * len(future)

@attrs.frozen
class Stopped(wfplan.Planner):
    inputs = {"demand": wfplan.Input(wfplan.Forecast)}
    by: str = wfplan.option()

    def plan(self, inputs, context):
        if self.by == "ctrl-c":
            context.interrupted()
        return wfplan.Plan({"plan": inputs["demand"].table}, status="feasible")

@wfplan.hookimpl
def wfplan_forecasters(register):
    register("mine", Mine)

@wfplan.hookimpl
def wfplan_planners(register):
    register("stopped", Stopped)
"""


def cached(pipeline, **settings):
    return [step.cached for step in wfplan.run(pipeline, out=None, **settings).steps.values()]


def test_only_what_an_edit_touches_runs_again(pipeline, tmp_path):
    assert cached(pipeline) == [False, False, False]
    assert cached(pipeline) == [True, True, True]
    assert cached(pipeline, set={"counters.rate": 3}) == [True, True, False]
    assert cached(pipeline, set={"demand.horizon": 3}) == [True, False, False]
    assert cached(pipeline, cache=False) == [False, False, False]
    data = tmp_path / "demand.csv"
    data.write_text(data.read_text().replace("s2", "s3"))
    assert cached(pipeline) == [False, False, False]


def test_a_cached_result_is_the_same_result(pipeline):
    first, second = (wfplan.run(pipeline, out=None, set={"demand.use": "ar"}) for _ in range(2))
    for name, step in first.steps.items():
        again = second[name]
        assert second.steps[name].warnings == step.warnings
        assert (again.summary, again.charts) == (step.result.summary, step.result.charts)
        for key, table in step.result.tables.items():
            pd.testing.assert_frame_equal(again[key], table)
    assert second["demand"].history.table.equals(first["demand"].history.table)


def test_editing_a_plugin_runs_it_again(pipeline, write):
    write("mine.py", PLUGIN)
    pipeline.write_text(
        'plugins = ["mine.py"]' + pipeline.read_text().replace("seasonal_naive", "mine")
    )
    cached(pipeline)
    assert cached(pipeline) == [True, True, True]
    write("mine.py", PLUGIN.replace("100.0", "200.0"))
    assert wfplan.run(pipeline, out=None)["demand"].table["mean"][0] == 200


@pytest.mark.parametrize("by", ["ctrl-c", "time limit"])
def test_a_search_that_was_cut_short_is_not_cached(pipeline, write, by):
    write("mine.py", PLUGIN)
    stopped = f'[plan.search]\nuse = "stopped"\nby = "{by}"\ninputs.demand = "demand"'
    pipeline.write_text('plugins = ["mine.py"]' + pipeline.read_text() + stopped)
    cached(pipeline)
    assert cached(pipeline) == [True, True, True, False]


def test_a_damaged_entry_is_recomputed(pipeline, tmp_path):
    before = wfplan.run(pipeline, out=None)["counters"].table
    for number, entry in enumerate((tmp_path / ".wf-cache").glob("*.zip")):
        content = bytearray(entry.read_bytes())
        content[60] ^= 1
        entry.write_bytes(content[:100] if number else content)
    assert cached(pipeline) == [False, False, False]
    assert wfplan.run(pipeline, out=None)["counters"].table.equals(before)


def first_mean(pipeline, **settings):
    return wfplan.run(pipeline, out=None, **settings)["demand"].table["mean"][0]


def test_a_database_is_read_again_even_when_the_source_has_inputs(write, tmp_path):
    days = pd.date_range("2024-01-01", periods=20).astype(str)
    write("heat.csv", pd.DataFrame({"time": days, "heat": 1}).to_csv(index=False))
    pipeline = write(
        "pipeline.toml",
        f"""
        source.heat = {{use = "table", path = "heat.csv"}}
        forecast.demand = {{use = "naive", inputs.history = "calls"}}
        [source.calls]
        use = "series"
        url = "sqlite:///{(tmp_path / "calls.db").as_posix()}"
        query = "select * from calls"
        time = "time"
        target = "calls"
        inputs.covariates = "heat"
        """,
    )
    for calls in (100, 500):
        with sqlite3.connect(tmp_path / "calls.db") as database:
            rows = pd.DataFrame({"time": days, "calls": calls})
            rows.to_sql("calls", database, if_exists="replace", index=False)
        assert first_mean(pipeline) == calls


@pytest.mark.parametrize("helper", ["level.py", "level/__init__.py"])
def test_editing_a_module_beside_a_plugin_runs_it_again(pipeline, write, tmp_path, helper):
    (tmp_path / helper).parent.mkdir(exist_ok=True)
    write("mine.py", "import level\n" + PLUGIN.replace("100.0", "level.VALUE"))
    pipeline.write_text('plugins = ["mine.py"]' + pipeline.read_text())
    mine = {"set": {"demand.use": "mine"}}
    write(helper, "VALUE = 100.0")
    assert first_mean(pipeline, **mine) == 100
    write(helper, "VALUE = 200.0")
    assert first_mean(pipeline, cache=False, **mine) == first_mean(pipeline, **mine) == 200


@pytest.fixture
def site(tmp_path, write, pipeline):
    """A folder in which the plugin `mine` is installed, with the library that it needs."""
    for name in ("inhouse", "inhouse-1.dist-info", "levels", "levels-1.dist-info"):
        (tmp_path / "site" / name).mkdir(parents=True)
    write("site/inhouse-1.dist-info/METADATA", "Name: inhouse\nVersion: 1")
    write("site/inhouse-1.dist-info/entry_points.txt", "[wfplan.forecasters]\nmine = inhouse")
    write("site/inhouse/__init__.py", "import levels.v\n" + PLUGIN.replace("100.0", "levels.v.V"))
    write("site/levels-1.dist-info/METADATA", "Name: levels\nVersion: 1")
    write("site/levels/__init__.py", "")
    write("site/levels/v.py", "V = 100.0")
    pipeline.write_text(pipeline.read_text().replace("seasonal_naive", "mine"))
    yield tmp_path / "site"
    for name in ("inhouse", "levels", "levels.v"):
        sys.modules.pop(name, None)


def mean_in_a_new_python(wf, site):
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = wf("run", "pipeline.toml", env=os.environ | {"PYTHONPATH": paths})
    assert done.returncode == 0, done.stderr
    return wfplan.load(site.parent / "out")["demand"].table["mean"][0]


@pytest.mark.slow
def test_a_package_edited_while_python_is_open_leaves_nothing_stale(
    pipeline, site, wf, monkeypatch
):
    monkeypatch.syspath_prepend(site)
    assert first_mean(pipeline) == 100
    module = site / "inhouse/__init__.py"
    module.write_text(module.read_text().replace("[levels", "[2 * levels"))
    step = wfplan.run(pipeline, out=None).steps["demand"]
    assert "Restart Python" in step.warnings[0]
    assert mean_in_a_new_python(wf, site) == 200


@pytest.mark.slow
def test_an_upgraded_dependency_runs_the_plugin_again(site, wf):
    assert mean_in_a_new_python(wf, site) == 100
    (site / "levels/v.py").write_text("V = 3000.0")
    (site / "levels-1.dist-info").rename(site / "levels-2.dist-info")
    assert mean_in_a_new_python(wf, site) == 3000


def test_records_that_run_up_to_today_are_read_again(write):
    write("staff.csv", "grade,hired,left\nA,2019-03-01,\nA,2019-05-01,2021-06-30\nA,2022-12-31,")
    source = '[source.staff]\nuse = "personnel"\npath = "staff.csv"\nstart = "hired"\nend = "left"'
    pipeline, fixed = write("pipeline.toml", source), {"staff.as_of": "2022-12-31"}
    assert cached(pipeline) == cached(pipeline) == [False]
    assert cached(pipeline, set=fixed) + cached(pipeline, set=fixed) == [False, True]
