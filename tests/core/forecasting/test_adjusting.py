"""`scale`, `inputs.overrides`, and the warning of a forecast that starts far from today."""

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import made_up_history

HISTORY = made_up_history(28)  # ends on 28 January 2024


def forecast(**keywords):
    return wfplan.forecast("seasonal_naive", history=HISTORY, horizon=2, **keywords)


def test_quantiles_move_with_the_mean_and_the_models_own_figure_is_kept():
    own = forecast()
    overrides = pd.DataFrame(
        {
            "series": [None, "s2", "s1"],
            "time": ["2024-01-29", "2024-01-29", "2024-01-30"],
            "factor": [0.5, 3, None],
            "value": [None, None, 10],
        }
    )
    adjusted, means = forecast(scale=2, overrides=overrides), own.table["mean"]
    assert adjusted.table["model_mean"].equals(means) and "model_mean" not in own.table
    ratios = np.array([1, 10 / means[1], 6, 2])
    assert adjusted.table["mean"].tolist() == pytest.approx(means * ratios)
    assert adjusted.result.quantile(0.95) == pytest.approx(own.result.quantile(0.95) * ratios)
    lines = {trace.label: trace.y for trace in adjusted.result.charts[0].traces}
    assert lines["The model's own forecast"] == means[2:].tolist()


@pytest.mark.parametrize(
    "row, said",
    [
        ({"series": "s3", "value": 1}, "no series 's3'"),
        ({"value": 1, "factor": 2}, "needs one of"),
        ({"value": -1}, "negative"),
    ],
)
def test_an_unclear_override_is_refused(row, said):
    with pytest.raises(wfplan.InputError, match=said):
        forecast(overrides=pd.DataFrame([{"time": "2024-01-29"} | row]))


def test_an_override_outside_the_horizon_is_named():
    outcome = forecast(overrides=pd.DataFrame({"time": ["2024-03-01"], "factor": [2]}))
    assert "2024-03-01 match no period" in outcome.warnings[0]


def test_a_backtest_ignores_both(pipeline, write):
    def board(**changes):
        compared = wfplan.compare(pipeline, ["demand", "naive"], out=None, set=changes)
        return compared.result["leaderboard"].drop(columns="seconds")

    plain = board()
    write("known.csv", "time,value\n2024-04-20,0\n2024-05-01,0")
    pipeline.write_text(pipeline.read_text() + '[source.known]\nuse = "table"\npath = "known.csv"')
    adjusted = board(**{"demand.scale": 3, "demand.inputs.overrides": "known"})
    pd.testing.assert_frame_equal(adjusted, plain)


@attrs.frozen
class OwnScale(wfplan.Forecaster):
    scale: float = wfplan.option(1.0, "Added to the last value.")

    def predict(self, model, past, future):
        return np.full(len(future), past.values[-1] + self.scale)


def test_a_plugins_own_scale_keeps_its_meaning():
    history = HISTORY.assign(value=40.0)
    assert wfplan.forecast(OwnScale, history=history, scale=2).table["mean"].tolist() == [42, 42]


def test_a_forecast_that_starts_far_from_today_puts_its_plan_in_doubt():
    people = pd.DataFrame({"time": range(2015, 2023), "value": [96, 99, 97, 101, 99, 102, 98, 100]})
    near, far = (wfplan.forecast(OwnScale, history=people, scale=step) for step in (4, 40))
    assert near.result.doubts == []
    assert "starts at 140, 40% above the 100 last observed" in far.result.doubts[0]
    assert wfplan.plan("servers", demand=far, rate=1, hours=1).result.doubts == far.result.doubts


def test_a_large_series_that_ends_early_puts_the_plan_in_doubt():
    (doubt,) = wfplan.forecast("seasonal_naive", history=HISTORY[:-7]).result.doubts
    assert "end before the others" in doubt and "s2" in doubt
