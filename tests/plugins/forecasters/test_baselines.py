import numpy as np
import pandas as pd
import pytest

from wfplan.testing import check_forecaster, run_step
from wfplan_forecasters.ar import AR
from wfplan_forecasters.naive import Naive, SeasonalNaive


def forecast(plugin, values):
    history = pd.DataFrame(
        {"time": pd.date_range("2000-01-01", periods=len(values)), "value": values}
    )
    return run_step(plugin, history=history).result


@pytest.mark.parametrize("plugin", [Naive(), SeasonalNaive(), AR()])
def test_keeps_the_contract(plugin):
    check_forecaster(plugin)


def test_the_baselines_repeat_the_past():
    assert forecast(Naive(horizon=2), range(10)).table["mean"].tolist() == [9, 9]
    assert forecast(SeasonalNaive(horizon=8), range(10)).table["mean"].tolist() == [
        *range(3, 10),
        3,
    ]
    assert forecast(SeasonalNaive(horizon=3, season=2), range(10)).table["mean"].tolist() == [
        8,
        9,
        8,
    ]


def test_naive_intervals_match_a_random_walk():
    walk = 1000 + np.random.default_rng(0).normal(0, 2, 500).cumsum()
    table = forecast(Naive(horizon=9), walk).table
    expected = 1.2816 * 2 * np.sqrt(np.arange(1, 10))
    assert (table["q90"] - table["mean"]).tolist() == pytest.approx(expected, rel=0.2)


def test_ar_agrees_with_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    values = [50.0, 50.0]
    for noise in np.random.default_rng(0).normal(size=3000):
        values.append(10 + 0.5 * values[-1] + 0.3 * values[-2] + noise)
    ours = forecast(AR(horizon=5), values)
    fit = AutoReg(np.array(values), 2).fit()
    theirs = fit.get_prediction(len(values), len(values) + 4)
    assert ours["coefficients"]["value"].tolist() == pytest.approx(fit.params)
    assert ours.table["mean"].tolist() == pytest.approx(theirs.predicted_mean)
    spread = (ours.table["q90"] - ours.table["mean"]).tolist()
    assert spread == pytest.approx(1.2816 * theirs.se_mean, rel=0.05)
