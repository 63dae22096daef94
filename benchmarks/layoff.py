"""Speed of event_log, rbf_ar and layoff."""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import PEER_PYTHON, PUBLIC_DATA, available, process, report, wf

LOAN_LOG = PUBLIC_DATA / "loan_applications_log" / "BPI_Challenge_2012.xes.gz"
MAKE_LOG = PUBLIC_DATA.parent / "make_event_log.py"
BIG_ROWS = 7_650_969

BIG_SOURCE = """
[source.log]
use = "event_log"
path = "big.csv"
case = "InstProcessId"
activity = "DefActivityId"
process = "DefProcessId"
staff = "StaffId"
start = "Signin"
end = "Complete"
"""
FORECAST = '[forecast.capacity]\nuse = "rbf_ar"\ninputs.history = "log"\n'
SHARED_CUT = """what_if = "staff"
[plan.cut]
use = "layoff"
inputs = {response = "capacity", process = "log"}
cut = 100
"""
CUT = """
source.response = {use = "table", path = "response.csv"}
source.process = {use = "table", path = "process.csv"}
plan.cut = {use = "layoff", inputs = {response = "response", process = "process"}, cut = 0}
"""
PM4PY_BIG = """
import pandas as pd, pm4py
log = pd.read_csv("big.csv", parse_dates=["Signin", "Complete"])
log = pm4py.format_dataframe(log, "InstProcessId", "DefActivityId", "Complete")
pm4py.discover_dfg(log)
log["hours"] = (log["Complete"] - log["Signin"]).dt.total_seconds() / 3600
days = log.groupby(["DefActivityId", log["Complete"].dt.floor("D")])
days.agg(value=("hours", "size"), staff=("StaffId", "nunique"), hours=("hours", "sum"))
"""


def run(folder, pipeline, *flags):
    """Seconds, gigabytes and the steps of summary.json."""
    (folder / "pipeline.toml").write_text(pipeline)
    seconds, memory = wf("run", "pipeline.toml", *flags, cwd=folder)
    return seconds, memory, json.loads((folder / "out" / "summary.json").read_text())["steps"]


def against_pm4py(name, seconds, code, folder, least):
    if arguments.peers and available(PEER_PYTHON):
        theirs, memory = process(PEER_PYTHON, "-c", code, cwd=folder)
        report(f"{name} log, pm4py", theirs, "s")
        report(f"{name} log, pm4py's memory", memory, "GB")
        report(f"{name} log, times quicker than pm4py", theirs / seconds, least=least)


def big_log(folder):
    process(sys.executable, MAKE_LOG, folder / "big.csv", arguments.rows)
    os.sync()  # or writing the log to disk would be timed with reading it
    seconds, memory, _ = run(folder, BIG_SOURCE)
    report("big log, wf run of the source", seconds, "s")
    report("big log, memory", memory, "GB", most=2)
    code = "import wfplan; wfplan.run('pipeline.toml', out=None, cache=False)"
    report(
        "big log, without writing results", process(sys.executable, "-c", code, cwd=folder)[0], "s"
    )
    against_pm4py("big", seconds, PM4PY_BIG, folder, least=15)
    step = run(folder, BIG_SOURCE + FORECAST)[2]["capacity"]
    report(f"rbf_ar on {step['summary']['series']:,} activities", step["seconds"], "s", most=120)
    if arguments.plan:
        _, memory, steps = run(folder, BIG_SOURCE + FORECAST + SHARED_CUT)
        report("the same with response curves", steps["capacity"]["seconds"], "s")
        report(
            f"a cut shared by all processes ({steps['cut']['status']})",
            steps["cut"]["seconds"],
            "s",
        )
        report("memory of that run", memory, "GB")


def loan_log(folder):
    seconds, _, _ = run(folder, f"[source.log]\nuse = 'event_log'\npath = '{LOAN_LOG}'")
    report("loan log, wf run of the source", seconds, "s")
    code = f"import pm4py; pm4py.read_xes({str(LOAN_LOG)!r})"
    against_pm4py("loan", seconds, code, folder, least=3)


def write_process(folder, reach, size=200):
    """Made up: each activity leads to the next and to two of the `reach` after it.

    Every activity has 2 to 10 staff, and up to twice the capacity that its visits need.
    """
    random = np.random.default_rng(0)
    shares = np.zeros((size, size + 1))
    for one in range(size):
        targets = np.unique(np.minimum(one + np.append(1, random.integers(1, reach + 1, 2)), size))
        shares[one, targets] = random.dirichlet(np.full(len(targets), 2))
    visits = np.linalg.solve(np.eye(size) - shares[:, :size].T, np.eye(size)[0])
    names = [*(f"a{one}" for one in range(size)), "END"]
    steps = [(names[i], names[j], shares[i, j]) for i, j in np.argwhere(shares)]
    pd.DataFrame([("START", "a0", 1), *steps], columns=["source", "target", "probability"]).to_csv(
        folder / "process.csv", index=False
    )
    rows = []
    for name, visited in zip(names, visits, strict=False):
        today, spare, power = random.integers(2, 11), random.uniform(1, 2), random.uniform(0.6, 1)
        for level in range(11):
            rows.append(
                (name, level, 100 * visited * spare * (level / today) ** power, level == today)
            )
    pd.DataFrame(rows, columns=["series", "level", "mean", "today"]).to_csv(
        folder / "response.csv", index=False
    )


def exact_cuts(folder):
    """About 1,200 seats. A cut of 600 is past the slack of nearly every activity at once."""
    for shape, reach in (("a chain", 1), ("branching", 3)):
        write_process(folder, reach)
        for model, cut in (
            ("max_flow", 120),
            ("max_flow", 300),
            ("max_flow", 400),
            ("max_flow", 600),
            ("bottleneck", 600),
        ):
            settings = (f"cut.cut={cut}", f"cut.model={model}", "cut.time_limit=10")
            seconds, _, steps = run(folder, CUT, *(f"--set={setting}" for setting in settings))
            outcome = f"{steps['cut']['status']}, gap {steps['cut']['summary']['gap']:.1%}"
            report(
                f"cut of {cut} over 200 activities, {shape}, {model} ({outcome})",
                seconds,
                "s",
                most=5,
            )


if __name__ == "__main__":
    parts = {"cuts": (exact_cuts, None), "loan": (loan_log, LOAN_LOG), "big": (big_log, MAKE_LOG)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all if none")
    parser.add_argument("--peers", action="store_true", help="pm4py reads the same logs (minutes)")
    parser.add_argument("--plan", action="store_true", help="take the big log on to a plan")
    parser.add_argument("--rows", type=int, default=BIG_ROWS, help="the size of the big log")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    for name, (part, needs) in parts.items():
        if name in (arguments.parts or parts) and (needs is None or available(needs)):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
