import pytest
from statsforecast.models import AutoETS
from wfplan_statsforecast import StatsForecast

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step


@pytest.mark.parametrize("model", ["AutoETS", "CrostonClassic"])
def test_keeps_the_contract(model):
    check_forecaster(StatsForecast(model=model))


def test_gives_the_librarys_own_forecast_and_interval():
    history = made_up_history(series=1)
    ours = run_step(StatsForecast(horizon=7), history=history).result.table
    theirs = AutoETS(season_length=7).forecast(history["value"].to_numpy(), 7, level=[80])
    assert ours["mean"].tolist() == pytest.approx(theirs["mean"])
    assert ours["q90"].tolist() == pytest.approx(theirs["hi-80"], rel=0.01)


def test_is_installed():
    assert wfplan.describe_plugins("statsforecast")[0]["package"].startswith("wfplan-statsforecast")
