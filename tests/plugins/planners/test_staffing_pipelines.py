import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import wfplan


@pytest.fixture
def example(root, tmp_path):
    shutil.copytree(
        root / "examples/staffing", tmp_path / "d", ignore=shutil.ignore_patterns(".wf-cache")
    )
    return tmp_path / "d/pipeline.toml"


def test_the_example_is_proven_and_a_rerun_comes_from_the_cache(example, wf, tmp_path):
    first = wfplan.run(example, out=None)
    plan = first.steps["staffing"].result
    assert plan.status == "optimal"
    assert not any(step.warnings for step in first.steps.values())
    assert plan["periods"]["time"].tolist() == [2026, 2027, 2028]
    worked = plan["time"].groupby(["process", "time"])["hours"].sum()
    forecast = first.steps["workload"].result.table.set_index(["series", "time"])["mean"]
    assert worked.to_dict() == pytest.approx(forecast.to_dict(), rel=0.01)

    assert wf("run", example).returncode == 0
    again = json.loads((tmp_path / "out/summary.json").read_text())["steps"]["staffing"]
    assert again["cached"] and again["summary"] == plan.summary
    assert "Who holds which process" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_compare_ranks_forecasters_by_the_cost_of_their_staffing_plans(write, wf, tmp_path):
    years = "".join(f"{2020 + n},{40 * (n + 1)}\n" for n in range(10))
    write("hours.csv", f"year,press\n{years}")
    write("processes.csv", "process,wage\npress,100\n")
    write(
        "pipeline.toml",
        """
        source.history = { use = "series", path = "hours.csv", time = "year", target = "press" }
        source.processes = { use = "table", path = "processes.csv" }
        forecast.work = { use = "trend", inputs.history = "history" }

        [plan.staffing]
        use = "staffing"
        inputs = { processes = "processes", workload = "work" }
        hours = 40
        """,
    )
    done = wf("compare", "pipeline.toml", "-f", "naive", "-f", "trend", "--origins", 2)
    assert done.returncode == 0, done.stderr
    board = pd.read_csv(tmp_path / "out/leaderboard.csv")
    # 9 people and then 10 are needed. `naive` is one short each year, at 150 in place of 100.
    assert board["forecaster"].tolist() == ["trend", "naive"]
    assert board["cost"].tolist() == pytest.approx([1900, 2000])
    assert board["regret"].tolist() == pytest.approx([0, 100], abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.slow
def test_a_forecast_that_is_always_too_low_does_not_beat_an_exact_one(method):
    pipeline = Path(__file__).with_name("staffing_cases") / "bias" / "pipeline.toml"
    how = {"set": {"staffing.method": method}, "out": None, "cache": False}
    outcome = wfplan.compare(pipeline, ["naive", "trend"], origins=4, **how)
    board = outcome.result["leaderboard"]
    assert board["forecaster"].tolist() == ["trend", "naive"]
    assert board["cost"].tolist() == pytest.approx([4_175_000, 4_320_000])
    assert board["regret"].tolist() == pytest.approx([0, 145_000], abs=1e-3)
    assert ("`auto` made the plans" in " ".join(outcome.warnings)) == (method == "paper")
    # A real run still covers all the work: 24,100 and 25,500 hours take 16 people each.
    assert wfplan.run(pipeline, **how)["staffing"].summary["cost"] == 32 * 40_000


def test_the_loan_log_runs_through_a_forecast_to_a_plan(public_data, write):
    activities = [
        "W_Afhandelen leads",
        "W_Beoordelen fraude",
        "W_Completeren aanvraag",
        "W_Nabellen incomplete dossiers",
        "W_Nabellen offertes",
        "W_Valideren aanvraag",
    ]
    made_up_wages = pd.DataFrame({"process": activities, "wage": [600, 900, 650, 700, 650, 850]})
    processes = write("processes.csv", made_up_wages.assign(min_staff=2).to_csv(index=False))
    log = public_data / "loan_applications_log/BPI_Challenge_2012.xes.gz"
    weekly = {"time": "time", "target": "value", "series": "series", "frequency": "W"}
    pipeline = {
        "source": {
            "log": {"use": "event_log", "path": str(log), "max_hours": 8},
            "weeks": {"use": "series", "inputs": {"table": "log.workload"}, **weekly},
            "processes": {"use": "table", "path": str(processes)},
        },
        "forecast": {"work": {"use": "trend", "inputs": {"history": "weeks"}, "horizon": 2}},
        "plan": {
            "staffing": {
                "use": "staffing",
                "inputs": {"processes": "processes", "workload": "work"},
                "hours": 36,
                "time_limit": 300,
            }
        },
    }
    steps = wfplan.run(pipeline, out=None, cache=False).steps
    plan = steps["staffing"].result
    forecast = steps["work"].result.table.set_index(["series", "time"])["mean"].loc[activities]
    worked = plan["time"].groupby(["process", "time"])["hours"].sum()
    assert plan.status == "optimal"
    assert forecast.min() > 0
    assert worked.to_dict() == pytest.approx(forecast.to_dict(), abs=0.2)
    fewest = forecast.groupby("time").sum().to_numpy() / 36
    assert (plan["periods"]["headcount"] - fewest).between(0, 3).all()
