"""swpu: risks, bounds and times, and whether its guarantees hold. Arguments name the parts."""

import runpy
import sys
from functools import partial

import numpy as np
import pandas as pd
from measure import ROOT, report, timed

import wfplan

ORGANISATION = pd.read_csv(ROOT / "examples" / "strategy" / "organisation.csv")
SUPERVISES = {"M1": ["IC1", "IC2"], "M2": ["M1"]}
LEAST_RISKS = {1.0: 0.000712, 1.015: 0.001176, 1.021: 0.001586, 1.03: 0.003943}


def solve(workforce, productivity, **options):
    """Seconds to the verified plan with its simulations, and the plan."""
    growth = {"headcount": 1.02, "budget": 1.02, "productivity": productivity}
    options = {"supervises": SUPERVISES, "growth": growth} | options
    seconds, step = timed(partial(wfplan.plan, "swpu", workforce=workforce, **options))
    return seconds, step.result


def report_plan(name, seconds, plan, most=None):
    risk = plan.summary["risk"]
    report(f"{name}: time", seconds, "s", most=most)
    report(f"{name}: risk", risk)
    report(f"{name}: bound below it", 100 * (1 - plan.summary["risk_bound"] / risk), "%", most=0.5)
    report(f"{name}: risk in whole people", plan.summary["whole_risk"])


def known():
    for growth, least in LEAST_RISKS.items():
        name, (seconds, plan) = f"productivity {growth}", solve(ORGANISATION, growth)
        report_plan(name, seconds, plan, most=5)
        error = 100 * abs(plan.summary["risk"] / least - 1)
        report(f"{name}: off the known risk", error, "%", most=0.5)
    seconds, plan = solve(ORGANISATION, 1.035)
    report(f"productivity 1.035 ({plan.status}): time", seconds, "s", most=5)


def steady():
    """With no past rates, so that it plans twice."""
    rules = {"min_hires": {"IC1": 100}, "min_share": {"IC1": 0.35}, "steady": 0.25}
    report_plan("steady, 5,401 people", *solve(ORGANISATION, 1.015, **rules), most=3)


def conic():
    report_plan("productivity 1.021, conic", *solve(ORGANISATION, 1.021, method="conic"))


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


def large():
    supervises = {"G8": ["G5", "G6", "G7"], "G9": ["G8"], "G10": ["G9"]}
    found = solve(ten_grades(), 1.02, horizon=10, supervises=supervises)
    report_plan("10 grades over 10 years", *found, most=120)


def guarantees():
    """The tests' own simulation, person by person, until 200 organisations have had a plan."""
    tests = runpy.run_path(str(ROOT / "tests" / "plugins" / "planners" / "test_swpu_whole.py"))
    as_named, at_random, seed = [], [], 0
    while len(as_named) < 200:
        workforce, options = tests["made_up"](seed := seed + 1)
        plan = wfplan.plan("swpu", workforce=workforce, **options).result
        if plan.status != "infeasible":
            as_named.append(tests["exceeded"](workforce, plan, 2000, by_policy=True).max())
            at_random.append(tests["exceeded"](workforce, plan, 2000, by_policy=False).max())
    name = "200 organisations of 20 to 200 people, the guarantee most often exceeded"
    report(name, 100 * max(as_named), "% of futures", most=5)
    report(f"{name}, if promotions are drawn by lot", 100 * max(at_random), "% of futures")
    report("organisations left out, whose targets clash", seed - 200)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (known, steady, conic, large, guarantees)}
    for name in sys.argv[1:] or parts:
        parts[name]()
