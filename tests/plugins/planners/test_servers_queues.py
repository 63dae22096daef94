import heapq
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfplan.testing import run_step
from wfplan_planners.servers import Servers


def planned(calls, patience=None, **options):
    """The plan for half an hour of calls that take 180 s each."""
    rule = "erlang_a" if patience else "erlang_c"
    planner = Servers(rate=20, hours=0.5, rule=rule, patience_seconds=patience, **options)
    table = pd.DataFrame({"time": [pd.Timestamp("2026-01-05 09:00")], "mean": [calls]})
    return run_step(planner, demand=table).result.table.iloc[0]


def simulated(calls, servers, patience, customers=400_000):
    """The shares answered within 20 s and lost, first come first served."""
    random = np.random.default_rng(0)
    arrivals = np.cumsum(random.exponential(1800 / calls, customers)).tolist()
    lengths = random.exponential(180, customers).tolist()
    limits = (random.exponential(1, customers) * (patience or np.inf)).tolist()
    free_at, in_time, lost = [0.0] * servers, 0, 0
    for arrival, length, limit in zip(arrivals, lengths, limits, strict=True):
        wait = max(free_at[0] - arrival, 0)
        if wait > limit:
            lost += 1
        else:
            in_time += wait <= 20
            heapq.heapreplace(free_at, arrival + wait + length)
    return in_time / customers, lost / customers


def erlang_b(servers, load):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def erlang_c_level(servers, load):
    blocked = erlang_b(servers, load)
    waits = blocked / (1 - load / servers * (1 - blocked))
    return 1 - waits * math.exp(-(servers - load) * 20 / 180)


def test_the_textbook_case():
    plan = planned(100)
    assert (plan["servers"], round(plan["service_level"], 4)) == (14, 0.8884)


def test_shrinkage_adds_servers_and_no_service():
    plan = planned(100, shrinkage=0.3)
    assert (plan["servers"], round(plan["service_level"], 4)) == (20, 0.8884)


@pytest.mark.parametrize(
    ("calls", "patience", "most"),
    [(100, None, None), (12, None, None), (100, 60, None), (12, 600, None), (300, 90, 25)],
)
@pytest.mark.slow
def test_agrees_with_a_simulated_queue(calls, patience, most):
    plan = planned(calls, patience, max=most)
    in_time, lost = simulated(calls, plan["servers"], patience)
    assert plan["service_level"] == pytest.approx(in_time, abs=0.01)
    assert plan.get("abandoned", 0) == pytest.approx(lost, abs=0.003)
    assert simulated(calls, plan["servers"] - 1, patience, 100_000)[0] < 0.8


def test_ten_thousand_servers_agree_with_the_recursion():
    plan = planned(100_000)
    assert plan["service_level"] == pytest.approx(erlang_c_level(plan["servers"], 10_000))
    assert erlang_c_level(plan["servers"] - 1, 10_000) < 0.8 <= plan["service_level"]


@pytest.mark.parametrize("calls", [0.5, 100, 100_000])
def test_erlang_a_lies_between_the_loss_and_the_waiting_system(calls):
    patient, hasty = planned(calls, patience=1e9), planned(calls, patience=1e-5)
    waiting = erlang_c_level(patient["servers"], calls / 10)
    assert patient["service_level"] == pytest.approx(waiting, abs=1e-4)
    assert hasty["abandoned"] == pytest.approx(erlang_b(hasty["servers"], calls / 10), abs=1e-4)


def test_a_max_below_the_load_is_a_shortfall():
    plan = planned(100, max=8)
    assert (plan["servers"], plan["shortfall"], plan["service_level"]) == (8, 6, 0)
    assert planned(100_000, patience=60, max=2000)["abandoned"] == pytest.approx(0.8)
    assert planned(100, patience=60, max=0)["abandoned"] == 1


@given(
    st.floats(-3, 6), st.none() | st.floats(0.1, 1e5), st.floats(0.05, 0.999), st.floats(0, 3600)
)
@pytest.mark.slow
def test_any_queue_reaches_its_target(magnitude, patience, target, within):
    plan = planned(10**magnitude, patience, service_level=target, within_seconds=within)
    assert target <= plan["service_level"] <= 1 - plan.get("abandoned", 0) + 1e-6


def test_no_calls_need_nobody():
    assert planned(0)[["servers", "service_level"]].tolist() == [0, 1]
