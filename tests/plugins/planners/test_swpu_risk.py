"""The risks and bounds, against published values, plain recomputation, search and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import wfplan
from wfplan.testing import run_step
from wfplan_planners.swpu import SWPU
from wfplan_planners.swpu._model import futures
from wfplan_planners.swpu._model.cohorts import Moves, Policy
from wfplan_planners.swpu._model.risk import MEAN, Counted, relay
from wfplan_planners.swpu._options import Growth, Limits, Transfer
from wfplan_planners.swpu._solving.least_risk import build_model

SUPERVISES = {"M1": ["IC1", "IC2"], "M2": ["M1"]}


@pytest.fixture(scope="module")
def organisation(root):
    return pd.read_csv(root / "examples/strategy/organisation.csv")


def growing(productivity, **options):
    growth = Growth(headcount=1.02, budget=1.02, productivity=productivity)
    return SWPU(growth=growth, supervises=SUPERVISES, **options)


def random_case(seed):
    """Made up, with empty cohorts, certain stays and certain exits."""
    random = np.random.default_rng(seed)
    grade, years = np.indices((3, 5)).reshape(2, -1)
    odd = random.random(15)
    return pd.DataFrame(
        {
            "grade": [f"g{number}" for number in grade],
            "years_in_grade": years,
            "count": random.poisson(90 * 0.5**grade * 0.6**years) * (random.random(15) > 0.15),
            "retention": np.select([odd < 0.05, odd > 0.85], [0, 1], random.uniform(0.7, 0.98, 15)),
            "wage": 4e4 * 1.2**grade * (1 + 0.03 * years),
            "productivity": 1.15**grade * (years + 1) / (years + 2),
            "span": 6.0,
        }
    )


def risks_by_hand(workforce, plan, productivity):
    """Every target's risk from the written tables alone, one cohort at a time."""
    cells = workforce.set_index(["grade", "years_in_grade"]).to_dict("index")
    keep = plan["policy"].set_index(["year", "grade", "years_in_grade"])["keep"].to_dict()
    newcomers = plan["intake"].set_index(["year", "grade"])["newcomers"].to_dict()
    size = workforce.groupby("grade", sort=False)["count"].sum()
    above = dict(itertools.pairwise(size.index))

    def risk(year, value, constant, scale):
        def cumulant(log_k):
            k, total = np.exp(log_k) * scale, 0
            for grade, age in cells:
                y = value(grade, age) / k
                back = min(year, age)
                for step in range(1, back + 1):
                    q = cells[grade, age - step]["retention"]
                    y = np.logaddexp(np.log(1 - q), np.log(q) + y)
                    y *= keep[year - step, grade, age - step]
                start = year - back
                total += y * (
                    newcomers[start, grade] if start else cells[grade, age - back]["count"]
                )
            return k * total + constant

        return 0 if cumulant(-30) < 1e-6 else np.exp(brentq(cumulant, -30, 3))

    found = {}
    for year in range(1, 6):
        for name, column, sign, growth in [
            ("headcount", None, 1, 1.02),
            ("budget", "wage", 1, 1.02),
            ("productivity", "productivity", -1, productivity),
        ]:
            each = {cell: row.get(column, 1) for cell, row in cells.items()}
            limit = sum(each[cell] * cells[cell]["count"] for cell in cells) * growth**year
            signed = lambda *cell, each=each, sign=sign: sign * each[cell]  # noqa: E731
            found[name, "", year] = risk(year, signed, -sign * limit, limit)
        for boss, staff in SUPERVISES.items():

            def load(grade, age, boss=boss, staff=staff):
                return -cells[grade, age]["span"] if grade == boss else grade in staff

            found["span", boss, year] = risk(year, load, 0, size[staff].sum())
        for own in size.index:

            def moved(grade, age, own=own, year=year):
                return (1 - keep[year - 1, grade, age]) * (grade == own)

            places = newcomers.get((year, above.get(own)), 0)
            found["dismissal", own, year] = risk(year - 1, moved, -places, size[own])
    return found


