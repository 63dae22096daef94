import numpy as np
import pandas as pd
import pytest

import wfplan


@pytest.fixture
def panel(public_data):
    return public_data / "faculty_panel" / "panel.csv"


def faculty(path, horizon):
    ahead = {"horizon": horizon, "inputs": {"history": "staff"}}
    flows = {"inputs": {"history": "staff", "flows": "staff"}}
    return {
        "source": {
            "staff": {"use": "personnel", "path": str(path), "person": "id", "time": "year"}
        },
        "forecast": {
            "demand": {"use": "trend", **ahead},
            "supply": {"use": "markov", **ahead, **flows},
        },
        "plan": {
            "hiring": {"use": "recruitment", "inputs": {"demand": "demand", "supply": "supply"}}
        },
    }


def test_the_papers_company_needs_58_hires(root):
    outcome = wfplan.run(root / "examples/recruitment/pipeline.toml", out=None, cache=False)
    plan = outcome.steps["hiring"].result
    assert plan.summary["hires"] == 58
    assert plan.headline == "Hire 58 people in 2014."
    assert plan.status == "optimal"
    rows = plan["plan"].set_index("series")
    assert rows.loc["Marketing", "demand"] == pytest.approx(rows.loc["Marketing", "supply"])
    assert rows.eval("supply + hire - surplus - demand").between(-1e-9, 1).all()
    assert rows["demand"].sum() == pytest.approx(529.643, abs=1e-3)
    assert not any(step.warnings for step in outcome.steps.values())


def test_faculty_supply_in_2020(panel):
    supply = wfplan.run(faculty(panel, 1), out=None, cache=False).steps["supply"].result.table
    assert dict(zip(supply["series"], supply["mean"], strict=True)) == pytest.approx(
        {"Assistant": 239.375, "Associate": 387.786, "Full": 523.136, "OffLadder": 49.345}, abs=5e-4
    )


@pytest.mark.parametrize("total", [False, True])
def test_following_the_faculty_plan_meets_demand_in_each_of_five_years(panel, total):
    pipeline = faculty(panel, 5)
    if total:
        pipeline["source"]["everyone"] = {
            "use": "series",
            "inputs": {"table": "staff"},
            "time": "time",
            "target": "value",
            "repeats": "sum",
        }
        pipeline["forecast"]["demand"]["inputs"] = {"history": "everyone"}
    steps = wfplan.run(pipeline, out=None, cache=False).steps
    hires = steps["hiring"].result.table.pivot(index="time", columns="series", values="hire")
    demand = steps["demand"].result.table.pivot(index="time", columns="series", values="mean")
    assert list(hires.index) == [2020, 2021, 2022, 2023, 2024]

    rows = pd.read_csv(panel)
    grades = rows.pivot(index="id", columns="year", values="grade").fillna("gone").to_numpy()
    matrix = pd.crosstab(grades[:, :-1].ravel(), grades[:, 1:].ravel(), normalize="index")
    matrix = matrix.loc[hires.columns, hires.columns].to_numpy()
    staff = rows.query("year == 2019")["grade"].value_counts()[hires.columns].to_numpy()
    for year, hired in hires.iterrows():
        staff = staff @ matrix + hired.to_numpy()
        spare = (staff.sum() if total else staff) - demand.loc[year].to_numpy()
        assert (spare >= -1e-6).all()
        assert (spare[np.atleast_1d(hired.sum() if total else hired) > 0] < 1).all()


def test_compare_scores_supply_against_those_who_never_left(panel):
    outcome = wfplan.compare(
        faculty(panel, 3), ["markov"], forecast="supply", origins=1, out=None, cache=False
    )
    grades = pd.read_csv(panel).pivot(index="id", columns="year", values="grade")
    remained = grades.loc[:, 2016:2019].dropna()[2019].value_counts()
    scored = outcome.result["backtest"].query("time == 2019")
    assert dict(zip(scored["series"], scored["actual"], strict=True)) == remained.to_dict()
    assert outcome.result["leaderboard"]["cost"][0] > 0
    assert outcome.result["leaderboard"]["regret"][0] >= 0


def test_the_workforce_example_keeps_its_budget_and_is_never_regretted(root):
    pipeline, settings = root / "examples/workforce/pipeline.toml", {"out": None, "cache": False}
    plan = wfplan.run(pipeline, **settings).steps["hiring"].result
    periods = plan["periods"]
    tutorial = " ".join((root / "docs/hr-analyst.md").read_text().replace("\n> ", " ").split())
    assert plan.headline in tutorial
    assert (periods["cost"] <= periods["budget"]).all()
    assert periods["open"][:-1].tolist() == periods["hire"][1:].tolist()
    assert not plan["plan"].query("series.str.endswith('Lead')")["hire"].any()
    short = {"demand.horizon": 3, "supply.horizon": 3}
    board = wfplan.compare(pipeline, ["trend", "naive"], origins=1, set=short, **settings)
    assert (board.result["leaderboard"]["regret"] >= 0).all()


def test_a_job_history_runs_to_a_hiring_plan(public_data):
    pipeline = faculty(public_data / "job_history" / "titles.csv", 3)
    spells = {"person": "emp_no", "grade": "title", "start": "from_date", "end": "to_date"}
    pipeline["source"]["staff"] |= spells | {"as_of": "2000-12-31"}
    del pipeline["source"]["staff"]["time"]
    pipeline["forecast"]["demand"]["anchor"] = True
    plan = wfplan.run(pipeline, out=None, cache=False).steps["hiring"].result
    rows = pd.read_csv(pipeline["source"]["staff"]["path"])
    joined = rows.groupby("emp_no")["from_date"].min().str[:4].value_counts()
    usual = joined[[str(year) for year in range(1990, 2000)]]
    assert 0.8 * usual.min() < plan.summary["first_hires"] < 1.2 * usual.max()
    assert (plan["plan"]["capacity"] >= plan["plan"]["demand"] - 1e-6).all()
