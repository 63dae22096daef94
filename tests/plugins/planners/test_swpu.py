"""The planner as a user meets it: options, tables, edge cases and mistakes."""

import attrs
import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_planner, run_step, score_plan
from wfplan_planners.swpu import SWPU
from wfplan_planners.swpu._options import ExtraTarget, Growth, Limits, Transfer
from wfplan_planners.swpu._solving import cuts

GROWTH = Growth(headcount=1.03, budget=1.03, productivity=1.0)


@pytest.fixture
def firm():
    """Made up: 468 people in three grades."""
    grade, years = np.indices((3, 8)).reshape(2, -1)
    return pd.DataFrame(
        {
            "grade": np.array(["junior", "senior", "boss"])[grade],
            "years_in_grade": years,
            "count": (100 * 0.4**grade * 0.7**years).astype(int),
            "retention": 0.85 + 0.01 * years,
            "wage": 4e4 * 1.25**grade * (1 + 0.02 * years),
            "productivity": np.array([1, 1.4, 0.8])[grade] * (years + 1) / (years + 2),
            "span": np.where(grade == 2, 11, np.nan),
        }
    )


def planner(**options):
    return SWPU(**{"horizon": 3, "growth": GROWTH, "simulations": 200} | options)


def solve(workforce, **options):
    return run_step(planner(**options), workforce=workforce).result


def by_year(plan, column, grade, table="intake"):
    return plan[table].loc[plan[table]["grade"] == grade, column].to_numpy()


def target(plan, name, column):
    return plan["targets"].loc[plan["targets"]["target"] == name, column].to_numpy()


def test_contract(firm):
    today = firm.eval("count * productivity").sum()
    demand = pd.DataFrame({"time": [2027, 2028], "mean": today})
    ceilings = attrs.evolve(GROWTH, productivity=None)
    chosen = planner(horizon=2, growth=ceilings, supervises={"boss": ["junior", "senior"]})
    check_planner(chosen, workforce=firm, demand=demand)


def test_the_example_is_steady_and_can_be_compared(root):
    pipeline = root / "examples/strategy/pipeline.toml"
    step = wfplan.run(pipeline, out=None, cache=False).steps["strategy"]
    assert step.result.status == "optimal" and not step.warnings
    assert by_year(step.result, "hire", "IC1", "actions").min() >= 100
    short = {"strategy.horizon": 1, "demand.horizon": 1}
    outcome = wfplan.compare(pipeline, ["trend", "naive"], set=short, out=None, cache=False)
    cross = outcome.result["cross"].set_index(["forecaster", "under"])["regret"]
    assert cross["trend", "trend"] == cross["naive", "naive"] == 0 < cross["naive", "trend"]


def test_whole_people_add_up_and_follow_the_average(firm):
    plan = solve(firm, max_dismissals=3, supervises={"boss": ["junior", "senior"]})
    people = plan["people"]
    assert (people.drop(columns="grade").dtypes == "int64").all()
    assert (people.drop(columns="grade") >= 0).all(axis=None)
    change = "hired + promoted_in - promoted_out - dismissed - retired - resigned"
    assert people.eval(f"start + {change} == end").all()
    assert list(people["start"][3:]) == list(people["end"][:-3])
    assert list(by_year(plan, "promoted_out", "junior", "people")) == list(
        by_year(plan, "promoted_in", "senior", "people")
    )
    totals = people.groupby("year")["end"].sum().to_numpy()
    assert totals == pytest.approx(target(plan, "headcount", "expected"), abs=1.5)
    assert plan["intake"].eval("newcomers - promoted - hired").abs().max() < 1e-6
    assert plan.headline.startswith(f"Hire {people['hired'][:3].sum()} people")


