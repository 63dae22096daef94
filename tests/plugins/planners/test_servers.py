import math
import subprocess
import sys
from fractions import Fraction

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wfplan
from wfplan.testing import check_planner, made_up_history, run_step, score_plan
from wfplan_forecasters.naive import SeasonalNaive
from wfplan_planners.servers import Servers


def demand(means, every="D", **columns):
    """From a Monday."""
    times = pd.date_range("2026-01-05", periods=len(means), freq=every)
    return pd.DataFrame({"time": times, "mean": means, **columns})


def servers(table, **options):
    return run_step(Servers(**options), demand=table).result.table["servers"].tolist()


@pytest.mark.parametrize("rule", ["ceil", "newsvendor", "erlang_c", "erlang_a"])
def test_contract(rule):
    forecast = run_step(SeasonalNaive(horizon=7), history=made_up_history()).result
    check_planner(Servers(rate=2, hours=8, rule=rule, patience_seconds=60), demand=forecast)


@pytest.mark.parametrize(
    ("hours", "thresholds"),
    [
        (12.5, [688, 1375, 2063, 2750, 3438, 4125, 4813]),
        (7, [385, 770, 1155, 1540, 1925, 2310, 2695]),
    ],
)
def test_every_demand_gets_the_servers_of_the_papers_equation_12(hours, thresholds):
    means = np.arange(thresholds[-1] + 2)
    expected = np.searchsorted([0, *thresholds], means)
    assert servers(demand(means), rate=55, hours=hours) == expected.tolist()


@given(st.integers(1, 900), st.integers(1, 240), st.integers(0, 60), st.integers(1, 5000))
@pytest.mark.slow
def test_ceil_agrees_with_exact_arithmetic_at_a_threshold(rate, hours, shrinkage, n):
    threshold = math.floor(n * Fraction(rate, 10) * Fraction(hours, 10) + Fraction(1, 2))
    means = [threshold + 1, threshold + 2, max(threshold, 1)]
    serving = [math.ceil((mean - Fraction(1, 2)) * 100 / (rate * hours)) for mean in means]
    expected = [math.ceil(count / Fraction(100 - shrinkage, 100)) for count in serving]
    options = {"rate": rate / 10, "hours": hours / 10, "shrinkage": shrinkage / 100}
    assert servers(demand(means), **options) == expected


def test_only_a_days_capacity_is_rounded():
    assert servers(demand([688, 688.2]), rate=55, hours=12.5) == [1, 2]
    assert servers(demand([27.5, 28, 0], "30min"), rate=55) == [1, 2, 0]


def test_one_coming_period_takes_its_length_from_the_history():
    history = demand([28.0] * 10, "30min").rename(columns={"mean": "value"})
    forecast = run_step(SeasonalNaive(horizon=1), history=history).result
    assert servers(forecast, rate=55) == [2]


def test_hours_by_weekday_close_the_days_left_out_and_say_so():
    step = run_step(Servers(rate=55, hours={"mon": 12.5, "tue": 7}), demand=demand([700] * 3))
    assert step.result.table["servers"].tolist() == [2, 2, 0]
    assert step.result.summary["server_hours"] == 39
    assert "700 gets no servers" in step.warnings[0] and "Wed 7 Jan" in step.warnings[0]


def test_hours_from_a_covariate_that_the_coming_days_lack_are_owned_up_to():
    history = demand([800.0] * 16, open=[12.5] * 14 + [7, None]).rename(columns={"mean": "value"})
    history.loc[14:, "value"] = None
    forecast = run_step(SeasonalNaive(horizon=2), history=history).result
    step = run_step(Servers(rate=55, hours="open"), demand=forecast)
    assert step.result.table["servers"].tolist() == [3, 2]
    assert "not given for 1" in step.warnings[0]
    with pytest.raises(wfplan.InputError, match="Did you mean 'open'"):
        servers(forecast, rate=55, hours="opens")


def test_limits_apply_while_open_and_a_shortfall_is_shown():
    planner = Servers(rate=10, hours="open", min=2, max=4)
    step = run_step(planner, demand=demand([0, 30, 70, 0], open=[1, 1, 1, 0]))
    assert step.result.table["servers"].tolist() == [2, 3, 4, 0]
    assert step.result.table["shortfall"].tolist() == [0, 0, 3, 0]
    assert step.result.status == "feasible" and "too few in 1 of 4" in step.result.headline
    assert "shortfall" in step.warnings[0]


