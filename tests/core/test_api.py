"""Single steps and DataFrames, as a notebook has them."""

import attrs
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import wfplan
from wfplan.testing import check_planner, made_up_history, run_step
from wfplan_forecasters.naive import Naive

COLUMNS = {"time": "time", "target": "value", "series": "series", "covariates": ["staff"]}
FORMS = {
    "plain": lambda frame: frame,
    "grouped": lambda frame: frame.groupby(["series", "time"]).sum(),
    "dated": lambda frame: frame.set_index("time").rename_axis(None),
    "periods": lambda frame: frame.set_index("time").to_period("D"),
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_dataframe_gives_the_tables_of_the_file(pipeline, form, tmp_path, monkeypatch):
    expected = wfplan.run(pipeline, out=None, cache=False)["counters"].table
    frame = FORMS[form](made_up_history())
    (tmp_path / "demand.csv").unlink()
    monkeypatch.chdir(tmp_path)
    history = wfplan.read("series", frame, **COLUMNS)
    demand = wfplan.forecast("seasonal_naive", history=history, horizon=np.int64(7))
    plan = wfplan.plan("servers", demand=demand, rate=np.float32(2), hours=np.int64(8))
    assert [path.name for path in tmp_path.iterdir()] == ["pipeline.toml"]
    whole = wfplan.run(pipeline, data={"history": frame}, out=None)
    for table in (plan["plan"], whole["counters"]["plan"]):
        pd.testing.assert_frame_equal(
            table.sort_values(["series", "time"], ignore_index=True), expected
        )


def test_other_data_is_never_answered_from_the_cache(pipeline):
    def total(frame):
        return wfplan.run(pipeline, data={"history": frame}, out=None)["demand"].table["mean"].sum()

    frame = made_up_history()
    assert 2 * total(frame) == pytest.approx(total(frame.assign(value=2 * frame["value"])))


def test_compare_and_sweep_take_data(pipeline):
    given = {"data": {"history": made_up_history().assign(value=32.0)}, "out": None}
    board = wfplan.compare(pipeline, ["naive"], **given).result["leaderboard"]
    assert board["mae"].tolist() == [0]
    swept = wfplan.sweep(pipeline, {"counters.rate": np.array([1, 2])}, **given).result["sweep"]
    assert swept["counters.peak"].tolist() == [8, 4]  # two series of 32 in 8 hours


def test_mistakes_are_named():
    frame = made_up_history()
    with pytest.raises(wfplan.InputError, match="no input or option 'horizn'.*horizon"):
        wfplan.forecast("naive", history=frame, horizn=3)
    with pytest.raises(wfplan.InputError, match="needs history="):
        wfplan.forecast("naive")
    with pytest.raises(wfplan.InputError, match="horizon.*at least 1"):
        wfplan.forecast("naive", history=frame, horizon=np.int64(0))
    with pytest.raises(wfplan.InputError, match="history is a list"):
        wfplan.forecast("naive", history=[1, 2])
    with pytest.raises(wfplan.InputError, match="forecast plugin, not a plan"):
        wfplan.plan(Naive(), history=frame)


@attrs.frozen
class Counted(wfplan.DataSource):
    """Counts the rows of any inputs."""

    inputs = {"*": wfplan.Input(wfplan.Table)}

    def read(self, inputs, context):
        counts = {name: [len(given.table)] for name, given in inputs.items()}
        return wfplan.Table({"table": pd.DataFrame(counts)})


def test_run_step_takes_a_class_its_own_outcome_and_inputs_of_any_name():
    forecast = run_step(Naive, history=made_up_history(10))
    counted = run_step(Counted, ahead=forecast, past=made_up_history(10))
    assert counted.table.to_dict("list") == {"ahead": [2], "past": [20]}


@attrs.frozen
class Buyer(wfplan.Planner):
    """Buys the whole demand at 1 each, though its score may buy what is missing at `late`."""

    inputs = {"demand": wfplan.Input(wfplan.Forecast)}
    late: float = wfplan.option()

    def plan(self, inputs, context):
        return wfplan.Plan({"plan": inputs["demand"].table}, status="optimal")

    def verify(self, plan, inputs):
        return ["too few rows"] * (len(plan.table) < len(inputs["demand"].table))

    def score(self, plan, actual):
        bought, needed = plan.table["mean"], actual["demand"].table["mean"]
        return (bought + self.late * (needed - bought).clip(lower=0)).sum()


def test_the_contract_fails_a_planner_that_gains_from_a_wrong_forecast():
    check_planner(Buyer(late=1.5), demand=made_up_history(5))
    with pytest.raises(AssertionError, match="0.7 times inputs.demand.*beats the optimal"):
        check_planner(Buyer(late=0.9), demand=made_up_history(5))