def test_limits_on_hiring_mix_and_early_promotion(firm):
    free = solve(firm)
    assert by_year(free, "hired", "junior").min() < 20 < by_year(free, "hired", "senior").max()
    plan = solve(
        firm,
        min_hires={"junior": 20},
        max_hires={"senior": 20},
        min_share={"boss": 0.09},
        max_share={"senior": 0.35},
        min_years={"junior": 2},
    )
    assert plan.summary["risk_bound"] > free.summary["risk"]
    assert by_year(plan, "hired", "junior").min() >= 20 - 1e-6
    assert by_year(plan, "hired", "senior").max() <= 20 + 1e-6
    everyone = target(plan, "headcount", "expected")
    assert (by_year(plan, "end", "boss", "people") >= 0.09 * everyone - 1).all()
    assert (by_year(plan, "end", "senior", "people") <= 0.35 * everyone + 1).all()
    assert (plan["policy"].query("grade == 'junior' and years_in_grade < 2")["keep"] == 1).all()


def test_growth_figures_demand_and_an_extra_target_say_the_same(firm):
    needed = [float(firm.eval("count * productivity").sum())] * 3
    ceilings = attrs.evolve(GROWTH, productivity=None)
    demand = pd.DataFrame(
        {"series": ["x"] * 3 + ["y"] * 3, "time": [2027, 2028, 2029] * 2, "mean": needed[0] / 2}
    )
    extra = ExtraTarget(name="output", column="productivity", min=needed[0])
    plans = [
        solve(firm, growth=ceilings, targets=Limits(productivity=needed)),
        solve(firm, growth=ceilings, extra_targets=[extra]),
        run_step(planner(growth=ceilings), workforce=firm, demand=demand).result,
    ]
    risks = [plan.summary["risk"] for plan in plans]
    assert risks == pytest.approx([solve(firm).summary["risk"]] * 3, rel=0.002)

    cautious = planner(growth=ceilings, demand_quantile=0.9)
    plan = run_step(cautious, workforce=firm, demand=demand.assign(q10=100, q90=140)).result
    assert list(target(plan, "productivity", "limit")) == [280] * 3
    with pytest.raises(wfplan.InputError, match="fewer than the plan's 4 years"):
        run_step(planner(growth=ceilings, horizon=4), workforce=firm, demand=demand)
    monthly = demand.assign(time=[*pd.date_range("2027-01-01", periods=3, freq="MS")] * 2)
    with pytest.raises(wfplan.InputError, match="one period a year"):
        run_step(planner(growth=ceilings), workforce=firm, demand=monthly)


def test_weights_attrition_and_uneven_productivity_move_the_risk(firm):
    risk = solve(firm).summary["risk"]
    doubled = dict.fromkeys(["headcount", "budget", "productivity", "dismissal"], 2)
    assert solve(firm, weights=doubled).summary["risk"] == pytest.approx(2 * risk, rel=0.002)
    assert solve(firm.assign(productivity_sd=0.4)).summary["risk_bound"] > risk
    halved = firm.assign(retention=(1 + firm["retention"]) / 2)
    assert solve(firm, attrition_factor=0.5).summary["risk"] == pytest.approx(
        solve(halved).summary["risk"], rel=0.002
    )


def test_a_transfer_staffs_a_segment_that_is_short(firm):
    both = pd.concat([firm.assign(segment="old"), firm.assign(segment="new")])
    options = {
        "horizon": 1,
        "growth": Growth(),
        "targets": Limits(headcount=1000),
        "extra_targets": [ExtraTarget(name="new staff", segments=["new"], min=520)],
        "max_hires": dict.fromkeys(["junior", "senior", "boss"], 0),
    }
    assert solve(both, **options).status == "infeasible"
    plan = solve(both, transfers=[Transfer(source="old", target="new", max=80)], **options)
    assert plan.status == "optimal" and plan["intake"]["hired"].max() < 1e-6
    assert 0 < plan["transfers"]["people"].max() <= 80
    people = plan["people"].groupby("segment").sum()
    assert people.loc["new", "transferred_in"] == people.loc["old", "transferred_out"] > 0
    assert people.loc["new", "end"] >= 520


