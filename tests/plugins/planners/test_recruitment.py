import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.recruitment import Recruitment

MOVES = {("A", "A"): 0.5, ("A", "B"): 0.25, ("B", "B"): 0.9}


def forecast(moves=None, **series):
    rows = [(name, 2021 + t, v) for name, values in series.items() for t, v in enumerate(values)]
    tables = {"forecast": pd.DataFrame(rows, columns=["series", "time", "mean"])}
    if moves:
        shares = [(*pair, share) for pair, share in moves.items()]
        tables["transitions"] = pd.DataFrame(shares, columns=["source", "target", "probability"])
    return wfplan.Table(tables)


def hires(outcome):
    return outcome.result.table.groupby("series")["hire"].agg(list).to_dict()


@pytest.fixture
def two_posts():
    return {
        "demand": forecast(A=[18, 18], B=[10, 12]),
        "supply": forecast(MOVES, A=[10, 5], B=[11.5, 9]),
    }


def test_keeps_the_contract(two_posts):
    check_planner(Recruitment(), **two_posts)


def test_no_gap_is_hired_twice(two_posts):
    outcome = run_step(Recruitment(), **two_posts)
    assert hires(outcome) == {"A": [8, 9], "B": [0, 1]}
    assert outcome.result.table["supply"].tolist() == [10, 9, 11.5, 11]
    assert outcome.result.table["surplus"].tolist() == [0, 0, 1.5, 0]
    assert outcome.result.status == "optimal"
    assert outcome.result.headline == (
        "Hire 18 people from 2021 to 2022, 8 of them in 2021; expect a surplus of 2 in 2021."
    )


def test_rounding_error_hires_nobody():
    outcome = run_step(Recruitment(), demand=forecast(A=[0.1 * 3 * 10]), supply=forecast(A=[3]))
    assert outcome.result.headline == "Hire nobody in 2021."


@settings(max_examples=25)
@given(st.lists(st.integers(0, 12), min_size=4, max_size=4))
@pytest.mark.slow
def test_the_bound_and_the_status_hold_against_brute_force(quarters):
    a1, a2, b1, b2 = (quarter / 4 for quarter in quarters)
    inputs = {
        "demand": forecast(A=[a1, a2], B=[b1, b2]),
        "supply": forecast(MOVES, A=[0, 0], B=[0, 0]),
    }
    plan = run_step(Recruitment(), **inputs).result
    best = min(
        a + b + c + d
        for a, b, c, d in itertools.product(range(5), repeat=4)
        if a >= a1 and b >= b1 and c + 0.5 * a >= a2 and d + 0.25 * a + 0.9 * b >= b2
    )
    assert plan.summary["lower_bound"] <= best <= plan.summary["hires"]
    assert plan.status == "feasible" or plan.summary["hires"] == best


@settings(max_examples=25)
@given(st.lists(st.integers(1, 40), min_size=6, max_size=6), st.integers(0, 150))
@pytest.mark.slow
def test_a_total_goes_one_by_one_to_the_post_furthest_below_the_mix(figures, total):
    present, supply = np.array(figures[:3]), np.array(figures[3:]) - 0.3
    history = pd.DataFrame({"series": [*"ABC"], "time": 2020, "value": present})
    remaining = wfplan.Forecast(
        forecast(**dict(zip("ABC", supply[:, None], strict=True))).tables,
        history=wfplan.History({"history": history}),
    )
    table = run_step(Recruitment(), demand=forecast(staff=[total]), supply=remaining).result.table
    lack = total * present / present.sum() - supply
    left = lack.copy()
    while left.sum() > 0:
        left[left.argmax()] -= 1
    assert np.sort(lack - table["hire"]) == pytest.approx(np.sort(left))
    assert table["surplus"].sum() == pytest.approx(max(0, supply.sum() - total))


def test_without_transitions_hires_dwindle_like_the_supply():
    outcome = run_step(
        Recruitment(), demand=forecast(A=[110] * 3), supply=forecast(A=[100, 80, 90])
    )
    assert hires(outcome) == {"A": [10, 22, 0]}
    assert "no `transitions` table" in outcome.warnings[0]


