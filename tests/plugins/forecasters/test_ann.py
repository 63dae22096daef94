import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan import testing
from wfplan_forecasters import ann
from wfplan_forecasters.ann import ANN, _keras

QUICK = {"hidden": 3, "trainer": "lm", "restarts": 2, "horizon": 7}


def run(history, **options):
    return testing.run_step(ANN(**QUICK | options), history=history)


def hiding(history, periods=7):
    return history.assign(value=history["value"].mask(history.index >= len(history) - periods))


@pytest.fixture(scope="module")
def history():
    return testing.made_up_history(200, series=1)


@pytest.fixture(scope="module")
def trained(history):
    return run(hiding(history), country="US").result


@pytest.fixture
def saved(trained, write):
    return wfplan.File(write("model.keras", trained.files["model.keras"]))


@pytest.fixture
def example(root):
    folder = root / "examples" / "ann"
    pipeline = tomllib.loads((folder / "pipeline.toml").read_text())
    for source in pipeline["source"].values():
        source["path"] = str(folder / source["path"])
    return pipeline


@pytest.mark.parametrize("indicators", ["recent", "paper"])
def test_it_keeps_the_contract(indicators):
    testing.check_forecaster(ANN(**QUICK, indicators=indicators))


def test_it_learns_a_covariate_and_the_week(history, trained):
    errors = trained.table["mean"] - history["value"].to_numpy()[-7:]
    assert errors.abs().mean() < 5  # the noise alone gives 2.4, and ignoring staff 12


def test_it_follows_growth_and_the_papers_indicators_do_not(history):
    growing = history.assign(value=history["value"] * np.linspace(1, 3, 200))
    recent, paper = (
        run(hiding(growing), indicators=kind).result.table["mean"].sum()
        / growing["value"][-7:].sum()
        for kind in ("recent", "paper")
    )
    assert recent == pytest.approx(1, abs=0.07)
    assert paper < 0.8


@pytest.mark.parametrize("share", [0, 0.4])
def test_a_moving_holiday_is_foreseen(share):
    from holidays import US

    times = pd.date_range("2023-01-02", "2024-12-01")
    usual = np.random.default_rng(0).poisson(500, len(times))
    value = usual * np.array([share if day in US(years=day.year) else 1 for day in times])
    table = run(hiding(pd.DataFrame({"time": times, "value": value})), country="US").result.table
    mean = table.set_index("time")["mean"]
    assert mean.pop("2024-11-28") == pytest.approx(500 * share, rel=0.2)
    assert mean.to_numpy() == pytest.approx(500, rel=0.1)


def test_half_hours_are_forecast_with_intervals_that_hold_at_busy_and_quiet_times():
    times = pd.date_range("2024-01-01", periods=48 * 7 * 9, freq="30min")
    times = times[(times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5)]
    rate = np.where(times.hour < 13, 100, 10) * np.where(times.day_of_week == 0, 1.5, 1)
    calls = np.random.default_rng(0).poisson(rate)
    history = pd.DataFrame({"time": times, "value": calls})
    table = run(history[:-200], horizon=200).result.table
    assert np.abs(table["mean"] / rate[-200:] - 1).mean() < 0.1
    inside = (table["q10"] <= calls[-200:]) & (calls[-200:] <= table["q90"])
    assert inside.groupby(rate[-200:] > 50).mean().between(0.68, 0.92).all()


def test_the_search_keeps_what_is_best_on_validation_rows(history):
    result = run(history, hidden=[2, 4], trainer=["lm", "bayesian", "scg"]).result
    search = result["search"]
    best = search.loc[search["validation_error"].idxmin()]
    assert len(search) == 6 and search["chosen"].sum() == 1 and best["chosen"]
    assert (result.summary["trainer"], result.summary["hidden"]) == (best.trainer, best.hidden)
    assert result["training"].groupby("restart")["kept"].sum().tolist() == [1, 1]


@pytest.mark.slow
def test_adam_trains_through_keras_and_repeatably(history):
    first, again = (run(history, trainer="adam", restarts=1, epochs=3).result for _ in range(2))
    errors = first["training"]["training_error"]
    assert len(errors) == 4 and errors.iloc[-1] < errors.iloc[0]
    assert first.table.equals(again.table)


