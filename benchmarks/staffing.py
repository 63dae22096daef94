"""Staffing: the paper's method beside `auto`, on the paper's cases and on made-up shops.

Arguments name the parts to run. All of them take about four minutes.
"""

import sys

import numpy as np
import pandas as pd
from measure import ROOT, report, timed

from wfplan.testing import run_step
from wfplan_planners.staffing import Contract, Staffing

CASES = ROOT / "tests" / "plugins" / "planners" / "staffing_cases"
PRINT_SHOP = ROOT / "examples" / "staffing" / "print_shop.csv"


def made_up_shop(seed: int, groups: int, size: int) -> pd.DataFrame:
    """One to three people's work on each process, at 1,640 hours a year."""
    random, count = np.random.default_rng(seed), groups * size
    return pd.DataFrame(
        {
            "process": range(count),
            "group": np.arange(count) // size,
            "workload": random.integers(1000, 5101, count),
            "min_staff": random.integers(1, 5, count),
            "wage": random.integers(24, 49, count) * 1000,
        }
    )


def solve(processes: pd.DataFrame, **options) -> tuple[float, dict]:
    return timed(lambda: run_step(Staffing(**options), processes=processes).result.summary)


def seconds_to_prove(processes: pd.DataFrame, optimum: float, **options) -> float:
    seconds, summary = solve(processes, **options)
    if (summary["cost"], summary["gap"]) != (optimum, 0):
        raise SystemExit(f"{optimum} was not proven: {summary}")
    return seconds


def table_11_shop(case) -> pd.DataFrame:
    group, rank = np.divmod(np.arange(case.groups * case.processes), case.processes)
    table = pd.DataFrame({"group": group, "wage": case.base + 100 * (rank + 1)})
    return table.assign(process=table.index, workload=2000, min_staff=1)


def print_shop() -> None:
    shop, full = pd.read_csv(PRINT_SHOP), Contract(name="full", hours=70_000)
    part = Contract(name="part", hours=35_000, wage="part_time_wage")
    for name, contracts, optimum, most in [
        ("print shop", [full], 12_320, 2),
        ("print shop with part-time", [full, part], 10_871, 10),
    ]:
        seconds = seconds_to_prove(shop, optimum, contracts=contracts)
        report(f"{name}, proven by auto", seconds, "s", most=most)
        runs = [solve(shop, contracts=contracts, method="paper", seed=seed) for seed in range(10)]
        report(f"{name}, paper, ub1", runs[0][1]["ub1"])
        worst = max(summary["ub2"] for _, summary in runs)
        report(f"{name}, paper, worst ub2 of 10 seeds", worst, most=optimum)
        report(f"{name}, paper, median time", np.median([seconds for seconds, _ in runs]), "s")


def table_11() -> None:
    cases = [*pd.read_csv(CASES / "table_11.csv").itertuples()]
    slowest = max(seconds_to_prove(table_11_shop(c), c.optimum, hours=c.hours) for c in cases)
    report("Table 11, auto, slowest of the 11 cases, all proven", slowest, "s", most=5)
    runs = [solve(table_11_shop(case), hours=case.hours, method="paper") for case in cases]
    above = [found["ub2"] / case.optimum - 1 for (_, found), case in zip(runs, cases, strict=True)]
    report("Table 11, paper, cases solved", above.count(0))
    report("Table 11, paper, most above the optimum", 100 * max(above), "%")
    report("Table 11, paper, slowest", max(seconds for seconds, _ in runs), "s")


def shops() -> None:
    tables, name = [made_up_shop(seed, 4, 10) for seed in range(10)], "ten shops of 40 processes"
    auto = pd.DataFrame(solve(table, hours=1640, time_limit=10)[1] for table in tables)
    report(f"{name}, auto at 10 s, mean gap", 100 * auto["gap"].mean(), "%", most=1.5)
    report(f"{name}, auto at 10 s, worst gap", 100 * auto["gap"].max(), "%")
    seconds, paper = zip(*(solve(t, hours=1640, method="paper") for t in tables), strict=True)
    for figure in ("ub1", "ub2"):
        above = pd.DataFrame(paper)[figure] / auto["cost"] - 1
        report(f"{name}, paper, mean {figure} above auto's cost", 100 * above.mean(), "%")
    report(f"{name}, paper, mean gap", 100 * pd.DataFrame(paper)["gap"].mean(), "%")
    report(f"{name}, paper, mean time", np.mean(seconds), "s")


def large() -> None:
    seconds, summary = solve(made_up_shop(0, 20, 20), hours=1640, time_limit=60)
    report("400 processes in 20 groups at 60 s, gap", 100 * summary["gap"], "%", most=3)
    report("400 processes in 20 groups, time", seconds, "s", most=120)


PARTS = {part.__name__: part for part in (print_shop, table_11, shops, large)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
