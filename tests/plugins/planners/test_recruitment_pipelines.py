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