@pytest.mark.parametrize(("indicators", "shift"), [("recent", 0), ("recent", -100), ("paper", 0)])
def test_plain_keras_gives_the_same_forecast(history, write, indicators, shift):
    history = history.assign(value=history["value"] + shift)
    first = run(hiding(history, 1), indicators=indicators, horizon=1).result
    path = write("model.keras", first.files["model.keras"])
    # A day later, that day's inputs are the last row of `indicators`.
    inputs = run(history, model=wfplan.File(path)).result["indicators"]
    model = _keras.library().saving.load_model(path)
    assert all(type(layer).__module__.startswith("keras.") for layer in model.layers)
    predicted = np.ravel(model(inputs.iloc[:, 3:].to_numpy()))
    np.testing.assert_allclose(predicted, inputs["fitted"], rtol=1e-9)
    assert predicted[-1] == pytest.approx(first.table["mean"][0], rel=1e-9)


def test_a_saved_model_stands_in_for_training(history, trained, saved):
    again = testing.run_step(ANN(model=saved, horizon=7), history=hiding(history))
    pd.testing.assert_frame_equal(again.result["quantiles"], trained["quantiles"])
    assert not again.warnings


def test_a_saved_model_says_how_it_is_misused(history, saved):
    other = history[:100].assign(series="north", rain=1.0)
    warnings = " ".join(run(other, model=saved, horizon=30).warnings)
    for said in ("another series", "later data", "without rain", "horizon of 7", "had no effect"):
        assert said in warnings
    with pytest.raises(wfplan.InputError, match="needs the covariates staff"):
        run(history.drop(columns="staff"), model=saved)
    hourly = history.assign(time=pd.date_range("2024-01-01", periods=200, freq="h"))
    with pytest.raises(wfplan.InputError, match="is for periods of"):
        run(hourly, model=saved)


def test_a_file_that_is_not_ours_is_refused(history, trained, write, tmp_path):
    _keras.network(np.zeros(4), 1).save(tmp_path / "other.keras")
    for path in (tmp_path / "other.keras", write("cut.keras", trained.files["model.keras"][:900])):
        with pytest.raises(wfplan.InputError, match="damaged, or was not saved by"):
            run(history, model=wfplan.File(path))


def test_covariates_missing_for_the_coming_days_are_named_with_their_stand_in(history):
    (warning,) = run(history).warnings
    assert "staff: not given for 7" in warning and "median of the last four" in warning


def test_a_short_series_is_refused(history):
    with pytest.raises(wfplan.InputError, match="needs 20 open periods"):
        run(history[:20])


def test_without_tensorflow_the_error_gives_the_command(history, monkeypatch):
    monkeypatch.setattr(ann, "find_spec", lambda name: None)
    with pytest.raises(wfplan.InputError, match='pip install "tensorflow'):
        run(history)


def test_importing_the_plugin_does_not_import_tensorflow():
    code = "import sys, wfplan_forecasters.ann; sys.exit('tensorflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_the_example_runs_with_nothing_from_tensorflow_on_the_terminal(wf, tmp_path):
    wf("init", "d", "--example", "ann", check=True)
    done = wf("run", "d/pipeline.toml")
    assert done.returncode == 0
    assert all(line.startswith("demand: ") for line in done.stderr.splitlines())  # our progress
    assert (tmp_path / "out" / "demand" / "model.keras").is_file()
    plan = pd.read_csv(tmp_path / "out" / "counters" / "plan.csv", index_col="time")
    assert plan["demand"][["2026-01-19", "2026-01-25"]].tolist() == [0, 0]  # a holiday; a Sunday


