import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_forecaster, check_planner, made_up_history, run_step

HOOK = """
import attrs, wfplan

@attrs.frozen
class Mine(wfplan.Forecaster):
    pass

@wfplan.hookimpl
def wfplan_forecasters(register):
    register({})
"""


@attrs.frozen
class Constant(wfplan.Forecaster):
    level: float = wfplan.option(1.0)

    def predict(self, model, past, future):
        return np.full(len(future), self.level)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(name, code):
        info = tmp_path / "site" / "acme-2.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 2.0\n")
        module = f"acme_{tmp_path.name}"
        (info / "entry_points.txt").write_text(f"[wfplan.forecasters]\n{name} = {module}\n")
        (info.parent / f"{module}.py").write_text(code)
        monkeypatch.syspath_prepend(info.parent)

    return install


@pytest.mark.parametrize(("plugin", "mean"), [(Constant, 1), (Constant(level=5), 5)])
def test_classes_and_objects_come_from_python(pipeline, plugin, mean):
    outcome = wfplan.run(pipeline, out=None, plugins={"mine": plugin}, set={"demand.use": "mine"})
    assert outcome["demand"].table["mean"].tolist() == [mean] * 14


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import no_such_library", "no_such_library"),
        ("raise SystemExit(1)", "SystemExit"),
        ("", "no hook that registers 'mine'"),
        (HOOK.format('"mine", Mine, api=2'), "hook API 2"),
        (HOOK.format('"mine", dict'), "does not subclass"),
    ],
)
@pytest.mark.slow
def test_a_broken_plugin_is_named_and_disturbs_no_other(pipeline, install, code, message):
    install("mine", code)
    with pytest.raises(wfplan.PluginError, match=f"'mine' .from acme 2.0.*{message}"):
        wfplan.check(pipeline, set={"demand.use": "mine"})
    assert len(wfplan.check(pipeline)) == 3
    assert [plugin["name"] for plugin in wfplan.describe_plugins() if "error" in plugin] == ["mine"]


def test_a_team_keeps_a_name_that_wfplan_took_later(pipeline, install):
    install("shifts", HOOK.format('"shifts", Mine'))
    assert len(wfplan.check(pipeline, set={"demand.use": "shifts"})) == 3
    assert [one["package"] for one in wfplan.describe_plugins("shifts")] == ["acme 2.0"]


def test_two_plugins_with_one_name_are_an_error(pipeline, install):
    install("seasonal_naive", HOOK.format('"seasonal_naive", Mine'))
    with pytest.raises(wfplan.InputError, match="two plugins are named 'seasonal_naive'.*acme 2.0"):
        wfplan.check(pipeline)


@pytest.mark.parametrize(
    ("answer", "message"), [([1, 2], "shape"), ([np.nan], "not finite"), (None, "shape")]
)
def test_a_malformed_forecast_is_blamed_on_its_plugin(answer, message):
    @attrs.frozen
    class Bad(wfplan.Forecaster):
        def predict(self, model, past, future):
            return answer

    with pytest.raises(wfplan.PluginError, match=f"plugin 'Bad'.*{message}"):
        run_step(Bad(), history=made_up_history())


def planner(make, broken=()):
    @attrs.frozen
    class Mine(wfplan.Planner):
        """A planner under test."""

        inputs = {"table": wfplan.Input(wfplan.Table)}

        def plan(self, inputs, context):
            return make(inputs["table"].table)

        def verify(self, plan, inputs):
            return broken

    return Mine()


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (planner(lambda table: table), "returned DataFrame, not wfplan.Plan"),
        (planner(lambda table: wfplan.Plan({"../x": table}, status="optimal")), "plain name"),
        (planner(lambda table: wfplan.Plan({"x": table}, status="infeasible")), "its reason"),
        (
            planner(lambda table: wfplan.Plan({"x": table}, status="optimal"), ["too few"]),
            "too few",
        ),
    ],
)
def test_a_malformed_or_invalid_plan_is_blamed_on_its_plugin(plugin, message):
    with pytest.raises(wfplan.PluginError, match=message):
        run_step(plugin, table=pd.DataFrame({"a": [1]}))


def test_the_contract_catches_a_verify_that_checks_nothing():
    with pytest.raises(AssertionError, match="checks nothing"):
        plugin = planner(lambda table: wfplan.Plan({"x": table}, status="optimal"))
        check_planner(plugin, table=pd.DataFrame({"a": [1]}))


def remembers_later_values(past, memory={}):  # noqa: B006
    if len(past) >= len(memory.get(past.name, ())):
        memory[past.name] = past.values
    return memory[past.name][-1]


@pytest.mark.parametrize(
    ("level", "message"),
    [
        (lambda past: np.random.default_rng().random(), "same seed"),
        (lambda past: past.values[-1] + 1, "constant"),
        (lambda past: past.values[-5], "IndexError"),
        (remembers_later_values, "later values"),
    ],
)
def test_the_contract_catches_faulty_forecasters(level, message):
    @attrs.frozen
    class Faulty(wfplan.Forecaster):
        """A forecaster under test."""

        def predict(self, model, past, future):
            return wfplan.Prediction.normal(np.full(len(future), level(past)), 1)

    with pytest.raises((AssertionError, wfplan.PluginError), match=message):
        check_forecaster(Faulty())


@pytest.mark.slow
def test_a_plugin_file_may_import_a_module_beside_it_also_on_workers(pipeline, write):
    write("beside_the_plugin.py", "def level():\n    return 42.0\n")
    write(
        "mine.py",
        """
        import attrs, wfplan, beside_the_plugin

        @attrs.frozen
        class Mine(wfplan.Forecaster):
            def predict(self, model, past, future):
                return [beside_the_plugin.level()] * len(future)

        @wfplan.hookimpl
        def wfplan_forecasters(register):
            register("mine", Mine)
        """,
    )
    steps = pipeline.read_text()
    pipeline.write_text(steps + 'plugins = ["mine.py"]')
    with pytest.raises(wfplan.InputError, match="at the top of the file"):
        wfplan.check(pipeline)
    pipeline.write_text('plugins = ["mine.py"]' + steps)
    outcome = wfplan.run(pipeline, set={"demand.use": "mine"}, jobs=2, out=None)
    assert set(outcome["demand"].table["mean"]) == {42}
