import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import made_up_history, run_step
from wfplan_forecasters.ar import AR
from wfplan_forecasters.naive import Naive, SeasonalNaive


@attrs.frozen
class Average(wfplan.Forecaster):
    uses_covariates = True

    def fit(self, past, context):
        return past.values.mean()

    def predict(self, model, past, future):
        return np.full(len(future), model)


def history_of(**series):
    return pd.concat(
        pd.DataFrame({"series": name, "time": range(100 - len(values), 100), "value": values})
        for name, values in series.items()
    )


def test_quantiles_from_past_errors_cover_what_they_claim():
    values = np.random.default_rng(0).normal(100, 10, (300, 91))
    history = history_of(**{f"s{n}": row[:-1] for n, row in enumerate(values)})
    table = run_step(Average(), history=history).result.table
    assert np.mean(
        (table["q10"] < values[:, -1]) & (values[:, -1] < table["q90"])
    ) == pytest.approx(0.8, abs=0.05)


def test_any_quantile_is_on_hand_for_planners():
    forecast = run_step(Naive(quantiles=[0.975, 0.333]), history=made_up_history()).result
    assert [*forecast.table] == ["series", "time", "mean", "q33.3", "q97.5"]
    assert forecast.quantile(0.333).tolist() == pytest.approx(forecast.table["q33.3"])
    assert (forecast.quantile(0.8) < forecast.quantile(0.81)).all()


def test_odd_series_give_finite_ordered_forecasts_that_are_not_negative():
    history = history_of(
        constant=[5] * 20, zero=[0] * 20, rare=[0, 0, 9, 0] * 5, falling=range(19, -1, -1), one=[3]
    )
    for plugin in (Naive, SeasonalNaive, AR, Average):
        table = run_step(plugin(horizon=4), history=history).result.table
        assert len(table) == 20
        assert (
            (table["q10"] >= 0) & (table["q10"] <= table["q50"]) & (table["q50"] <= table["q90"])
        ).all()
        assert (table["mean"] >= 0).all()


def test_a_series_that_was_negative_may_be_again():
    assert run_step(Naive(), history=history_of(a=[1, -4])).result.table["mean"][0] == -4


def test_one_bad_series_falls_back_and_says_so():
    history = history_of(long=np.arange(30) % 5, short=[4, 6])
    outcome = run_step(AR(), history=history)
    assert outcome.result.table["mean"][1] == 6
    assert outcome.result["fallbacks"][["series", "used"]].to_numpy().tolist() == [
        ["short", "seasonal_naive"]
    ]
    assert "1 of 2 series fell back to seasonal_naive (short)" in outcome.warnings[0]
    with pytest.raises(wfplan.InputError, match="series 'short'"):
        run_step(AR(fallback="none"), history=history)


def test_a_forecaster_that_fails_on_everything_falls_back_only_if_told_to():
    with pytest.raises(wfplan.InputError, match='fallback = "naive"'):
        run_step(AR(), history=history_of(short=[4, 6]))
    assert (
        run_step(AR(fallback="naive"), history=history_of(short=[4, 6])).result.table["mean"][0]
        == 6
    )


def test_missing_future_covariates_follow_the_weekday_and_are_named():
    history = made_up_history(series=1)
    history["hours"] = np.where(history["time"].dt.day_of_week == 6, 0, 8)
    outcome = run_step(Average(horizon=7), history=history.drop(columns="staff"))
    future = outcome.result["future"]
    assert (future["hours"] == np.where(future["time"].dt.day_of_week == 6, 0, 8)).all()
    assert "hours: not given for 7 of the coming periods, so the median" in outcome.warnings[0]


def test_a_hand_written_history_with_gaps_is_refused():
    with pytest.raises(wfplan.InputError, match="`series` source"):
        run_step(Naive(), history=pd.DataFrame({"time": [1, 2, 4], "value": 1}))


def test_too_many_forecast_rows_are_refused():
    with pytest.raises(wfplan.InputError, match="limit of 5,000,000 forecast rows"):
        run_step(Naive(horizon=200_000), history=made_up_history(5, series=30))