def test_the_papers_eight_indicators_and_both_of_its_targets(example):
    paper = {"use": "ann", "indicators": "paper", **QUICK}
    example["forecast"]["demand"] = paper | {"inputs": {"history": "customers"}}
    example["plan"]["needed"] = example["plan"]["counters"] | {"inputs": {"demand": "customers"}}
    example["source"]["servers"] = {
        "use": "series",
        "inputs": {"table": "needed", "covariates": "weather"},
        "time": "time",
        "target": "servers",
        "covariates": ["hours"],
    }
    example["forecast"]["direct"] = paper | {"inputs": {"history": "servers"}, "whole": True}
    outcome = wfplan.run(example, out=None, cache=False)
    inputs = outcome["demand"]["indicators"].set_index("time").iloc[:, 2:]
    assert inputs.shape[1] == 8

    days = outcome["customers"].table.query("value > 0").set_index("time")["value"]
    training = days[: len(days) - round(0.15 * len(days))]
    saturday = training[training.index.day_of_week == 5].mean()
    tenth = training[training.index.day == 10].mean()
    assert inputs.loc["2026-01-10"].tolist()[:3] == pytest.approx([saturday, tenth, 7])

    direct = outcome["direct"].table["mean"][1:]  # its history lacks the first day's closure
    assert (direct % 1 == 0).all()
    assert (direct - outcome["counters"].table["servers"][1:]).abs().max() <= 1


@pytest.mark.slow
def test_defaults_beat_seasonal_naive_by_30_percent_on_bike_rentals(public_data):
    days = pd.read_csv(public_data / "bike_rentals_dc" / "day.csv")
    covariates = days[["workingday", "weathersit", "temp", "hum", "windspeed"]]
    history = covariates.assign(time=pd.to_datetime(days["dteday"]), value=days["cnt"])
    means = [
        testing.run_step(ANN(horizon=7), history=hiding(history[:end])).result.table["mean"]
        for end in range(len(days) - 84, len(days) + 1, 7)
    ]
    assert np.abs(np.concatenate(means) - days["cnt"][-91:]).mean() <= 0.7 * 1466.4


@pytest.mark.parametrize(("frequency", "hours"), [("D", 12.5), ("D", 7), ("30min", 0.5)])
def test_the_servers_target_agrees_with_the_servers_planner(frequency, hours):
    values = np.append(np.arange(0, 1400, 0.5), 0)
    times = pd.date_range("2015-01-01", periods=len(values), freq=frequency)
    past = wfplan.Series(times, {}, "s", values, wfplan.Calendar.infer(pd.Series(times)))
    target = ann.ServersTarget(rate=55, hours=hours)

    def planned(demand):
        table = pd.DataFrame({"time": times, "mean": demand})
        return wfplan.plan("servers", demand=table, rate=55, hours=hours)["plan"]["servers"]

    needed = target.needed(past).values
    assert needed.tolist() == planned(values).tolist()
    assert needed.tolist() == planned(target.demand(needed, past)).tolist()


def test_both_of_the_papers_targets_are_ranked_by_their_servers(example):
    paper = {"use": "ann", "indicators": "paper", "inputs": {"history": "customers"}, **QUICK}
    example["forecast"] = {
        "demand": paper,
        "direct": paper | {"servers": {"rate": 55, "hours": "hours"}},
    }
    outcome = wfplan.compare(
        example, ["demand", "direct"], forecast="demand", origins=2, out=None, cache=False
    )
    board = outcome.result["leaderboard"].set_index("forecaster")
    days = outcome.result["backtest"].query("actual > 0 or mean > 0")
    capacity = np.where(days["time"].dt.day_of_week == 5, 385, 687.5)
    planned, needed = (np.ceil((np.ceil(days[of]) - 0.5) / capacity) for of in ("mean", "actual"))
    missed = (planned - needed).abs().groupby(days["forecaster"]).sum()
    assert board["cost"].to_dict() == missed.to_dict()
    assert board["cost"].is_monotonic_increasing and board["cost"].max() < 14


def test_a_saved_model_keeps_its_target(history, saved):
    with pytest.raises(wfplan.InputError, match="learnt to forecast demand"):
        run(history, model=saved, servers=ann.ServersTarget(rate=5, hours=8))
    with pytest.raises(wfplan.InputError, match="no covariate 'open'"):
        run(history, servers=ann.ServersTarget(rate=5, hours="open"))