@pytest.mark.slow
def test_clashing_targets_exit_3_and_say_how_far_to_move(firm, wf, write, tmp_path):
    write("firm.csv", firm.to_csv(index=False))
    write(
        "pipeline.toml",
        """
        [source.firm]
        use = "table"
        path = "firm.csv"
        [plan.strategy]
        use = "swpu"
        inputs.workforce = "firm"
        horizon = 2
        growth = {budget = 1.0, productivity = 1.1}
        """,
    )
    done = wf("run", "pipeline.toml")
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == 3 and "budget in year" in said and "lower productivity by" in said

    targets = pd.read_csv(tmp_path / "out/strategy/targets.csv").set_index("target")
    assert not targets.loc["dismissal", "must_move"].any()
    for share, status in [(0.98, "infeasible"), (1.02, "optimal")]:
        moved = targets["limit"] + share * targets["must_move"]
        # Targets that need not move still need some room for chance.
        budget, productivity = list(moved["budget"] * 1.0001), list(moved["productivity"] * 0.9999)
        limits = Limits(budget=budget, productivity=productivity)
        assert solve(firm, horizon=2, growth=Growth(), targets=limits).status == status


def test_each_remedy_offered_is_enough_and_no_more(firm):
    plan = solve(firm, growth=Growth(), targets=Limits(headcount=400, productivity=400))
    share = float(plan.reason.split("raise headcount by ")[1].split("%")[0]) / 100
    for more, status in [(-0.001, "infeasible"), (0.001, "optimal")]:
        limits = Limits(headcount=400 * (1 + share + more), productivity=400)
        assert solve(firm, growth=Growth(), targets=limits).status == status


def test_targets_with_nothing_to_spare_have_no_finite_risk(firm):
    limits = Limits(headcount=468, productivity=468)
    plan = solve(firm.drop(columns="productivity"), growth=Growth(), targets=limits)
    assert plan.status == "infeasible" and "nothing to spare" in plan.reason


def test_certain_targets_have_no_risk(firm):
    for plan in [
        solve(firm, growth=Growth(headcount=2, budget=2, productivity=0.5)),
        solve(firm.assign(retention=1)),
        solve(firm.assign(retention=0), growth=Growth(headcount=1, productivity=0.7)),
        solve(firm.assign(count=0), growth=Growth(), targets=Limits(headcount=30, productivity=5)),
    ]:
        assert plan.status == "optimal"
        assert plan.summary["risk"] == plan.summary["risk_bound"] == 0
        assert not plan["targets"]["missed"].any()


def test_an_empty_grade_can_be_filled(firm):
    workforce = firm.assign(count=firm["count"] * (firm["grade"] != "senior"))
    plan = solve(workforce, min_share={"senior": 0.05})
    assert plan.status == "optimal" and by_year(plan, "end", "senior", "people").min() > 10


def test_only_a_closed_table_retires_its_last_year(firm):
    assert (
        solve(firm)["people"]["retired"][:3].sum()
        == firm.query("years_in_grade == 7")["count"].sum()
    )
    panel = firm.assign(open_ended="true")  # as a result file reads back
    plan = solve(panel)
    assert not plan["people"]["retired"].any() and plan["policy"]["years_in_grade"].max() == 10
    retired = solve(panel, retire_after=6)["people"]["retired"][:3].sum()
    assert retired == firm.query("years_in_grade >= 6")["count"].sum()


def test_the_order_of_rows_does_not_matter(firm):
    shuffled = solve(firm.sample(frac=1, random_state=0), grades=["junior", "senior", "boss"])
    assert shuffled["policy"].equals(solve(firm)["policy"])


def test_a_search_cut_short_returns_a_true_plan(firm, monkeypatch):
    best = solve(firm).summary["risk"]
    hurried = run_step(planner(time_limit=1e-9), workforce=firm)
    assert "time limit" in hurried.warnings[-1]

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cuts.Cuts, "solve", interrupt)
    interrupted = run_step(planner(), workforce=firm)
    assert "interrupted" in interrupted.warnings[-1]
    for run in (hurried, interrupted):
        assert run.result.status == "feasible"
        assert run.result.summary["risk_bound"] < best < run.result.summary["risk"]


