"""The plan as it is carried out: whole people, at promotion rates that an employer could keep."""

import numpy as np
import pandas as pd
import pytest

import wfplan


def made_up(seed):
    """20 to 200 people in two to four grades, and options for a plan."""
    random = np.random.default_rng(seed)
    grade, years = np.indices((random.integers(2, 5), 9)).reshape(2, -1)
    shares = 0.45**grade * 0.8**years * (years < 5)
    workforce = pd.DataFrame(
        {
            "grade": [f"g{number}" for number in grade],
            "years_in_grade": years,
            "count": random.multinomial(random.integers(20, 201), shares / shares.sum()),
            "retention": random.uniform(0.8, 0.96, 4)[grade] + random.uniform(0, 0.03, len(grade)),
            "wage": 4e4 * 1.25**grade * (1 + 0.025 * years),
            "productivity": 1.3**grade * (1 + 0.04 * years),
            "span": 6.0,
        }
    )
    growth = {"headcount": 1.01, "budget": 1.04, "productivity": 0.98}
    options = {
        "horizon": 3,
        "growth": {name: low + random.uniform(0, 0.04) for name, low in growth.items()},
        "supervises": {"g1": ["g0"]},
        "steady": 0.25 if seed % 3 == 0 else None,
        "max_dismissals": int(seed % 5 == 0),
    }
    return workforce, options


def exceeded(workforce, plan, futures, by_policy):
    """How often each guarantee is exceeded, following each person through the written plan.

    Those moved are the ones that `policy` names and then the longest-serving, or else anybody.
    """
    random, ladder = np.random.default_rng(1), [*workforce["grade"].unique()]
    cells = {c: workforce[c].to_numpy().reshape(len(ladder), -1) for c in workforce.columns[2:]}
    people = np.repeat(np.arange(len(workforce)), workforce["count"])
    grade, age = (np.tile(part, (futures, 1)) for part in np.divmod(people, 9))
    here, totals = np.ones(grade.shape, bool), {}

    def first(number, among, order):
        places = np.argsort(np.argsort(np.where(among, order, np.inf), axis=1), axis=1)
        return among & (places < number)

    for year, acts in plan["actions"].groupby("year"):
        moved = np.zeros(here.shape, bool)
        named = plan["policy"].query(f"year == {year - 1} and move > 0")
        for row in named.itertuples() if by_policy else ():
            cohort = here & (grade == ladder.index(row.grade)) & (age == row.years_in_grade)
            moved |= cohort & (cohort.cumsum(axis=1) <= row.move)
        for number, due in enumerate(acts["promote"] + acts["dismiss"]):
            own, order = here & (grade == number), -age if by_policy else random.random(age.shape)
            if due:
                moved |= first(due - (moved & own).sum(axis=1, keepdims=True), own & ~moved, order)
        here &= ~moved & (random.random(here.shape) < cells["retention"][grade, age])
        joining = acts["hire"].to_numpy() + np.append(0, acts["promote"][:-1])
        new = np.tile(np.repeat(range(len(ladder)), joining), (futures, 1))
        grade, age = np.hstack([grade, new]), np.hstack([age + 1, 0 * new])
        here = np.hstack([here, new >= 0])
        totals["headcount", year] = here.sum(axis=1)
        totals["budget", year] = (here * cells["wage"][grade, age]).sum(axis=1)
        totals["productivity", year] = (here * cells["productivity"][grade, age]).sum(axis=1)
        totals["span", year] = (here * ((grade == 0) - 6 * (grade == 1))).sum(axis=1)
    shares = []
    for row in plan["targets"].itertuples():
        if (row.target, row.year) in totals:
            miss = (totals[row.target, row.year] - row.limit) * (1 if row.sense == "max" else -1)
            shares.append((miss > row.guarantee + 1e-6).mean())
    return np.array(shares)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_guarantees_hold_person_by_person(seed):
    workforce, options = made_up(seed)
    plan = wfplan.plan("swpu", workforce=workforce, **options).result
    assert np.isfinite(plan["targets"].dropna(subset="risk")["guarantee"]).all()
    assert exceeded(workforce, plan, 1000, by_policy=True).max() <= 0.05
    assert plan["actions"]["dismiss"].max() <= options["max_dismissals"]
    assert (plan["people"].drop(columns="grade") >= 0).all(axis=None)


