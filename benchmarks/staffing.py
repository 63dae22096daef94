"""Staffing: proofs on the paper's cases, and proven gaps on made-up shops. About three minutes."""

import numpy as np
import pandas as pd
from measure import ROOT, report, timed

from wfplan.testing import run_step
from wfplan_planners.staffing import Contract, Staffing

CASES = ROOT / "tests" / "plugins" / "planners" / "staffing_cases"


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


def seconds_to_prove(processes: pd.DataFrame, optimum: float, **options) -> float:
    seconds, plan = timed(lambda: run_step(Staffing(**options), processes=processes).result)
    if (plan.status, plan.summary["cost"]) != ("optimal", optimum):
        raise SystemExit(f"{optimum} was not proven: {plan.status}, {plan.summary}")
    return seconds


def gap(processes: pd.DataFrame, time_limit: float) -> float:
    planner = Staffing(hours=1640, time_limit=time_limit)
    return 100 * run_step(planner, processes=processes).result.summary["gap"]


def table_11_shop(case) -> pd.DataFrame:
    group, rank = np.divmod(np.arange(case.groups * case.processes), case.processes)
    table = pd.DataFrame({"group": group, "wage": case.base + 100 * (rank + 1)})
    return table.assign(process=table.index, workload=2000, min_staff=1)


def main() -> None:
    shop = pd.read_csv(CASES / "print_shop.csv")
    report("print shop, proven", seconds_to_prove(shop, 12_320, hours=70_000), "s", most=2)
    contracts = [
        Contract(name="full", hours=70_000),
        Contract(name="part", hours=35_000, wage="part_time_wage"),
    ]
    seconds = seconds_to_prove(shop, 10_871, contracts=contracts)
    report("print shop with part-time, proven", seconds, "s", most=10)

    slowest = max(
        seconds_to_prove(table_11_shop(case), case.optimum, hours=case.hours)
        for case in pd.read_csv(CASES / "table_11.csv").itertuples()
    )
    report("slowest of the 11 cases of Table 11, all proven", slowest, "s", most=5)

    gaps = [gap(made_up_shop(seed, 4, 10), 10) for seed in range(10)]
    report("ten shops of 40 processes at 10 s, mean gap", np.mean(gaps), "%", most=1.5)
    report("ten shops of 40 processes at 10 s, worst gap", max(gaps), "%")

    seconds, large = timed(lambda: gap(made_up_shop(0, 20, 20), 60))
    report("400 processes in 20 groups at 60 s, gap", large, "%", most=3)
    report("400 processes in 20 groups, time", seconds, "s", most=120)


if __name__ == "__main__":
    main()
