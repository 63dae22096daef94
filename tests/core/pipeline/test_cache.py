import pandas as pd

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

    def plan(self, inputs, context):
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


def test_an_interrupted_search_is_not_cached(pipeline, write):
    write("mine.py", PLUGIN)
    stopped = '[plan.search]\nuse = "stopped"\ninputs.demand = "demand"'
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