def test_verify_catches_an_altered_plan(firm):
    plan, inputs = solve(firm), {"workforce": wfplan.Table({"table": firm})}

    def faults(table, **columns):
        altered = attrs.evolve(plan, tables=plan.tables | {table: plan[table].assign(**columns)})
        return " ".join(planner().verify(altered, inputs))

    assert not faults("policy")
    assert "in whole people" in faults("people", hired=plan["people"]["hired"] + 1)
    assert "out of bounds" in faults("policy", keep=0.4)
    assert "missed on average" in faults("intake", newcomers=500)
    assert "risk is" in faults("intake", newcomers=plan["intake"]["newcomers"] * 1.001)


def test_a_plan_scores_worse_under_other_attrition(firm):
    plan = solve(firm)
    worse = firm.assign(retention=firm["retention"] - 0.1)
    assert (
        0
        < 5 * score_plan(planner(), plan, workforce=firm)
        < score_plan(planner(), plan, workforce=worse)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"growth": Growth()}, "no target to plan for"),
        ({"targets": Limits(budget=1e6)}, "set by growth and targets"),
        ({"growth": Growth(), "targets": Limits(budget=[1, 2])}, "2 figures, but `horizon` is 3"),
        ({"weights": {"dismissals": 2}}, "Did you mean 'dismissal'"),
        ({"min_hires": {"junoir": 2}}, "Did you mean 'junior'"),
        ({"min_hires": {"boss": 2}, "max_hires": {"boss": 1}}, "is above max_hires"),
        ({"min_promotions": {"boss": 0.1}}, "the top grade"),
        ({"min_promotions": {"junior": 0.2}, "max_promotions": {"junior": 0.1}}, "is above"),
        ({"grades": ["junior", "senior"]}, "also has boss"),
        ({"supervises": {"senior": ["junior"]}}, "lacks a span"),
        ({"transfers": [Transfer(source="a", target="b")]}, "no segment 'a'"),
        ({"extra_targets": [ExtraTarget(name="x", column="sales", min=1)]}, "no column 'sales'"),
        ({"method": "deterministic", "growth": Growth(productivity=1)}, "nothing limits it"),
    ],
)
def test_mistaken_options(firm, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        solve(firm, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda firm: firm.drop(index=3), "junior has no row for years_in_grade 3"),
        (lambda firm: pd.concat([firm, firm[:1]]), "more than one row"),
        (lambda firm: firm.assign(retention=90), "must be at most 1"),
        (lambda firm: firm.drop(columns="wage"), "no column 'wage'"),
        (lambda firm: firm[:0], "has no rows"),
    ],
)
def test_mistaken_tables(firm, change, message):
    with pytest.raises(wfplan.InputError, match=message):
        solve(change(firm))


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({}, "count only once `supervises`"),
        (
            {"grades": ["boss", "senior", "junior"], "supervises": {"boss": ["junior"]}},
            "upside down",
        ),
        ({"horizon": 5}, "last listed year within the horizon"),
    ],
)
def test_likely_slips_are_warnings(firm, options, warning):
    step = run_step(planner(method="deterministic", **options), workforce=firm)
    assert any(warning in text for text in step.warnings)


def test_demand_by_grade_leaves_out_grades_that_are_not_planned(firm):
    demand = pd.DataFrame(
        {"series": ["junior", "senior", "dean"], "time": 2030, "mean": [200, 90, 50]}
    )
    step = run_step(
        planner(horizon=1, growth=Growth(headcount=1.03)), workforce=firm, demand=demand
    )
    assert target(step.result, "productivity", "limit").tolist() == [290]
    assert any("dean was left out" in text for text in step.warnings)
