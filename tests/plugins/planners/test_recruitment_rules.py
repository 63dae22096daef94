"""Lead times, ramps, limits, promotions, budgets, hours and confidence."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.recruitment import Recruitment
from wfplan_planners.recruitment._solving import search

MONTHS = pd.date_range("2026-01-01", periods=36, freq="MS", unit="us")


def forecast(stay=None, times=range(2021, 2100), **series):
    rows = [(name, t, v) for name, values in series.items() for t, v in zip(times, values)]  # noqa: B905
    tables = {"forecast": pd.DataFrame(rows, columns=["series", "time", "mean"])}
    if stay is not None:
        moves = stay if isinstance(stay, dict) else {(name, name): stay for name in series}
        shares = [(*pair, share) for pair, share in moves.items()]
        tables["transitions"] = pd.DataFrame(shares, columns=["source", "target", "probability"])
    return wfplan.Table(tables)


def posts(**rows):
    return pd.DataFrame([{"series": name, **row} for name, row in rows.items()])


def column(step, name):
    return step.result["plan"].groupby("series")[name].agg(list).to_dict()


def test_vacancies_open_a_lead_time_before_the_first_day():
    inputs = {"demand": forecast(A=[12, 12, 15, 20]), "supply": forecast(1.0, A=[10] * 4)}
    step = run_step(Recruitment(lead_time=2), **inputs)
    assert column(step, "open") == {"A": [5, 5, 0, 0]}
    assert column(step, "hire") == {"A": [0, 0, 5, 5]}
    assert column(step, "short") == {"A": [2, 2, 0, 0]}
    assert step.result.headline.startswith("Open 5 vacancies in 2021, and hire 10 people")
    assert "start in time" in step.warnings[0]
    assert "A by up to 2 people from 2021 to 2022" in step.warnings[0]
    assert step.result.lead == "vacancies"


def test_a_vacancy_opens_before_the_first_demand():
    demand = pd.DataFrame({"series": "A", "time": [2023], "mean": 14})
    step = run_step(Recruitment(lead_time=2), demand=demand, supply=forecast(1.0, A=[10] * 3))
    assert step.result["vacancies"][["time", "open", "hire"]].to_numpy().tolist() == [
        [2021, 4, 0],
        [2023, 0, 4],
    ]


def test_hires_start_early_enough_to_be_trained():
    inputs = {"demand": forecast(A=[10, 10, 10, 20]), "supply": forecast(1.0, A=[10] * 4)}
    step = run_step(Recruitment(ramp=[0.5, 0.8]), **inputs)
    assert column(step, "hire") == {"A": [0, 10, 0, 0]}
    assert column(step, "capacity") == {"A": [10, 15, 18, 20]}
    assert step.result.status == "optimal"


def test_each_promotion_opens_a_vacancy_below():
    step = run_step(
        Recruitment(),
        demand=forecast(junior=[21], senior=[12], head=[3]),
        supply=forecast(junior=[20], senior=[10], head=[2]),
        posts=posts(head={"filled_from": "senior"}, senior={"filled_from": "Junior"}),
    )
    assert column(step, "promote") == {"head": [1], "senior": [3], "junior": [0]}
    assert column(step, "hire") == {"head": [0], "senior": [0], "junior": [4]}
    assert step.result.headline == "Hire 4 people in 2021; promote 4."


def test_a_grades_row_serves_every_segment():
    names = ["North / junior", "North / senior", "South / junior", "South / senior"]
    step = run_step(
        Recruitment(),
        demand=forecast(**dict(zip(names, [[5], [7], [5], [5]], strict=True))),
        supply=forecast(**{name: [5] for name in names}),
        posts=posts(
            junior={"wage": 1},
            senior={"wage": 2, "filled_from": "junior"},
            **{"North / senior": {"wage": 3}},
        ),
    )
    assert step.result["plan"]["hire"].tolist() == [2, 0, 0, 0]
    assert step.result["plan"]["cost"].tolist() == [5, 21, 5, 10]


def test_no_post_hires_for_the_sake_of_another():
    moves = {("A", "A"): 0.9, ("A", "B"): 0.05, ("B", "B"): 0.9}
    step = run_step(
        Recruitment(),
        demand=forecast(A=[10, 10, 10], B=[8, 8, 8]),
        supply=forecast(moves, A=[10, 9, 8.1], B=[5, 5, 5]),
        posts=posts(B={"max_hires": 0}),
    )
    assert column(step, "hire") == {"A": [0, 1, 1], "B": [0, 0, 0]}
    assert "`max_hires` allows too few" in step.warnings[0]


def small_case(seed):
    """Made up: two posts over three periods, with a random choice of rules."""
    random = np.random.default_rng(seed)
    stay = random.choice([0.7, 0.9, 1.0], 2)
    supply = np.array([4, 2]) * stay ** np.arange(1, 4)[:, None]
    demand = np.maximum(supply + random.uniform(-1, 2.5, (3, 2)), 0).round(1)
    rules = {
        "lead_time": random.integers(0, 2, 2),
        "max_hires": random.integers(1, 4, 2),
        "wage": np.array([2.0, 3.0]),
        "hire_cost": random.integers(0, 3, 2),
    }
    promotes = bool(seed % 2)
    if promotes:
        rules |= {"filled_from": [None, "A"], "max_hires": [rules["max_hires"][0], None]}
    planner = Recruitment(
        ramp=[[], [0.5], [0.0, 0.8]][seed % 3],
        budget=None if seed % 4 == 0 else float(random.integers(15, 25)),
    )
    inputs = {
        "demand": forecast(A=demand[:, 0], B=demand[:, 1]),
        "supply": forecast(
            {("A", "A"): stay[0], ("B", "B"): stay[1]}, A=supply[:, 0], B=supply[:, 1]
        ),
        "posts": pd.DataFrame({"series": ["A", "B"], **rules}),
    }

    plans = np.array([*itertools.product(range(5), repeat=6)]).reshape(-1, 3, 2)
    hires = plans * [1, not promotes]
    joined = plans - (plans - hires)[:, :, ::-1]
    allowed = (hires <= [rules["max_hires"][0], rules["max_hires"][1] or 0]).all(axis=(1, 2))
    short = 0
    for now in range(3):
        earlier = supply[now] + sum(joined[:, t] * stay ** (now - t) for t in range(now))
        staff = output = earlier + joined[:, now]
        for age, share in enumerate(planner.ramp[: now + 1]):
            output = output - (1 - share) * hires[:, now - age] * stay**age
        short = short + np.maximum(demand[now] - output, 0).sum(axis=1)
        cost = staff @ rules["wage"] + plans[:, now] @ rules["hire_cost"]
        allowed &= cost <= (planner.budget or np.inf) + 1e-9
        allowed &= ((plans[:, now] == 0) | (now >= rules["lead_time"])).all(axis=1)
        allowed &= (plans - hires)[:, now, 1] <= earlier[..., 0] + 1e-9
    least = short[allowed].min()
    fewest = hires.sum(axis=(1, 2))[allowed & (short < least + 1e-7)].min()
    return planner, inputs, least, fewest


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_small_cases_equal_brute_force(seed):
    planner, inputs, least, fewest = small_case(seed)
    plan = run_step(planner, **inputs).result
    assert plan.summary["short"] == pytest.approx(least, abs=1e-4)
    assert plan.summary["hires"] == plan.summary["lower_bound"] == fewest
    assert plan.status == "optimal"


@pytest.mark.parametrize("limit", ["_MOST_WHOLE_CELLS", "_MOST_SIMPLEX_CELLS"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_rounded_plan_keeps_the_rules_and_claims_no_more_than_is_true(seed, limit, monkeypatch):
    monkeypatch.setattr(search, limit, 0)
    planner, inputs, least, fewest = small_case(seed)
    plan = run_step(planner, **inputs).result
    assert plan.summary["short"] >= least - 1e-4
    assert plan.summary["lower_bound"] <= fewest
    if plan.status == "optimal":
        assert (plan.summary["short"], plan.summary["hires"]) == pytest.approx((least, fewest))


def test_the_contract_holds_with_every_rule():
    planner, inputs, *_ = small_case(1)
    check_planner(planner, **inputs)


def test_a_search_cut_short_still_keeps_the_rules():
    planner, inputs, *_ = small_case(2)
    step = run_step(attrs.evolve(planner, time_limit=1e-9), **inputs)
    assert step.result.status == "feasible" and "`time_limit`" in step.warnings[0]


@pytest.fixture
def tight():
    return {
        "demand": forecast(A=[14, 14], B=[7, 7]),
        "supply": forecast(1.0, A=[10, 10], B=[5, 5]),
        "posts": posts(A={"wage": 10, "hire_cost": 5}, B={"wage": 20, "hire_cost": 5}),
    }


def test_a_budget_says_where_and_when_it_leaves_a_shortfall(tight):
    step = run_step(Recruitment(budget=[260, 300]), **tight)
    assert column(step, "short") == {"A": [0, 0], "B": [2, 0]}
    assert step.result["periods"]["cost"].tolist() == [260, 290]
    assert "The budget" in step.warnings[0] and "B by 2 people in 2021" in step.warnings[0]
    assert "larger budget" in step.result.would_change

    tight["posts"]["under_cost"] = [1, 5]
    step = run_step(Recruitment(budget=[260, 300]), **tight)
    assert column(step, "short") == {"A": [4, 0], "B": [0, 0]}


def test_a_budget_under_todays_wages_has_no_plan(tight):
    plan = run_step(Recruitment(budget=[150, 300]), **tight).result
    assert plan.status == "infeasible" and "in 2021, by up to 50" in plan.reason
    assert plan.summary["first_hires"] == 0


@pytest.mark.parametrize(
    ("options", "fault"),
    [({"budget": 250}, "budget is exceeded"), ({"lead_time": 1}, "starts too soon")],
)
def test_verify_holds_a_plan_to_the_rules(tight, options, fault):
    plan = run_step(Recruitment(), **tight).result
    inputs = tight | {
        "supply": wfplan.Forecast.from_result(tight["supply"]),
        "posts": wfplan.Table({"table": tight["posts"]}),
    }
    assert fault in " ".join(Recruitment(**options).verify(plan, inputs))


def test_a_total_goes_to_the_posts_that_may_hire(tight):
    total = {"demand": forecast(staff=[24, 30]), "posts": posts(A={"max_hires": 2})}
    step = run_step(Recruitment(ramp=[0.5]), **tight | total)
    assert max(column(step, "hire")["A"]) == 2 and not step.result.summary["short"]
    assert step.result["periods"]["demand"].tolist() == pytest.approx([24, 30])


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({"budget": [1, 2, 3]}, posts(A={"wage": 1}, B={"wage": 1}), "3 figures"),
        ({"budget": 9}, posts(A={"wage": 1}), "no wage for B"),
        ({"budget": 9}, posts(A={"max_hires": 1}), "needs costs"),
        ({}, posts(C={"wage": 1}), "names C"),
        ({}, posts(A={"filled_from": "C"}), "filled from 'C'"),
        ({}, posts(A={"filled_from": "B"}, B={"filled_from": "A"}), "circle"),
        ({}, pd.DataFrame({"series": ["A", "a"]}), "more than one row"),
    ],
)
def test_mistaken_posts(tight, options, given, message):
    with pytest.raises(wfplan.InputError, match=message):
        run_step(Recruitment(**options), **tight | {"posts": given})


def test_a_column_that_is_not_used_is_named(tight):
    step = run_step(Recruitment(), **tight | {"posts": posts(A={"salary": 1})})
    assert "salary is not used" in step.warnings[0]


def test_a_servers_plan_is_summed_into_the_supplys_months():
    days = pd.bdate_range("2026-01-01", "2026-03-13")
    plan = pd.DataFrame({"time": days, "servers": 5, "hours": 8.0})
    both = pd.concat([plan.assign(series="sales"), plan.assign(series="help")])
    for times in (MONTHS, MONTHS + pd.offsets.MonthEnd()):
        supply = forecast(1.0, times, agent=[10] * 3)
        step = run_step(Recruitment(hours_per_person=160), demand=both, supply=supply)
        # January to March 2026 have 22, 20 and 22 weekdays.
        assert column(step, "demand")["agent"] == pytest.approx([11, 10, 11])
        assert "covers only 45% of 2026-03" in step.warnings[0]
    with pytest.raises(wfplan.InputError, match="Set `hours_per_person`"):
        run_step(Recruitment(), demand=both, supply=supply)


def test_hours_by_month_or_year_become_people():
    planner = Recruitment(hours_per_person=100)
    monthly = forecast(None, MONTHS, A=[1000] * 12 + [1250] * 12)
    step = run_step(planner, demand=monthly, supply=forecast(1.0, MONTHS, A=[10] * 24))
    assert column(step, "hire")["A"] == [0] * 12 + [3] + [0] * 11 and not step.warnings
    for demand in (monthly, forecast(None, [2026, 2027], A=[12_000, 15_000])):
        for years in ([2026, 2027], pd.to_datetime(["2026-12-31", "2027-12-31"])):
            step = run_step(planner, demand=demand, supply=forecast(1.0, years, A=[100] * 2))
            assert column(step, "hire") == {"A": [20, 30]}


def test_a_plan_that_dodges_a_surplus_by_falling_short_scores_no_better():
    planner, supply = Recruitment(), forecast(1.0, A=[10] * 4)
    peak = {"demand": forecast(A=[15.2, 10, 10, 10]), "supply": supply}
    right = run_step(planner, **peak).result
    idle = run_step(planner, demand=forecast(A=[10] * 4), supply=supply).result
    regret = score_plan(planner, idle, **peak) - score_plan(planner, right, **peak)
    assert regret == pytest.approx(5.2)


def futures(stock, hires, shock, runs, seed):
    """Made up: two grades whose leaving and promotion rates vary by year. Runs, years, grades."""
    random, staff, years = np.random.default_rng(seed), np.tile(stock, (runs, 1)), []
    for hired in hires:
        bad_year, class_size = np.exp(shock * random.normal(size=(2, runs, 1)) - shock**2 / 2)
        staff = random.binomial(staff, 1 - bad_year * [0.12, 0.08])
        promoted = random.binomial(staff[:, :1], 0.1 * class_size)
        staff = staff + promoted * [-1, 1] + hired
        years.append(staff)
    return np.stack(years, axis=1)


@pytest.mark.parametrize("shock", [0, 0.25])
@pytest.mark.parametrize("total", [False, True])
def test_a_confidence_is_kept_in_independent_futures(shock, total):
    stock, years, levels = [3000, 1500], 2021 + np.arange(6), [10, 90]
    remaining = futures(stock, np.zeros((6, 2), int), shock, 20_000, 0)

    def described(draws):
        spread = dict(zip(["q10", "q90"], np.percentile(draws, levels, axis=0), strict=True))
        return pd.DataFrame({"time": years, "mean": draws.mean(axis=0), **spread})

    by_post = [described(remaining[..., i]).assign(series=name) for i, name in enumerate("AB")]
    moves = {("A", "A"): 0.88 * 0.9, ("A", "B"): 0.088, ("B", "B"): 0.92}
    supply = forecast(moves).tables | {
        "forecast": pd.concat(by_post, ignore_index=True),
        "total": described(remaining.sum(axis=2)),
    }
    means = {"staff": 4800} if total else {"A": 3000, "B": 1500}
    growth = 1.12 ** np.arange(1, 7)
    demand = forecast(**{name: mean * growth for name, mean in means.items()}).table
    demand = demand.assign(q10=demand["mean"] - 12.816, q90=demand["mean"] + 12.816)
    plan = run_step(Recruitment(confidence=0.9), demand=demand, supply=wfplan.Table(supply)).result

    hires = plan["plan"].pivot(index="time", columns="series", values="hire").to_numpy()
    staff = futures(stock, hires, shock, 20_000, 1)
    staff = staff.sum(axis=2, keepdims=True) if total else staff
    needed = np.random.default_rng(2).normal(np.outer(growth, [*means.values()]), 10, staff.shape)
    met = (staff >= needed).mean(axis=0)
    assert met.min() >= 0.88 and met.max() <= 0.95
    assert plan["plan"]["chance"].between(0.8999, 0.92).all()


def test_confidence_without_intervals_is_a_warning(tight):
    step = run_step(Recruitment(confidence=0.9), **tight)
    assert "adds no reserve" in step.warnings[0] and step.result.summary["hires"] == 6


@pytest.mark.parametrize(
    ("demand", "said"),
    [
        ([100, 100, 105], None),
        ([150, 150, 150], "starts at 150 people, far from today's headcount of 100"),
        ([100, 100, 130], "The 40 hires of 2023 are over twice the most in any period on record"),
    ],
)
def test_a_plan_is_held_against_today(demand, said):
    history = pd.DataFrame({"series": "A", "time": range(2016, 2021), "value": 100})
    supply = wfplan.Forecast(
        forecast(0.9, A=[90, 81, 72.9]).tables, history=wfplan.History({"history": history})
    )
    plan = run_step(Recruitment(), demand=forecast(A=demand), supply=supply).result
    assert (said in plan.headline and said in plan.doubts[0]) if said else not plan.doubts
