import numpy as np
import pandas as pd
import pytest
from scipy.stats import betabinom

import wfplan
from wfplan.testing import check_forecaster, run_step
from wfplan_forecasters.markov import Markov


@pytest.fixture
def company(root):
    folder = root / "examples" / "recruitment"
    history = pd.read_csv(folder / "posts.csv").set_axis(["time", "series", "value"], axis=1)
    return {"history": history, "flows": pd.read_csv(folder / "flows.csv")}


def small(stock, *flows):
    return {
        "history": pd.DataFrame({"series": [*stock], "time": 2020, "value": [*stock.values()]}),
        "flows": pd.DataFrame(flows, columns=["source", "target", "count"]),
    }


def test_keeps_the_contract(company):
    check_forecaster(Markov(), **company)


@pytest.mark.parametrize(
    ("estimate", "expected", "total"),
    [
        ("pooled", [45.488, 112.362, 231.650, 82.480], 471.98),
        ("mean", [45.569, 112.287, 231.605, 82.539], 472.00),
    ],
)
def test_the_papers_company_in_2014(company, estimate, expected, total):
    outcome = run_step(Markov(estimate=estimate), **company)
    assert outcome.result.table["mean"].tolist() == pytest.approx(expected, abs=5e-4)
    assert outcome.result["total"]["mean"][0] == pytest.approx(total, abs=5e-3)
    assert not outcome.warnings


def test_supply_is_the_stock_times_a_power_of_the_matrix(company):
    counts = company["flows"].pivot_table("count", "source", "target", "sum", fill_value=0)
    matrix = counts.div(counts.sum(axis=1), axis=0).drop(columns="EXIT")
    result = run_step(Markov(horizon=30), **company).result
    expected = np.array([39, 96, 284, 106]) @ np.linalg.matrix_power(matrix, 30)
    assert result.table.query("time == 2043")["mean"].to_numpy() == pytest.approx(expected)
    assert result["transitions"].groupby("source")["probability"].sum().tolist() == pytest.approx(
        [1] * 4
    )


@pytest.mark.parametrize("seen", [20, 20_000])
def test_intervals_are_beta_binomial_so_thin_evidence_widens_them(seen):
    inputs = small({"A": 400}, ("A", "A", 0.8 * seen), ("A", "EXIT", 0.2 * seen))
    table = run_step(Markov(), **inputs).result.table
    exact = betabinom(400, 0.8 * (seen + 1), 0.2 * (seen + 1))
    assert table.loc[0, ["q10", "q90"]].tolist() == pytest.approx(
        exact.ppf([0.1, 0.9]), abs=0.1 * exact.std() + 1
    )


@pytest.mark.slow
def test_later_intervals_cover_people_simulated_one_by_one():
    random, posts = np.random.default_rng(1), ["A", "B", "EXIT"]
    truth = np.array([[0.7, 0.2, 0.1], [0.05, 0.8, 0.15], [0, 0, 1]])

    def step(people):
        return (random.random((len(people), 1)) > truth.cumsum(axis=1)[people]).sum(axis=1)

    inside, start = [], np.repeat([0, 1], 300)
    for _ in range(60):
        flows = [(posts[a], posts[b], 1) for a, b in zip(start, step(start), strict=True)]
        result = run_step(Markov(horizon=3), **small({"A": 300, "B": 300}, *flows)).result
        last = result.table.query("time == 2023")
        real = np.bincount(step(step(step(start))))[:2]
        inside += list((last["q10"] <= real) & (real <= last["q90"]))
    assert 0.72 < np.mean(inside) < 0.92


def test_a_post_with_no_observed_moves_is_a_warning_and_not_certain():
    outcome = run_step(Markov(), **small({"A": 10, "New": 50}, ("A", "A", 8), ("A", "exit", 2)))
    new = outcome.result.table.iloc[1]
    assert new["mean"] == 50
    assert new["q10"] < 50
    assert "No moves were observed from New" in outcome.warnings[0]


def test_full_time_equivalents_keep_their_fractions():
    inputs = small({"A": 2.5}, ("A", "A", 999), ("A", "EXIT", 1))
    table = run_step(Markov(), **inputs).result.table
    assert table.loc[0, ["mean", "q90"]].tolist() == pytest.approx([2.4975, 2.5])


def test_flows_that_lack_one_posts_stayers_are_noticed(company):
    flows = company["flows"].query("not (source == target == 'Worker')")
    outcome = run_step(Markov(), history=company["history"], flows=flows)
    assert "Worker in 2012, Worker in 2013 do not add up" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ([("Sales", "Sales", 5), ("Sales", "Sails", 1)], "row 2 .* 'Sails'.* mean 'Sales'"),
        ([("Sales", "Sales", 5), ("HIRE", "Sales", 1)], "unknown post 'HIRE'.* Leave out hires"),
        ([("Sales", "Sales", 5), ("Sales", "EXIT", -1)], "'count' must not be negative.* row 2"),
        ([("Sales", "EXIT", 1)], "lists nobody who stays"),
        ([("Sales", "Sales", 0)], "counts nobody"),
    ],
)
def test_mistakes_in_the_flows_are_named(flows, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(Markov(), **small({"Sales": 10}, *flows))


def test_a_post_with_no_last_headcount_is_refused(company):
    with pytest.raises(wfplan.InputError, match="no headcount of Worker for 2013"):
        run_step(Markov(), history=company["history"][:-1], flows=company["flows"])


def test_flows_alone_tell_who_remained_for_one_period():
    history = pd.DataFrame({"series": "A", "time": [2020, 2021, 2022], "value": [10, 15, 20]})
    flows = pd.DataFrame(
        {
            "time": [2021, 2021, 2022, 2022],
            "source": "A",
            "target": ["A", "EXIT"] * 2,
            "count": [7, 3, 14, 1],
        }
    )
    inputs = {"history": wfplan.History({"history": history}), "flows": wfplan.Table({"f": flows})}
    assert Markov().actual(inputs, 2020).to_numpy().tolist() == [["A", 2021, pytest.approx(7)]]
    assert Markov().actual(inputs, 2022).empty


def test_an_old_model_takes_a_post_that_is_new(company):
    def series(name, value):
        times = pd.Index([2020])
        return wfplan.Series(times, {}, name, np.array([value]), wfplan.Calendar.infer(times))

    flows = wfplan.Table({"flows": small({}, ("A", "A", 3), ("A", "EXIT", 1))["flows"]})
    model = Markov().fit([series("A", 4.0)], {"flows": flows}, wfplan.Context())
    future = [wfplan.Periods(pd.Index([2021]), {})] * 2
    predictions = Markov().predict(model, [series("New", 5.0), series("A", 8.0)], future, {})
    assert [one.mean[0] for one in predictions] == [5, 6]
