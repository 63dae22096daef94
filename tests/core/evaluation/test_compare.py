import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan


@attrs.frozen
class Fixed(wfplan.Forecaster):
    level: float = wfplan.option()

    def predict(self, model, past, future):
        return np.full(len(future), self.level)


@attrs.frozen
class Fitted(wfplan.Forecaster):
    """Predicts how many periods it was fitted on."""

    def fit(self, past, context):
        return len(past)

    def predict(self, model, past, future):
        return np.full(len(future), model)


@attrs.frozen
class Echo(wfplan.Forecaster):
    def predict(self, model, past, future):
        return future.covariates["staff"]


@attrs.frozen
class Crashes(wfplan.Forecaster):
    def predict(self, model, past, future):
        raise ZeroDivisionError("oops")


PLUGINS = {
    "close": Fixed(level=99),
    "high": Fixed(level=110),
    "fitted": Fitted,
    "echo": Echo,
    "crashes": Crashes,
}


def compare(pipeline, *forecasters, **options):
    return wfplan.compare(pipeline, forecasters, out=None, cache=False, plugins=PLUGINS, **options)


def set_demand(pipeline, values):
    table = pd.DataFrame({"series": "s", "time": pd.date_range("2024-01-01", periods=len(values))})
    table.assign(value=values, staff=np.arange(len(values))).to_csv(
        pipeline.with_name("demand.csv")
    )


@pytest.mark.slow
def test_the_forecaster_with_the_lower_error_can_lose_on_cost(pipeline):
    set_demand(pipeline, [101] * 70)  # just over one server's 100
    changes = {"counters.rate": 100, "counters.hours": 1, "counters.under_cost": 3}
    result = compare(pipeline, "close", "high", origins=8, set=changes).result
    board = result["leaderboard"][["forecaster", "mae", "cost", "regret"]]
    assert board.to_numpy().tolist() == [["high", 9, 0, 0], ["close", 2, 3 * 56, 3 * 56]]
    assert result.summary["clear_lead"]
    assert "close has the smaller error, but its plans cost more." in result.notes


def test_scores_equal_a_backtest_by_hand(pipeline):
    values = np.random.default_rng(0).integers(20, 200, 60)
    set_demand(pipeline, values)
    result = compare(pipeline, "seasonal_naive", origins=3).result
    actual, predicted = values[-21:], values[-28:-7]
    row, rows = result["leaderboard"].iloc[0], result["backtest"]
    assert rows["actual"].tolist() == actual.tolist()
    assert row["mae"] == pytest.approx(np.abs(actual - predicted).mean())
    assert row["rmse"] == pytest.approx(np.sqrt(((actual - predicted) ** 2).mean()))
    assert row["mase"] == pytest.approx(row["mae"] / np.abs(values[7:39] - values[:32]).mean())
    assert row["cost"] == np.abs(np.ceil(actual / 16) - np.ceil(predicted / 16)).sum()
    assert row["coverage"] == rows["actual"].between(rows["q10"], rows["q90"]).mean()
    misses = [
        (level, actual - rows[key]) for level, key in [(0.1, "q10"), (0.5, "mean"), (0.9, "q90")]
    ]
    assert row["pinball"] == pytest.approx(
        np.mean([np.maximum(q * e, (q - 1) * e) for q, e in misses])
    )


def test_a_lead_by_luck_is_called_noise(pipeline):
    set_demand(pipeline, np.random.default_rng(0).normal(104.5, 30, 100))
    result = compare(pipeline, "close", "high", set={"counters.rate": 0.1}).result
    assert not result.summary["clear_lead"]
    assert "could be noise" in result.notes[0]


def test_a_failure_is_shown_and_stops_no_other(pipeline):
    outcome = compare(pipeline, "crashes", "markov", "naive", origins=2)
    board = outcome.result["leaderboard"]
    assert board[["forecaster", "failures"]].to_numpy().tolist() == [
        ["naive", 0],
        ["crashes", 2],
        ["markov", 2],
    ]
    assert "oops" in outcome.warnings[0]
    assert "inputs.flows" in outcome.warnings[1]