def test_without_transitions_a_promotion_is_not_an_exit():
    supply = forecast(A=[100, 50], B=[100, 150])
    outcome = run_step(Recruitment(), demand=forecast(A=[110, 60], B=[100, 150]), supply=supply)
    assert hires(outcome) == {"A": [10, 0], "B": [0, 0]}


def test_hires_keep_moving_through_a_period_with_no_demand():
    demand = forecast(A=[8, 0, 8]).table.drop(index=1)
    outcome = run_step(Recruitment(), demand=demand, supply=forecast(MOVES, A=[0] * 3, B=[0] * 3))
    assert hires(outcome) == {"A": [8, 6]}
    assert "Demand for A, B is not given" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("demand", "warning"),
    [({"Sales": [5, 6], "IT": [1, 1]}, "no supply for 2022"), ({"sale": [5]}, "'Sales' alone")],
)
def test_doubts_are_warnings(demand, warning):
    outcome = run_step(Recruitment(), demand=forecast(**demand), supply=forecast(Sales=[3], IT=[1]))
    assert warning in outcome.warnings[0]


@pytest.mark.parametrize(
    ("demand", "supply", "message"),
    [
        (forecast(Sales=[1], Sails=[1]), forecast(Sales=[1]), "names Sails.* mean 'Sales'"),
        (forecast(A=[1]).table.assign(time=2030), forecast(A=[1]), "no period in common"),
        (forecast(A=[-1]), forecast(A=[1]), "must not be negative"),
        (forecast(A=[1, 1]), forecast(A=[1, 1], B=[1]), "no row for B in 2022"),
        (forecast(A=[1, 1]), forecast(MOVES | {("B", "A"): 0.2}, A=[1, 1], B=[1, 1]), "over 1"),
    ],
)
def test_mistakes_are_named(demand, supply, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(Recruitment(), demand=demand, supply=supply)


@pytest.mark.parametrize(
    ("changed", "fault"),
    [([8, 8, 0, 1], "not met in 2022"), ([8, 9, 1, 1], "not needed"), ([8.5, 9, 0, 1], "whole")],
)
def test_verify_catches_a_changed_plan(two_posts, changed, fault):
    plan = run_step(Recruitment(), **two_posts).result
    inputs = {port: wfplan.Forecast.from_result(given) for port, given in two_posts.items()}
    wrong = attrs.evolve(plan, tables={"plan": plan.table.assign(hire=changed)})
    assert any(fault in line for line in Recruitment().verify(wrong, inputs))


def test_the_score_prices_people_short_and_spare(two_posts):
    planner = Recruitment(under_cost=3, over_cost=0.5)
    plan = run_step(planner, **two_posts).result
    supply = forecast(MOVES, A=[9, 5], B=[12, 9])
    # The hires make the real staff 17, 18 in A and 12, 12 in B.
    by_post = forecast(A=[19, 18], B=[10, 8])
    assert score_plan(planner, plan, demand=by_post, supply=supply) == 3 * 2 + 0.5 * (2 + 4)
    total = forecast(staff=[29, 26])
    assert score_plan(planner, plan, demand=total, supply=supply) == pytest.approx(0.5 * 4)
    with pytest.raises(wfplan.InputError, match="cannot be scored in 2022"):
        score_plan(planner, plan, demand=forecast(staff=[29]), supply=supply)


def test_a_lone_post_is_not_taken_for_the_total_in_silence():
    supply = pd.DataFrame({"series": ["Junior", "Senior"], "time": 2025, "mean": [60, 30]})

    def plan(post, people):
        demand = pd.DataFrame({"series": [post], "time": 2025, "mean": people})
        return run_step(Recruitment(), demand=demand, supply=supply)

    assert plan("senior", 50).result.summary["hires"] == 20
    assert "If it is a new post" in plan("Manager", 5).warnings[0]
