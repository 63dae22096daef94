import numpy as np
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step
from wfplan_forecasters.svm import Svm


def test_contract():
    check_forecaster(Svm())


@pytest.mark.parametrize("covariates", [["staff"], ["staff", "weekday"]])
@pytest.mark.parametrize("options", [{}, {"c": 10.0, "gamma": 0.2, "epsilon": 0.3}])
def test_merging_equal_rows_changes_nothing(covariates, options):
    history = made_up_history(207, series=1)
    history = history.assign(value=history["value"].round(-1), weekday=np.arange(207) % 7 * 1000)
    history = history[["time", "value", *covariates]]
    history.loc[200:, "value"] = np.nan
    machine = SVR(
        C=options.get("c", 1),
        gamma=options.get("gamma", "auto"),
        epsilon=options.get("epsilon", 0.1),
    )
    plain = TransformedTargetRegressor(
        make_pipeline(StandardScaler(), machine), transformer=StandardScaler()
    ).fit(history[covariates][:200], history["value"][:200])
    means = run_step(Svm(horizon=7, **options), history=history).result.table["mean"]
    assert means.tolist() == pytest.approx(plain.predict(history[covariates][200:]), abs=0.05)


def test_it_needs_a_covariate():
    with pytest.raises(wfplan.InputError, match="there are none"):
        run_step(Svm(), history=made_up_history(series=1).drop(columns="staff"))
