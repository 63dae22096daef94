"""The leaderboard's figures, on histories whose answers can be worked out by hand."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wfplan


@attrs.frozen
class Given(wfplan.DataSource):
    """Hands on a history, with the periods in which `filled` names a method."""

    gives = wfplan.History
    inputs = {"table": wfplan.Input(wfplan.Table)}

    def read(self, inputs, context):
        rows = inputs["table"].table.reindex(columns=["series", "time", "value", "method"])
        filled = rows.dropna(subset="method").drop(columns="value")
        return wfplan.History({"history": rows.drop(columns="method"), "filled": filled})


def compare(rows, *forecasters, **options):
    pipeline = {
        "source": {"past": {"use": "given"}},
        "forecast": {"ahead": {"use": "naive", "inputs": {"history": "past"}}},
    }
    settings = {"plugins": {"given": Given}, "data": {"past": rows}, "out": None, "cache": False}
    return wfplan.compare(pipeline, forecasters, **settings, **options).result


def series(name, values):
    return pd.DataFrame({"series": name, "time": range(2000, 2000 + len(values)), "value": values})


def test_small_series_cannot_hide_a_large_one():
    soaring = series("large", [900.0] * 10 + [997])
    rows = pd.concat([soaring, *(series(name, [1.0] * 11) for name in "abc")])
    result = compare(rows, "naive", origins=1)
    assert result["leaderboard"].loc[0, ["coverage", "weighted_coverage"]].tolist() == [0.75, 0.003]
    each = result["series"].set_index("series")
    assert each.loc["large", ["mae", "coverage"]].tolist() == [97, 0]
    assert each.loc["a", ["mae", "coverage"]].tolist() == [0, 1]


@pytest.mark.parametrize("method, error", [("interpolate", 0), ("quiet", 2.5)])
def test_a_filled_period_is_never_scored_but_a_quiet_one_is(method, error):
    rows = series("a", [5.0] * 10 + [0]).assign(method=[None] * 10 + [method])
    assert compare(rows, "naive", origins=2)["leaderboard"]["mae"].tolist() == [error]


def test_the_saving_against_the_present_forecaster_has_an_interval():
    values = 10.0 * np.arange(30) + np.tile([2, -2], 15)
    result = compare(series("a", values), "trend", origins=10)
    gaps = np.abs(np.diff(values))[-10:] - result["origins"]["mae"].to_numpy()
    expected = stats.ttest_1samp(gaps, 0).confidence_interval()
    figures = [result.summary[key] for key in ("saving", "saving_low", "saving_high")]
    assert figures == pytest.approx([gaps.mean(), *expected])
    assert "Against your present forecaster, naive, trend cuts the error by" in result.headline
    assert result["leaderboard"]["forecaster"].tolist() == ["trend"]
