import pandas as pd
import pytest
from wfplan_sklearn import Regressor

import wfplan
from wfplan.testing import check_forecaster, run_step


def test_keeps_the_contract():
    check_forecaster(Regressor(regressor="DecisionTreeRegressor", parameters={"max_features": 3}))


def test_continues_a_straight_line():
    history = pd.DataFrame({"time": range(30), "value": range(10, 70, 2)})
    plugin = Regressor(regressor="LinearRegression", lags=2, horizon=2)
    assert run_step(plugin, history=history).result.table["mean"].tolist() == pytest.approx(
        [70, 72]
    )


def test_is_installed_and_suggests_a_regressor():
    with pytest.raises(wfplan.InputError, match="Did you mean 'Ridge'"):
        wfplan.check({"forecast": {"f": {"use": "sklearn", "regressor": "ridg"}}})
