"""swpu: the known risks, their bounds and times; and `retention` on the faculty panel."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import PUBLIC_DATA, ROOT, available, report, timed

import wfplan

ORGANISATION = ROOT / "examples" / "strategy" / "organisation.csv"
SUPERVISES = {"M1": ["IC1", "IC2"], "M2": ["M1"]}
LEAST_RISKS = {1.0: 0.000712, 1.015: 0.001176, 1.021: 0.001586, 1.03: 0.003943}


def solve(path, productivity, **options):
    """Seconds from the file to the verified plan with its simulations, and the plan."""
    step = {
        "use": "swpu",
        "inputs": {"workforce": "people"},
        "supervises": SUPERVISES,
        "growth": {"headcount": 1.02, "budget": 1.02, "productivity": productivity},
    }
    pipeline = {
        "source": {"people": {"use": "table", "path": str(path)}},
        "plan": {"strategy": step | options},
    }
    seconds, outcome = timed(partial(wfplan.run, pipeline, out=None, cache=False))
    return seconds, outcome.steps["strategy"].result


def report_plan(name, seconds, plan, most=None):
    risk = plan.summary["risk"]
    report(f"{name}: time", seconds, "s", most=most)
    report(f"{name}: risk", risk)
    report(f"{name}: bound below it", 100 * (1 - plan.summary["risk_bound"] / risk), "%", most=0.5)


def ten_grades():
    """Made up: about 14,000 people, with 0 to 20 years in each of ten grades."""
    random = np.random.default_rng(0)
    grade, years = np.indices((10, 21)).reshape(2, -1)
    restless = 0.09 * np.exp(-(((years - 4) / 3) ** 2))
    learning = (years + 1) / (years + 2) * (1 - 0.01 * np.maximum(years - 8, 0))
    return pd.DataFrame(
        {
            "grade": [f"G{number + 1}" for number in grade],
            "years_in_grade": years,
            "count": random.poisson(700 * 0.72**grade * 0.83**years),
            "retention": (0.96 - restless + random.normal(0, 0.005, len(years))).round(3),
            "wage": 40_000 * 1.15**grade * (1 + 0.025 * years),
            "productivity": np.where(grade < 7, 1.15**grade, 1.4) * learning,
            "span": np.minimum(6 + 0.2 * years, 9),
        }
    )


def faculty(path):
    grades = ["Assistant", "Associate", "Full"]
    source = {"use": "personnel", "path": str(path), "person": "id", "time": "year"}
    pipeline = {
        "source": {"people": source | {"grades": grades}},
        "forecast": {
            "stay": {"use": "retention", "inputs": {"history": "people", "workforce": "people"}},
            "chain": {"use": "markov", "inputs": {"history": "people", "flows": "people"}},
        },
    }
    outcome = wfplan.compare(
        pipeline, ["stay", "chain"], forecast="stay", origins=8, out=None, cache=False
    )
    board = outcome.result["leaderboard"].set_index("forecaster")
    for step, name in {"stay": "retention", "chain": "markov"}.items():
        report(f"faculty, a year ahead, {name}: mean absolute error", board.loc[step, "mae"])
        report(f"faculty, a year ahead, {name}: 80% coverage", board.loc[step, "coverage"])


def main():
    for growth, least in LEAST_RISKS.items():
        name, (seconds, plan) = f"productivity {growth}", solve(ORGANISATION, growth)
        report_plan(name, seconds, plan, most=5)
        error = 100 * abs(plan.summary["risk"] / least - 1)
        report(f"{name}: off the known risk", error, "%", most=0.5)
    seconds, plan = solve(ORGANISATION, 1.035)
    report(f"productivity 1.035 ({plan.status}): time", seconds, "s", most=5)
    report_plan("productivity 1.021, conic", *solve(ORGANISATION, 1.021, method="conic"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ten.csv"
        ten_grades().to_csv(path, index=False)
        supervises = {"G8": ["G5", "G6", "G7"], "G9": ["G8"], "G10": ["G9"]}
        found = solve(path, 1.02, horizon=10, supervises=supervises)
        report_plan("10 grades over 10 years", *found, most=120)
    if available(panel := PUBLIC_DATA / "faculty_panel" / "panel.csv"):
        faculty(panel)


if __name__ == "__main__":
    main()
