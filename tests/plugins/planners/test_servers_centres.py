"""Handle times, pools, occupancy, the forecast's error and given staff."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wfplan
from wfplan.testing import check_planner, score_plan
from wfplan_planners.servers import Servers

QUEUE = {"rule": "erlang_c", "rate": 20}


def periods(count, every="30min", start="2026-01-05 09:00", **columns):
    return pd.DataFrame({"time": pd.date_range(start, periods=count, freq=every), **columns})


def planned(column="servers", **given):
    return wfplan.plan("servers", **given)["plan"][column].tolist()


def spread(mean, deviation):
    return {"mean": mean} | {f"q{n}": stats.norm.ppf(n / 100, mean, deviation) for n in (10, 90)}


def test_handle_times_are_weighted_by_calls():
    calls, aht = [90, 10, 50, 50, 10, 90, 50, 50], [300, 100, 200, 200, 300, 100, 400, 400]
    rows = periods(8, "15min", calls=calls, aht=aht)
    read = wfplan.read("calls", rows, time="time", count="calls", handle="aht")
    assert read["handle"]["value"].tolist() == [280, 200, 120, 400]
    given = {"demand": read, "handle": read, "rule": "erlang_c"}
    assert planned(**given) == [20, 15, 10, 27]
    assert "up to 27 agents" in wfplan.plan("servers", **given).result.headline
    levels = planned("service_level", **given, staffed=periods(4, servers=18))
    assert (round(levels[0], 2), levels[3]) == (0.62, 0)


@pytest.mark.parametrize(
    ("source", "column"), [("series", {"target": "calls"}), ("calls", {"count": "calls"})]
)
def test_a_short_last_interval_has_its_calls_in_its_open_part(source, column):
    rows = pd.concat(periods(25, "5min", f"2026-01-0{day} 19:00", calls=33) for day in (5, 6, 7))
    history = wfplan.read(source, rows, time="time", frequency="30min", **column)
    demand = wfplan.forecast("seasonal_naive", history=history, season=5, horizon=5)
    assert planned(demand=demand, **QUEUE) == [24] * 5


def test_the_usual_handle_time_follows_real_patterns_and_not_thin_ones():
    random = np.random.default_rng(0)
    past = periods(24 * 28, "h", "2026-01-05")
    past["count"] = np.where(past["time"].dt.hour == 3, 1, 200)
    true = np.where(past["time"].dt.hour >= 12, 300, 200)
    past["value"] = random.gamma(past["count"], true / past["count"])
    past.loc[3, "value"] = 3000  # one long call, on a Monday night
    coming = periods(24, "h", "2026-02-02", mean=100)
    seconds = planned("handle_seconds", demand=coming, handle=past)
    assert seconds[4:] == pytest.approx(true[4:24], rel=0.04)
    assert seconds[3] < 330
    on_the_night = planned(
        "handle_seconds", demand=periods(4, "h", "2026-01-05", mean=1), handle=past
    )
    assert on_the_night[3] < 450


def test_each_queue_takes_its_own_forecast_of_handle_time():
    demand = pd.concat(periods(2, series=name, mean=100) for name in "ab")
    handle = demand.assign(mean=[180, 400, 120, 200])
    assert planned(demand=demand, handle=handle, rule="erlang_c") == [14, 27, 10, 15]
    pooled = planned("handle_seconds", demand=demand, handle=handle, pool=True)
    assert pooled == pytest.approx([150, 300])


def test_erlang_a_takes_the_patience_that_the_calls_show():
    rows = periods(120, "min", talk=180, wait=[0, 60] * 60, lost=[0, 0, 0, 1] * 30)
    read = wfplan.read(
        "calls", rows, time="time", handle="talk", wait="wait", abandoned={"lost": 1}
    )
    expected = planned("abandoned", demand=read, rate=20, rule="erlang_a", patience_seconds=120)
    assert planned("abandoned", demand=read, handle=read, rule="erlang_a") == expected


def test_ten_small_queues_share_two_people():
    demand = pd.concat(periods(5, "D", "2026-01-05", series=f"q{n}", mean=16) for n in range(10))
    given = {"demand": demand, "rate": 10, "hours": 8}
    pooled = wfplan.plan("servers", **given, pool=True).result
    assert (pooled.table["servers"].tolist(), pooled.summary["server_hours"]) == ([2] * 5, 80)
    teams = wfplan.plan("servers", **given, pool={"big": [f"q{n}" for n in range(1, 10)]})["plan"]
    assert teams.groupby("series")["servers"].max().to_dict() == {"big": 2, "q0": 1}


@pytest.mark.parametrize("link", [0, 0.5, 1])
def test_a_pools_spread_follows_how_its_series_err_together(link):
    random = np.random.default_rng(0)
    common, own = random.normal(size=400), random.normal(size=(4, 400))
    values = 1000 + 100 * (link**0.5 * common + (1 - link) ** 0.5 * own)
    past = pd.concat(
        periods(400, "D", "2025-01-01", series=f"q{n}", value=values[n]) for n in range(4)
    )
    coming = pd.concat(
        periods(1, "D", "2026-02-05", series=f"q{n}", **spread(1000, 100)) for n in range(4)
    )
    forecast = wfplan.Forecast({"forecast": coming}, history=wfplan.History({"history": past}))
    options = {"rule": "newsvendor", "under_cost": 9, "rate": 1, "hours": 1, "pool": True}
    true_margin = stats.norm.ppf(0.9) * 100 * (4 + 12 * link) ** 0.5
    assert planned(demand=forecast, **options)[0] - 4000 == pytest.approx(true_margin, rel=0.1)


def test_max_occupancy_adds_servers():
    demand = periods(2, mean=[1000, 100])
    assert planned(demand=demand, **QUEUE, max_occupancy=0.85) == [118, 14]
    assert planned("occupancy", demand=demand, rate=20, max_occupancy=0.8) == [0.8, 10 / 13]


def test_uncertain_reaches_the_target_on_the_demands_that_may_come():
    demand = periods(2, **spread(1100, 110))
    came = periods(2000, mean=stats.norm.ppf(np.arange(0.5, 2000) / 2000, 1100, 110))

    def reached(servers):
        staffed = came[["time"]].assign(servers=servers)
        plan = wfplan.plan("servers", demand=came, staffed=staffed, **QUEUE).result
        return plan.summary["service_level"]

    hopeful, careful = (
        wfplan.plan("servers", demand=demand, uncertain=uncertain, **QUEUE)
        for uncertain in (False, True)
    )
    for step in (hopeful, careful):
        expected = step.result.summary["expected_service_level"]
        assert expected == pytest.approx(reached(step["plan"]["servers"][0]), abs=0.005)
    servers = careful["plan"]["servers"][0]
    assert 0.8 <= reached(servers) < 0.83  # an agent is worth 2.5 points here
    assert "Set uncertain = true" in hopeful.result.doubts[0] and not careful.warnings


def test_a_small_error_is_no_warning():
    assert not wfplan.plan("servers", demand=periods(2, **spread(100, 5)), **QUEUE).warnings


@pytest.mark.parametrize("rule", ["erlang_c", "erlang_a"])
def test_contract_with_every_option(rule):
    demand = pd.concat(
        periods(3, series=name, **spread(np.array([5, 80, 400]), 3)) for name in "ab"
    )
    options = {"pool": True, "uncertain": True, "max_occupancy": 0.85, "patience_seconds": 90}
    planner = Servers(rule=rule, shrinkage=0.2, min=4, max=100, **options)
    check_planner(planner, demand=demand, handle=periods(3, mean=200))


def test_achieved_weighs_each_period_by_the_calls_that_came():
    planner = Servers(**QUEUE)
    plan = wfplan.plan(planner, demand=periods(2, mean=100)).result
    came = wfplan.Forecast({"forecast": periods(2, series="value", mean=[100.0, 300.0])})
    level, calls = planner.achieved(plan, {"demand": came})["service_level"]
    assert (level, calls) == (pytest.approx(0.8884 / 4, abs=1e-4), 400)


def test_a_given_roster_counts_whoever_is_at_the_front_all_period():
    roster = pd.DataFrame(
        {
            "date": pd.to_datetime(["2026-01-05"] * 4),
            "start": ["22:00", "22:15", "9:00", "22:00"],
            "end": ["06:00", "24:00", "23:00", "24:00"],
            "post": ["front", "front", "front", "back"],
        }
    )
    step = wfplan.plan(
        "servers", demand=periods(4, start="2026-01-05 22:00", mean=25), rate=20, staffed=roster
    )
    assert step["plan"]["servers"].tolist() == [2, 3, 2, 2]
    assert step["plan"]["shortfall"].tolist() == [1, 0, 1, 1]
    assert not step.result.decides


def test_given_shifts_lose_their_breaks():
    demand = periods(16, mean=100)
    agents = wfplan.plan("servers", demand=demand, **QUEUE)
    shifts = wfplan.plan("shifts", need=agents, breaks=[{"from_hours": 6, "minutes": 30}])
    assert planned(demand=demand, staffed=shifts, **QUEUE) == shifts["cover"]["present"].tolist()
    assert shifts["cover"]["present"].min() == 14 < shifts["plan"]["servers"].sum()


@pytest.mark.parametrize(
    ("staffed", "servers", "warning"),
    [
        (periods(2, "h", servers=[3, 5]), [3, 3, 5, 5], "every 60 minutes"),
        (periods(8, "15min", servers=range(9, 1, -1)), [8, 6, 4, 2], "every 15 minutes"),
        (periods(3, servers=2), [2, 2, 2, 0], "no row for 1 open"),
    ],
)
def test_given_servers_at_other_times_than_the_demand(staffed, servers, warning):
    step = wfplan.plan("servers", demand=periods(4, mean=1), rate=20, staffed=staffed)
    assert step["plan"]["servers"].tolist() == servers
    assert warning in step.warnings[0]


def test_given_servers_are_scored_by_those_missing():
    planner, staffed = Servers(rate=20, under_cost=3), periods(2, servers=5)
    plan = wfplan.plan(planner, demand=periods(2, mean=50), staffed=staffed)
    assert score_plan(planner, plan, demand=periods(2, mean=[70, 10]), staffed=staffed) == 6


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "give one of `rate`"),
        ({"rate": 20, "handle": periods(2, mean=100)}, "give one of `rate`"),
        ({"handle": periods(1, mean=100)}, "no handle time above zero for 1"),
        ({"handle": periods(2, mean=[5, 6])}, "number of customers"),
        ({"handle": periods(2, value=100), "rule": "erlang_a"}, "patience_seconds"),
        ({"rate": 20, "pool": {"team": ["valu"]}}, "Did you mean 'value'"),
        ({"rate": 20, "pool": {"a": ["value"], "b": ["value"]}}, "two teams"),
        ({"rate": 20, "staffed": periods(2, start="2025-01-01", servers=1)}, "Check the dates"),
        ({"rate": 20, "staffed": pd.DataFrame({"start": [9], "end": [17]})}, "beside a `date`"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(wfplan.InputError, match=message):
        planned(demand=periods(2, mean=[5, 6]), **given)
