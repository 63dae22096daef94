import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_forecaster, run_step
from wfplan_forecasters.trend import Trend

HEADCOUNT = [450, 455, 465, 480, 485, 490, 510, 525]


def yearly(values, name="employees"):
    return pd.DataFrame({"series": name, "time": 2006 + np.arange(len(values)), "value": values})


@pytest.mark.parametrize("form", ["linear", "parabolic", "auto"])
def test_keeps_the_contract(form):
    check_forecaster(Trend(form=form))


@pytest.mark.parametrize(
    ("form", "expected"), [("linear", 529.643), ("parabolic", 538.571), ("exponential", 531.159)]
)
def test_the_papers_company_in_2014(form, expected):
    table = run_step(Trend(form=form), history=yearly(HEADCOUNT)).result.table
    assert table["time"].tolist() == [2014]
    assert table["mean"][0] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("form", "expected"),
    [("linear", [435.35714, 10.47619]), ("exponential", [437.192, 1.021868])],
)
def test_the_papers_coefficients(form, expected):
    result = run_step(Trend(form=form), history=yearly(HEADCOUNT)).result
    assert result["coefficients"]["value"].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("form", "terms"), [("linear", 2), ("parabolic", 3), ("exponential", 2)])
def test_intervals_agree_with_statsmodels(form, terms):
    from statsmodels.regression.linear_model import OLS

    there, back = (np.log, np.exp) if form == "exponential" else (np.array, np.array)
    x = np.vander(np.arange(1, 13), terms)
    expected = OLS(there(HEADCOUNT), x[:8]).fit().get_prediction(x[8:]).conf_int(True, alpha=0.2)
    table = run_step(Trend(form=form, horizon=4), history=yearly(HEADCOUNT)).result.table
    assert table[["q10", "q90"]].to_numpy() == pytest.approx(back(expected))


def test_auto_finds_each_form_and_avoids_logarithms_of_zero():
    t = np.arange(1, 16)
    curves = {
        "linear": 100 + 3 * t,
        "parabolic": (t - 4) ** 2,
        "exponential": 20 * 1.2**t,
    }
    history = pd.concat(yearly(values, name) for name, values in curves.items())
    models = run_step(Trend(form="auto"), history=history).result["models"]
    assert models["form"].tolist() == models["series"].tolist()


def test_auto_is_not_fooled_by_the_parabolas_closer_fit():
    noise = np.random.default_rng(0).normal(0, 5, (40, 12))
    history = pd.concat(yearly(50 + 8 * np.arange(12) + row, str(n)) for n, row in enumerate(noise))
    models = run_step(Trend(form="auto", horizon=3), history=history).result["models"]
    assert (models["form"] == "linear").mean() > 0.6


def test_an_old_model_continues_from_a_newer_past():
    times = pd.Index(range(2006, 2016))
    past = wfplan.Series(times, {}, "s", 5.0 + 2 * np.arange(10), wfplan.Calendar.infer(times))
    model = Trend().fit(past.head(4), wfplan.Context())
    assert Trend().predict(model, past.head(8), past.periods(8, 10)).mean == pytest.approx([21, 23])


def test_a_trend_below_zero_is_a_warning():
    outcome = run_step(Trend(horizon=3), history=yearly([45, 35, 25, 15]))
    assert outcome.result.table["mean"].tolist() == pytest.approx([5, 0, 0])
    assert "falls below zero" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("trend", "values", "message"),
    [
        (Trend(form="exponential"), [3, 0, 5, 6], "above zero, but 2007 has 0"),
        (Trend(form="exponential", horizon=5000), [1, 2, 4, 9], "Shorten `horizon`"),
        (Trend(form="parabolic"), [1, 2, 3], "needs 4 periods, and there are 3"),
    ],
)
def test_mistakes_are_named(trend, values, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(trend, history=yearly(values))


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("linear", 525 + 10.47619 * np.array([1, 2])),
        ("exponential", 525 * 1.021868 ** np.array([1, 2])),
    ],
)
def test_an_anchored_trend_continues_its_slope_from_today(form, expected):
    forecaster = Trend(form=form, anchor=True, horizon=2)
    table = run_step(forecaster, history=yearly(HEADCOUNT)).result.table
    assert table["mean"].to_numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("wander", [np.array, np.cumsum])
def test_anchored_intervals_hold_for_scatter_and_for_a_random_walk(wander):
    random, trend, inside = np.random.default_rng(0), Trend(anchor=True), []
    for _ in range(300):
        values = 200 + 2 * np.arange(44) + wander(random.normal(0, 5, 44))
        past = wfplan.Series(pd.RangeIndex(40), {}, "A", values[:40], wfplan.Calendar("number", 1))
        prediction = trend.predict(trend.fit(past, wfplan.Context()), past, range(4))
        low, high = prediction.quantiles(np.array([0.1, 0.9])).T
        inside.append((low < values[40:]) & (values[40:] < high))
    assert np.mean(inside, axis=0) == pytest.approx([0.8] * 4, abs=0.07)


def test_a_trend_that_ignores_today_is_doubted_and_its_anchor_mends_the_plan():
    history = yearly([100] * 18 + [200] * 2, "g1")
    flows = pd.DataFrame({"source": "g1", "target": ["g1", "EXIT"], "count": [90, 10]})
    supply = wfplan.forecast("markov", history=history, flows=flows)

    def plan(**options):
        demand = wfplan.forecast("trend", history=history, **options)
        return wfplan.plan("recruitment", demand=demand, supply=supply).result

    assert any("31% below the 200 last observed" in doubt for doubt in plan().doubts)
    anchored = plan(anchor=True)
    # The supply is 180, and the demand 200 plus the slope of 2.7.
    assert anchored.summary["hires"] == 23
    assert not anchored.doubts
