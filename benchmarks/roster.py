"""Quality and speed of `roster`.

    python benchmarks/roster.py [PART...] [INSTANCE...] [--seconds 60]

The parts are `shifts` (instances 1 to 19), `plain` (the same by a plain CP-SAT model), `long`
(instances 21 and 23, in 300 s), `centre` and `teams`. Numbers choose among the instances.
"""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shift_instances
from measure import PUBLIC_DATA, ROOT, available, report, timed, wf
from shift_instances import BEST_KNOWN

import wfplan
from wfplan.testing import run_step
from wfplan_planners.roster import Roster, Shift
from wfplan_planners.servers import Servers

INSTANCES = PUBLIC_DATA / "shift_benchmark"
PARTS = ["shifts", "plain", "long", "centre", "teams"]
SHIFTS = [
    Shift(name="early", start="06:00", end="14:00"),
    Shift(name="late", start="14:00", end="22:00"),
    Shift(name="night", start="22:00", end="06:00"),
]


def instance(number):
    return shift_instances.sections(INSTANCES / f"Instance{number}.txt")


def run(pipeline):
    """Seconds, GB and the roster's result, through the command."""
    seconds, memory = wf("run", pipeline.name, "--out", "out", cwd=pipeline.parent)
    return seconds, memory, wfplan.load(pipeline.parent / "out")["roster"]


def gap(number, cost):
    return 100 * (cost / BEST_KNOWN[number] - 1)


def by_roster(number, limit):
    """The cost is counted again from the instance's own file, which also checks its hard rules."""
    given = instance(number)
    with tempfile.TemporaryDirectory() as folder:
        seconds, memory, plan = run(shift_instances.write_pipeline(given, Path(folder), limit))
        cost, bound = shift_instances.cost(given, plan["roster"]), plan.summary["lower_bound"]
    assert bound <= cost == plan.summary["cost"]
    figures = f"cost {cost}, bound {bound:g}, {seconds:.0f} s, {memory:.2f} GB"
    report(f"instance {number} ({figures})", gap(number, cost), "% over the best known")
    return gap(number, cost), seconds, memory


def by_plain_model(number, limit):
    cost = shift_instances.plain_cp_sat(instance(number), limit)
    report(f"instance {number}, plain CP-SAT (cost {cost:g})", gap(number, cost), "% over")
    return gap(number, cost)


def centre():
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            ROOT / "tests/plugins/planners/roster/faults/large_centre", folder, dirs_exist_ok=True
        )
        seconds, _, plan = run(Path(folder) / "pipeline.toml")
    assert plan.summary["uncovered"] == 0
    report("250 agents by the half hour, paid", plan.summary["hours"], "hours", most=9812)
    report("250 agents by the half hour", seconds, "s", most=10)


def team():
    """100 people on three contracts, each absent on about one day in twenty."""
    contracts = [(32, 40)] * 70 + [(24, 32)] * 15 + [(16, 24)] * 15
    staff = pd.DataFrame(contracts, columns=["min_hours", "max_hours"])
    staff.insert(0, "employee", [f"E{number:03}" for number in range(100)])
    days = pd.DataFrame({"date": pd.date_range("2025-01-06", periods=28)})
    absences = staff[["employee"]].merge(days, how="cross").sample(frac=0.05, random_state=0)
    return {"staff": staff, "absences": absences}


def daily_need(low, high):
    servers = np.random.default_rng(0).integers(low, high + 1, 28)
    return pd.DataFrame({"time": pd.date_range("2025-01-06", periods=28), "servers": servers})


def half_hourly_need():
    times = pd.date_range("2025-01-06", periods=28 * 48, freq="30min")
    by_day = 0.1 + 0.9 * np.sin(np.pi * (times.hour + times.minute / 60) / 24) ** 2
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(times))
    mean = 170 * by_day * np.where(times.day_of_week < 5, 1, 0.6) * noise
    demand = pd.DataFrame({"time": times, "mean": mean})
    return run_step(Servers(rate=20, rule="erlang_c"), demand=demand).result


def roster(name, **inputs):
    seconds, step = timed(lambda: run_step(Roster(shifts=SHIFTS, max_days=5), **inputs))
    plan = step.result
    figures = ", ".join(f"{key} {plan.summary[key]:g}" for key in ("uncovered", "changes", "hours"))
    report(f"100 people over 4 weeks, {name} ({plan.status}; {figures})", seconds, "s", most=17)
    return plan


def teams():
    inputs = team() | {"need": daily_need(16, 24)}
    first = roster("daily need", **inputs)
    sick = first.table.loc[first.table["post"] == "front", ["employee", "date"]].iloc[::200]
    absences = pd.concat([inputs["absences"], sick])
    roster("re-planned for absences", **inputs | {"absences": absences, "previous": first})
    roster("too few people", **inputs | {"need": daily_need(20, 28)})
    roster("half-hourly need", **inputs | {"need": half_hourly_need()})


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("chosen", nargs="*")
    parser.add_argument("--seconds", type=float)
    given = parser.parse_args()
    if unknown := {*given.chosen} - {*PARTS, *map(str, BEST_KNOWN)}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    numbers = [int(each) for each in given.chosen if each.isdigit()]
    parts = {*given.chosen} & {*PARTS} or ({"shifts", "long"} if numbers else {*PARTS})
    numbers = (numbers or [*BEST_KNOWN]) if available(INSTANCES) else []
    short = [number for number in numbers if number <= 19]
    # Compiling happens once on a machine, and is no part of any figure.
    run_step(Roster(shifts=SHIFTS, time_limit=1e-9), need=daily_need(1, 1), **team())
    if "shifts" in parts and short:
        gaps = [by_roster(number, given.seconds or 60)[0] for number in short]
        report("median gap", statistics.median(gaps), "%", most=0.5)
        report("mean gap", statistics.mean(gaps), "%", most=5)
    if "plain" in parts and short:
        gaps = [by_plain_model(number, given.seconds or 60) for number in short]
        report("median gap, plain CP-SAT", statistics.median(gaps), "%")
    for number in sorted({*numbers} - {*short}) if "long" in parts else []:
        _, seconds, memory = by_roster(number, given.seconds or 270)
        report(f"instance {number}", seconds, "s", most=300)
        report(f"instance {number}", memory, "GB", most=4)
    if "centre" in parts:
        centre()
    if "teams" in parts:
        teams()


if __name__ == "__main__":
    main()
