import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step
from wfplan_forecasters.arima import ARIMA

NOISE = np.random.default_rng(0).normal(0, 1, 700)


def history(values, frequency="D", **covariates):
    times = pd.date_range("2024-01-01", periods=len(values), freq=frequency)
    return pd.DataFrame({"time": times, "value": values, **covariates})


def test_keeps_the_contract():
    check_forecaster(ARIMA(), history=made_up_history(30, series=1))


def test_an_autoregression_decays_to_its_mean_as_theory_says():
    values = 50 + lfilter([1], [1, -0.7], np.append(NOISE, 5))
    table = run_step(ARIMA(horizon=5, order=[1, 0, 0]), history=history(values)).result.table
    steps = np.arange(1, 6)
    assert table["mean"].to_numpy() == pytest.approx(50 + (values[-1] - 50) * 0.7**steps, abs=0.4)
    width = 2 * 1.2816 * np.sqrt((1 - 0.49**steps) / 0.51)
    assert (table["q90"] - table["q10"]).to_numpy() == pytest.approx(width, rel=0.08)


def test_a_yearly_rise_is_differenced_and_carried_on():
    table = pd.DataFrame({"time": range(1990, 2020), "value": 100 + np.cumsum(5 + NOISE[:30])})
    result = run_step(ARIMA(horizon=3), history=table).result
    assert ",1," in result.summary["chosen"]
    assert np.diff(result.table["mean"]) == pytest.approx(5, abs=0.7)


def test_finds_the_week_and_the_effect_of_a_covariate():
    plugin = ARIMA(what_if="staff", what_if_shape="free")
    result = run_step(plugin, history=made_up_history(84, series=1)).result
    assert result.summary["chosen"].endswith("(0,1,1)[7]")
    assert np.diff(result["response"]["mean"]) == pytest.approx(10, abs=0.7)


def test_a_long_season_is_taken_out_as_a_pattern():
    truth = np.resize(np.random.default_rng(1).uniform(10, 50, 168), 724)
    table = run_step(ARIMA(horizon=24), history=history(truth[:700] + NOISE, "h")).result.table
    assert np.abs(table["mean"] - truth[700:]).mean() < 1


def test_a_covariate_that_never_changes_is_left_out_aloud():
    outcome = run_step(ARIMA(order=[0, 0, 0]), history=history(9 + NOISE[:30], hours=8.0))
    assert any("leaves out" in warning and "hours" in warning for warning in outcome.warnings)


@pytest.mark.parametrize(
    ("options", "length", "message"),
    [
        ({}, 4, "needs 6 periods here, and there are 4"),
        ({"order": [1, 1]}, 30, "three numbers"),
        ({"seasonal_order": [0, 1, 1]}, 10, "two whole cycles"),
        ({"order": [7, 0, 0], "seasonal_order": [1, 0, 0]}, 60, "Change `order`"),
    ],
)
def test_mistakes_are_explained(options, length, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(ARIMA(**options), history=history(9 + NOISE[:length]))