def test_negative_demand_counts_as_none_with_a_warning():
    step = run_step(Servers(rate=1, hours=1), demand=demand([-3, 2]))
    assert step.result.table["servers"].tolist() == [0, 2]
    assert "negative" in step.warnings[0]


@pytest.mark.parametrize(("under", "over"), [(1, 1), (9, 1), (1, 3), (7, 3)])
def test_newsvendor_has_the_least_expected_cost(under, over):
    customers = stats.gamma(4, scale=250)
    quantiles = {f"q{level}": customers.ppf(level / 100) for level in range(1, 100)}
    needs = np.ceil(customers.ppf(np.linspace(0, 1, 20001)[1:-1]) / 80)
    costs = [(under * (needs - n).clip(0) + over * (n - needs).clip(0)).mean() for n in range(60)]
    options = {"rule": "newsvendor", "under_cost": under, "over_cost": over}
    assert servers(demand([1000], **quantiles), rate=10, hours=8, **options) == [np.argmin(costs)]


def test_score_prices_missing_and_spare_servers_whatever_the_limit():
    planner = Servers(rate=10, hours=1, under_cost=5, over_cost=2, max=4)
    plan = run_step(planner, demand=demand([30, 30, 30])).result
    assert score_plan(planner, plan, demand=demand([60, 30, 10])) == 3 * 5 + 2 * 2


@pytest.mark.parametrize(("change", "fault"), [(-1, "too few"), (1, "more servers")])
@pytest.mark.parametrize("rule", ["ceil", "erlang_c"])
def test_verify_notices_one_server_more_or_less(rule, change, fault):
    planner, table = Servers(rate=20, rule=rule), demand([100, 50], "30min")
    plan = run_step(planner, demand=table).result
    wrong = attrs.evolve(plan, tables={"plan": plan.table.eval(f"servers = servers + {change}")})
    inputs = {"demand": wfplan.Forecast.from_result(wfplan.Table({"table": table}))}
    assert fault in next(planner.verify(wrong, inputs))


@pytest.mark.parametrize(
    ("every", "options", "message"),
    [
        ("D", {}, "set `hours`"),
        ("D", {"hours": 40}, "24 hours"),
        ("30min", {"hours": 12.5}, "Leave `hours` out"),
        ("MS", {"hours": {"mon": 8}}, "needs demand by day"),
        ("D", {"hours": 8, "min": 3, "max": 2}, "above `max`"),
        ("D", {"hours": 8, "rule": "erlang_a"}, "patience_seconds"),
        ("D", {"hours": 8, "rule": "newsvendor", "over_cost": 0}, "both above 0"),
        ("D", {"hours": 1e-12}, "Check `rate`"),
    ],
)
def test_mistakes_are_named(every, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        servers(demand([5, 6, 7], every), rate=1, **options)


def test_years_and_thousands_of_series_give_small_charts():
    table = pd.DataFrame({"series": np.arange(6000) // 2, "time": [2025, 2026] * 3000, "mean": 10})
    plan = run_step(Servers(rate=1, hours=5), demand=table).result
    assert plan.summary["peak"] == 6000
    assert [len(chart.traces[0].x) for chart in plan.charts] == [2, 2]


def test_ceil_imports_no_solver_and_no_scipy():
    script = """
import sys, pandas as pd, wfplan_planners.roster
from wfplan.testing import run_step
from wfplan_planners.servers import Servers
run_step(Servers(rate=1, hours=1), demand=pd.DataFrame({"time": [2025], "mean": [3]}))
print(sorted({"scipy", "ortools", "cvxpy", "tensorflow"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_days_hours_for_a_weeks_demand_are_a_warning():
    weeks = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=3, freq="7D"), "mean": 700})
    assert "like a day's" in run_step(Servers(rate=10, hours=8), demand=weeks).warnings[0]
    assert not run_step(Servers(rate=10, hours=56), demand=weeks).warnings


def test_crossed_quantiles_are_refused():
    demand = pd.DataFrame({"time": [2024], "mean": [200], "q10": [320], "q90": [80]})
    with pytest.raises(wfplan.InputError, match="q10, q90 must rise"):
        run_step(Servers(rate=10, hours=8), demand=demand)


def test_newsvendor_has_its_quantiles_even_if_none_are_reported(pipeline):
    changes = {"counters.rule": "newsvendor", "counters.under_cost": 20}
    usual, bare = (
        wfplan.run(pipeline, out=None, set=changes | more)["counters"].table
        for more in ({}, {"demand.quantiles": []})
    )
    assert bare.equals(usual)