@pytest.mark.parametrize(
    ("productivity", "least"),
    [(1.0, 0.000712), (1.015, 0.001176), (1.021, 0.001586), (1.03, 0.003943)],
)
@pytest.mark.slow
def test_the_known_least_risks(organisation, productivity, least):
    plan = run_step(growing(productivity), workforce=organisation).result
    risk, bound = plan.summary["risk"], plan.summary["risk_bound"]
    assert plan.status == "optimal"
    assert risk == pytest.approx(least, rel=0.005)
    assert 0.995 * risk <= bound <= min(risk, least + 5e-7)

    by_hand = risks_by_hand(organisation, plan, productivity)
    reported = plan["targets"].set_index(["target", "grade", "year"])["policy_risk"].to_dict()
    assert reported == pytest.approx(by_hand, rel=1e-4, abs=1e-9)
    assert risk == pytest.approx(max(by_hand.values()), rel=1e-5)


@pytest.mark.parametrize("k", [1e-3, 0.3, 50.0])
@pytest.mark.parametrize("stay", [0.0, 0.35, 1.0])
@pytest.mark.parametrize("value", [-0.2, 0.0, 0.2])
def test_the_relay_is_the_binomial_expectation(value, stay, k):
    stayers = np.arange(4)
    expected = k * np.log(binom.pmf(stayers, 3, stay) @ np.exp(value * stayers / k))
    assert 3 * relay(*map(np.array, (value, stay, k)))[0] == pytest.approx(expected, abs=1e-12)


def random_policy(model, seed):
    random, force = np.random.default_rng(seed), model.cohorts.force
    keep = np.where(force.movable, random.uniform(0.5, 1, (3, *force.count.shape)), 1)
    newcomers = random.uniform(0, 50, (3, len(force.grades)))
    return Policy(keep, newcomers, random.uniform(0, 5, (3, len(force.routes))))


@pytest.fixture(scope="module")
def model():
    """Two segments with transfers, and productivity that differs between people."""
    table = pd.concat([random_case(1).assign(segment="a"), random_case(2).assign(segment="b")])
    table = table.assign(count=table["count"] * 20, productivity_sd=0.3)
    options = SWPU(
        horizon=3,
        growth=Growth(headcount=1, budget=1, productivity=1),
        supervises={"g2": ["g1"]},
        transfers=[Transfer(source="a", target="b")],
    )
    return build_model(options, {"workforce": wfplan.Table({"t": table})}, print)


