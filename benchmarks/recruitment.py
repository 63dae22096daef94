"""recruitment: a large plan's time, and whether `confidence` is kept. Arguments name the parts."""

import sys
from functools import partial

import numpy as np
import pandas as pd
from measure import report, timed

import wfplan


def one_period(staff, rates, random):
    """Stayers, promoted and leavers, when a shock to each rate is shared by all grades."""
    shocks = np.exp(0.25 * random.normal(size=(2, *staff.shape[:-1], 1)) - 0.25**2 / 2)
    left = random.binomial(staff, rates[0] * shocks[0])
    promoted = random.binomial(staff - left, rates[1] * shocks[1])
    return staff - left - promoted, promoted, left


def records(posts, sizes, rates, times, random):
    """Made up: headcounts and flows of an employer who refills every post."""
    history = pd.DataFrame({"series": posts, "value": sizes}).merge(
        pd.DataFrame({"time": times}), how="cross"
    )
    flows = [
        pd.DataFrame({"time": time, "source": posts, "target": target, "count": count})
        for time in times[1:]
        for target, count in zip(
            (posts, np.roll(posts, -1), "EXIT"), one_period(sizes, rates, random), strict=True
        )
    ]
    return history, pd.concat(flows, ignore_index=True).query("count > 0")


def growing(posts, sizes, times, growth):
    rows = [
        (p, t, n * growth**k)
        for p, n in zip(posts, sizes, strict=True)
        for k, t in enumerate(times, 1)
    ]
    return pd.DataFrame(rows, columns=["series", "time", "mean"])


def large():
    random, grade = np.random.default_rng(0), np.tile(np.arange(10), 50)
    posts = np.array([f"S{number // 10} / G{own}" for number, own in enumerate(grade)])
    sizes = random.poisson(120 * 0.72**grade) + 1
    months = pd.date_range("2021-01-01", periods=96, freq="MS")
    rates = np.array([np.full(500, 0.01), 0.005 * (grade < 9)])
    history, flows = records(posts, sizes, rates, months[:60], random)
    seconds, supply = timed(
        partial(wfplan.forecast, "markov", history=history, flows=flows, horizon=36)
    )
    wages = 3000 * 1.15 ** np.arange(10)
    table = pd.DataFrame({"series": [f"G{n}" for n in range(10)], "wage": wages, "hire_cost": 5000})
    ladder = table.assign(
        filled_from=[None] * 7 + ["G6", "G7", "G8"], max_hires=[6] * 7 + [None] * 3
    )
    rules = {"lead_time": 2, "ramp": [0.5, 0.8], "budget": 1.1 * wages[grade] @ sizes}
    cases = {
        "no rules": {},
        "lead time and confidence": {"lead_time": 2, "confidence": 0.9},
        "lead time, ramp, limits, promotions and a tight budget": rules | {"posts": ladder},
        "all of those and confidence": rules | {"posts": ladder, "confidence": 0.9},
    }
    demand = growing(posts, sizes, months[60:], 1.003)
    for name, options in cases.items():
        more, step = timed(
            partial(wfplan.plan, "recruitment", demand=demand, supply=supply, **options)
        )
        name, summary = f"50 segments, 10 grades, 36 months, {name}", step.result.summary
        report(f"{name}: forecast and plan", seconds + more, "s", most=10)
        report(
            f"{name}: hires over the bound",
            100 * (summary["hires"] / summary["lower_bound"] - 1),
            "%",
        )


def confidence():
    """From records through `markov` to a plan, which is then carried out in new futures."""
    random, posts = np.random.default_rng(0), np.array(["junior", "senior", "lead"])
    sizes, rates = np.array([3000, 1500, 600]), np.array([[0.12, 0.08, 0.06], [0.08, 0.04, 0]])
    demand, met = growing(posts, sizes, range(2026, 2031), 1.04), []
    for _ in range(60):
        history, flows = records(posts, sizes, rates, np.arange(2010, 2026), random)
        supply = wfplan.forecast("markov", history=history, flows=flows, horizon=5)
        plan = wfplan.plan("recruitment", demand=demand, supply=supply, confidence=0.9)["plan"]
        staff = np.tile(sizes, (2000, 1))
        for _, rows in plan.groupby("time"):
            rows = rows.set_index("series").loc[posts]
            stayed, promoted, _ = one_period(staff, rates, random)
            staff = stayed + np.roll(promoted, 1, axis=1) + rows["hire"].to_numpy()
            met.append((staff >= rows["demand"].to_numpy()).mean(axis=0))
    shares = 100 * np.reshape(met, (-1, 5, 3)).mean(axis=0)
    report("confidence = 0.9: demand met, in the worst grade and year", shares.min(), "%", least=88)
    report("confidence = 0.9: demand met, in the best grade and year", shares.max(), "%", most=95)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large, confidence)}
    for name in sys.argv[1:] or parts:
        parts[name]()
