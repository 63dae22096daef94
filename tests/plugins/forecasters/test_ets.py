import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step
from wfplan_forecasters.ets import ETS

RANDOM = np.random.default_rng(0)
LEVEL = 100 + np.cumsum(RANDOM.normal(0.5, 1.5, 140))
VALUES = LEVEL + np.resize([0, 5, 9, 2, 30, -20, -26], 140) + RANDOM.normal(0, 2, 140)


def history(values, frequency="D"):
    times = pd.date_range("2024-01-01", periods=len(values), freq=frequency)
    return pd.DataFrame({"time": times, "value": values})


def test_keeps_the_contract():
    check_forecaster(ETS(), history=made_up_history(40, series=1))


@pytest.mark.parametrize(("seasonal", "kind"), [("additive", "add"), ("multiplicative", "mul")])
def test_agrees_with_statsmodels_own_forecast_and_intervals(seasonal, kind):
    plugin = ETS(horizon=16, trend="damped", seasonal=seasonal)
    table = run_step(plugin, history=history(VALUES)).result.table
    unit = VALUES.mean()
    fitted = ETSModel(pd.Series(VALUES / unit), kind, "add", True, kind, 7).fit(disp=False)
    assert table["mean"].to_numpy() == pytest.approx(unit * fitted.forecast(16), rel=1e-6)
    errors = np.random.default_rng(1).normal(0, fitted.resid.std(), (16, 4000))
    paths = unit * fitted.simulate(16, "end", 4000, errors).to_numpy()
    width = np.ptp(np.quantile(paths, [0.1, 0.9], axis=1), axis=0)
    assert (table["q90"] - table["q10"]).to_numpy() == pytest.approx(1.05 * width, rel=0.1)


def test_says_which_form_it_chose():
    assert run_step(ETS(), history=history(VALUES)).result.summary["chosen"].endswith(",A)")
    flat = history(RANDOM.normal(50, 1, 60))
    assert run_step(ETS(), history=flat).result.summary["chosen"] == "ETS(A,N,N)"


def test_takes_a_week_of_hours_as_its_season():
    pattern = np.random.default_rng(0).uniform(0, 50, 168)
    values = np.tile(pattern, 4) + np.random.default_rng(1).normal(0, 1, 672)
    table = run_step(ETS(horizon=168), history=history(values, "h")).result.table
    assert np.abs(table["mean"] - pattern).mean() < 1


def test_what_if_is_flat_even_on_a_past_shorter_than_two_seasons():
    plugin = ETS(what_if="staff", what_if_shape="free", seasonal="additive", fallback="none")
    response = run_step(plugin, history=made_up_history(16, series=1)).result["response"]
    assert response["mean"].nunique() == 1


@pytest.mark.parametrize(
    ("options", "values", "message"),
    [
        ({}, VALUES[:5], "needs 7 periods, and there are 5"),
        ({"season": 12}, VALUES[:20], "two whole cycles"),
        ({"seasonal": "multiplicative"}, VALUES - 100, "values above zero"),
        ({"seasonal": "none", "season": 7}, VALUES, "no effect"),
    ],
)
def test_mistakes_are_explained(options, values, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(ETS(**options), history=history(values))