@pytest.mark.parametrize("whole", [False, True])
def test_the_exact_expectation_agrees_with_simulation(model, whole):
    policy, force, targets = random_policy(model, 0), model.cohorts.force, model.targets
    point = model.cohorts.point(policy)
    if whole:
        moved = np.concatenate([year.moved for year in futures.average_years(force, policy)])
        policy = Moves(moved // 2, policy.newcomers.round(), policy.transfers.round())
        model, point = Counted(model.cohorts, targets), model.cohorts.counts(policy)
        assert model.linear(0.01) @ point - model.limits == pytest.approx(
            model.equivalents(point, 0.01)
        )
    misses = futures.misses(targets, futures.simulated_totals(force, policy, targets, 20_000, 0))
    mean = futures.misses(targets, futures.expected_totals(force, policy, targets))
    assert model.equivalents(point, MEAN) == pytest.approx(mean, abs=1e-12)

    varies = (misses.std(axis=1) > 1e-9) & ~model.on_average
    assert varies.sum() > (12 if whole else 20)  # fixed numbers leave no doubt about dismissals
    k = np.where(varies, misses.std(axis=1), 1)
    simulated = k * np.log(np.exp((misses - mean[:, None]) / k[:, None]).mean(axis=1))
    # What chance adds to the mean, which is all that could be wrong by now.
    assert (model.equivalents(point, k) - mean)[varies] == pytest.approx(
        simulated[varies], rel=0.07
    )


@pytest.mark.parametrize("k", [1e-4, 1e-2, 1.0])
def test_a_cut_touches_its_term_and_never_rises_above_it(model, k):
    here, *elsewhere = (model.cohorts.point(random_policy(model, seed)) for seed in range(6))
    cuts = model.tangents(model.everything, model.cohorts.shares(here)[model.cohort], k)
    assert cuts @ here == pytest.approx(model.terms(here, k), abs=1e-12)
    for point in elsewhere:
        assert (cuts @ point <= model.terms(point, k) + 1e-12).all()


@pytest.mark.slow
def test_one_decision_against_a_search_over_it():
    workforce = pd.DataFrame(
        {"grade": "A", "years_in_grade": [0, 1], "count": [100, 0], "retention": 0.8}
    )
    planner = SWPU(horizon=1, targets=Limits(headcount=104, productivity=97))
    plan = run_step(planner, workforce=workforce).result
    stayers = np.arange(101)

    def risk(misses):
        def excess(k):
            return np.logaddexp.reduce(binom.logpmf(stayers, 100, 0.8) + misses / k)

        return brentq(excess, 1e-5, 100)

    hires = np.linspace(18, 23, 501)
    risks = [max(risk((stayers + n - 104) / 104), risk((97 - stayers - n) / 97)) for n in hires]
    assert plan.summary["risk_bound"] <= min(risks)
    assert plan.summary["risk"] == pytest.approx(min(risks), rel=0.003)
    assert plan["intake"]["hired"][0] == pytest.approx(hires[np.argmin(risks)], abs=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_cones_and_cutting_planes_agree(seed):
    workforce = random_case(seed).assign(productivity_sd=0.2 * (seed % 2))
    options = {
        "horizon": 3,
        "growth": Growth(headcount=1.1, budget=1.05, productivity=0.95),
        "supervises": {"g2": ["g1"]},
        "weights": {"dismissal": 1 + seed},
        "max_hires": {"g2": 8},
    }
    cuts, cones = (
        run_step(SWPU(method=method, **options), workforce=workforce).result
        for method in ("cutting_planes", "conic")
    )
    assert cuts.status == cones.status == "optimal"
    assert cones.summary["risk"] == pytest.approx(cuts.summary["risk"], rel=0.002)
    assert 0 < cuts.summary["risk_bound"] <= cones.summary["risk"]
    assert 0 < cones.summary["risk_bound"] <= cuts.summary["risk"]


def test_guarantees_hold_and_the_deterministic_plan_misses_more(organisation):
    plan = run_step(growing(1.021, horizon=3), workforce=organisation).result
    targets = plan["targets"].set_index(["target", "grade", "year"])
    budget = targets.loc["budget", "", 3]
    assert budget["guarantee"] == pytest.approx(budget["risk"] * budget["limit"] * np.log(20))
    assert budget["missed"] < 0.2 and budget["deterministic_missed"] == pytest.approx(0.5, abs=0.06)
    spread = plan["simulation"].query("plan == 'chosen'").set_index(["target", "grade", "year"])
    worst = np.where(targets["sense"] == "max", spread["q90"], -spread["q10"])
    limit = np.where(targets["sense"] == "max", targets["limit"], -targets["limit"])
    assert (worst <= limit + targets["guarantee"] + 1e-6).all()

    other = run_step(growing(1.021, horizon=3, method="deterministic"), workforce=organisation)
    theirs = other.result["targets"].set_index(["target", "grade", "year"])
    assert theirs["missed"].equals(targets["deterministic_missed"])
    last = "productivity", "", 3
    assert theirs.loc[last, "expected"] > targets.loc[last, "expected"]
    assert other.result.summary["risk"] is None


def test_lexicographic_lowers_the_lesser_risks_and_keeps_the_worst():
    options = {"horizon": 3, "growth": Growth(headcount=1.1, budget=1.05, productivity=0.9)}
    plain, ordered = (
        run_step(SWPU(lexicographic=choice, **options), workforce=random_case(3))
        for choice in (False, True)
    )
    assert ordered.result.status == "optimal"
    assert not any("search" in text for text in ordered.warnings)
    first, second = (
        np.sort(run.result["targets"]["policy_risk"])[::-1] for run in (plain, ordered)
    )
    differs = np.flatnonzero(~np.isclose(first, second, rtol=0.01))[0]
    assert differs > 0 and second[differs] < first[differs]