def test_a_whole_hire_is_guaranteed_as_a_whole_hire(root):
    workforce = pd.read_csv(root / "tests/plugins/planners/swpu_fractions.csv")
    growth = {"headcount": 1.02, "budget": 1.05, "productivity": 1.02}
    step = wfplan.plan("swpu", workforce=workforce, horizon=3, growth=growth)
    plan = step.result
    assert plan.headline.startswith("Hire 1 person and promote 4 in the coming year")
    row = plan["targets"].query("target == 'headcount' and year == 1").iloc[0]
    assert row["expected"] == pytest.approx(24 * 0.97 + 7 * 0.88 + 5)
    assert row["missed"] == pytest.approx(0.97**24 * 0.88**7, abs=0.03)
    assert row["guarantee"] >= row["missed_by"] == pytest.approx(0.3)
    assert plan.summary["whole_risk"] > plan.summary["risk"]
    assert "Whole people carry more risk" in plan.doubts[0]
    assert any("no past rate to hold that against" in text for text in step.warnings)


@pytest.fixture(scope="module")
def strategy(root):
    organisation = pd.read_csv(root / "examples/strategy/organisation.csv")
    usual = {
        "supervises": {"M1": ["IC1", "IC2"], "M2": ["M1"]},
        "growth": {"headcount": 1.02, "budget": 1.02, "productivity": 1.015},
        "min_hires": {"IC1": 100},
        "min_share": {"IC1": 0.35},
        "simulations": 100,
    }

    def strategy(columns=None, **options):
        workforce = organisation.assign(**columns or {})
        return wfplan.plan("swpu", workforce=workforce, **usual | options)

    return strategy


def rates(step, grade):
    rows = step.result["people"].query(f"grade == '{grade}'")
    return (rows["promoted_out"] / rows["start"]).to_numpy()


@pytest.mark.slow
def test_a_binge_is_a_warning_and_steady_evens_it_out(strategy):
    free, steady = strategy(), strategy(steady=0.25)
    assert (
        "swings" in free.warnings[0] and "IC1 between 7.4% in year 1 and 0.0%" in free.warnings[0]
    )
    assert any("Many plans tie" in note for note in free.result.notes)
    assert rates(steady, "IC1") == pytest.approx(np.full(5, 0.04), abs=0.0101)
    assert steady.result.status == "optimal" and not steady.warnings
    assert steady.result.summary["risk_bound"] > free.result.summary["risk"]
    assert steady.result.lead == "actions" and "people resign" in steady.result.would_change


@pytest.mark.parametrize(
    "past", [{"promotion_rate": 0.02}, {"grade_promoted": 20, "grade_at_risk": 1000}]
)
@pytest.mark.slow
def test_rates_are_held_against_the_records(strategy, past):
    free, steady = strategy(past, horizon=2), strategy(past, horizon=2, steady=0.1)
    assert "against 2.0% in the records" in free.result.doubts[0]
    assert "far from those in the records" in free.result.headline
    assert not steady.warnings
    for grade in ("IC1", "IC2", "M1"):
        assert rates(steady, grade) == pytest.approx([0.02] * 2, abs=0.00201)


def test_limits_that_were_given_come_before_steady(strategy):
    limits = {"min_promotions": {"IC1": 0.06}, "max_promotions": {"IC2": 0.01, "M1": 0}}
    step = strategy({"promotion_rate": 0.02}, horizon=2, steady=0.25, **limits)
    assert rates(step, "IC1") == pytest.approx([0.06] * 2, abs=4e-4)
    assert rates(step, "IC2") == pytest.approx([0.01] * 2, abs=8e-4)
    assert not rates(step, "M1").any()


def test_a_limit_on_promotions_is_no_limit_on_dismissals(strategy):
    growth = {"headcount": 0.85, "budget": 1.0, "productivity": 0.8}
    limits = {"min_promotions": {"IC1": 0.01}, "max_promotions": {"IC1": 0.02}, "min_share": {}}
    step = strategy(horizon=1, growth=growth, max_dismissals=200, **limits)
    assert 0.01 <= rates(step, "IC1")[0] <= 0.02
    assert 0 < step.result["actions"]["dismiss"][0] <= 200


def test_rates_that_cannot_be_kept_are_named(strategy):
    plan = strategy({"promotion_rate": 0.3}, horizon=1, steady=0.1, min_years={"IC1": 9}).result
    assert plan.status == "infeasible"
    assert "min_promotions (IC1)" in plan.reason and "follow `steady`" in plan.reason