@pytest.mark.slow
def test_origins_holdout_and_refitting(pipeline):
    def fitted_on(**options):
        rows = compare(pipeline, "fitted", **options).result["backtest"]
        return rows.groupby("origin")["mean"].first().tolist()

    assert fitted_on(origins=3) == [99, 106, 113]
    assert fitted_on(origins=3, refit=False) == [99, 99, 99]
    assert fitted_on(holdout=0.1, set={"demand.horizon": 4}) == [108, 112, 116]
    with pytest.raises(wfplan.InputError, match="The most possible is 16"):
        fitted_on(origins=17)
    assert len(fitted_on(origins=16)) == 16


def test_covariates_are_named_when_seen_and_can_be_hidden(pipeline):
    set_demand(pipeline, [1] * 50)
    seen, hidden = (
        compare(pipeline, "echo", origins=1, known=known).result for known in (None, [])
    )
    assert seen["backtest"]["mean"].tolist() == list(range(43, 50))
    assert "saw the real staff" in seen.notes[-1]
    assert hidden["backtest"]["mean"].max() < 43


def test_a_gap_at_the_origin_does_not_leak_the_next_value(pipeline):
    set_demand(pipeline, [10] * 20 + [np.nan] + [1000] * 2 + [np.nan] + [1000] * 4)
    rows = compare(pipeline, "naive", origins=1).result["backtest"]
    assert rows["mean"].tolist() == [10] * 6  # and the filled day is not scored


def test_another_step_is_a_candidate_and_no_planner_means_errors_alone(pipeline):
    text = pipeline.read_text().partition("[plan.")[0]
    pipeline.write_text(text + '[forecast.long]\nuse = "ar"\norder = 7\ninputs.history = "history"')
    board = compare(pipeline, "long", "ar", origins=4).result["leaderboard"]
    errors = board.set_index("forecaster")["mae"]
    alike = compare(pipeline, "ar", forecast="long", origins=4, set={"long.horizon": 7})
    assert errors["long"] == alike.result["leaderboard"]["mae"][0] != errors["ar"]
    assert board["cost"].isna().all()


def test_seasonal_naive_on_the_bike_rentals(pipeline, public_data):
    source = {
        "use": "series",
        "path": public_data / "bike_rentals_dc/day.csv",
        "time": "dteday",
        "target": "cnt",
    }
    forecast = {"use": "naive", "inputs": {"history": "rentals"}, "horizon": 7}
    result = compare(
        {"source": {"rentals": source}, "forecast": {"f": forecast}}, "seasonal_naive", origins=13
    ).result
    assert result["leaderboard"]["mae"][0] == pytest.approx(1466.4, abs=0.05)


def test_an_interpolated_period_costs_nobody_anything(pipeline):
    set_demand(pipeline, [96] * 30 + [np.nan] * 5 + [96])
    board = compare(pipeline, "close", "naive", origins=1).result["leaderboard"]
    assert board["cost"].tolist() == [0, 2]  # 99 needs one server too many, on two days


def test_a_series_that_has_ended_leaves_the_others_their_costs(pipeline):
    set_demand(pipeline, [96] * 60)
    with pipeline.with_name("demand.csv").open("a") as file:
        file.write("".join(f"0,gone,2024-01-0{day},500,1\n" for day in range(1, 10)))
    board = compare(pipeline, "close", "naive", origins=2).result["leaderboard"]
    assert board["cost"].tolist() == [0, 14]


def test_one_name_needs_no_list(pipeline):
    outcome = wfplan.compare(pipeline, "naive", known="staff", origins=1, out=None)
    assert outcome.result["leaderboard"]["forecaster"].tolist() == ["naive"]
