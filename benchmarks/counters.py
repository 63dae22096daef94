"""Speed of `servers` and `roster`, on made-up data."""

import numpy as np
import pandas as pd
from measure import report, timed

from wfplan.testing import run_step
from wfplan_planners.roster import Roster, Shift
from wfplan_planners.servers import Servers

SHIFTS = [
    Shift(name="early", start="06:00", end="14:00"),
    Shift(name="late", start="14:00", end="22:00"),
    Shift(name="night", start="22:00", end="06:00"),
]


def calls(days, frequency, peak):
    """Demand with a daily and a weekly cycle, and no two periods alike."""
    times = pd.date_range(
        "2025-01-06", pd.Timestamp("2025-01-06") + pd.Timedelta(days=days), freq=frequency
    )[:-1]
    by_day = 0.1 + 0.9 * np.sin(np.pi * (times.hour + times.minute / 60) / 24) ** 2
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(times))
    mean = peak * by_day * np.where(times.day_of_week < 5, 1, 0.6) * noise
    return pd.DataFrame({"time": times, "mean": mean})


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


def roster(name, **inputs):
    seconds, step = timed(lambda: run_step(Roster(shifts=SHIFTS, max_days=5), **inputs))
    plan = step.result
    figures = ", ".join(f"{key} {plan.summary[key]}" for key in ("uncovered", "changes"))
    report(f"roster, 100 people over 4 weeks, {name} ({plan.status}; {figures})", seconds, "s", 30)
    return plan


def main():
    year = calls(365, "5min", peak=400)
    for rule, patience in (("erlang_c", None), ("erlang_a", 120)):
        servers = Servers(rate=20, rule=rule, patience_seconds=patience)
        seconds, _ = timed(lambda servers=servers: run_step(servers, demand=year))
        report(f"{rule}, a year of 5-minute intervals", seconds, "s", most=5)
    seconds, _ = timed(lambda: run_step(Servers(rate=20), demand=year))
    report("ceil, a year of 5-minute intervals", seconds, "s")

    inputs = team() | {"need": daily_need(16, 24)}
    first = roster("daily need", **inputs)
    sick = first.table.loc[first.table["post"] == "front", ["employee", "date"]].iloc[::200]
    absences = pd.concat([inputs["absences"], sick])
    roster("re-planned for absences", **inputs | {"absences": absences, "previous": first})
    roster("too few people", **inputs | {"need": daily_need(20, 28)})
    need = run_step(Servers(rate=20, rule="erlang_c"), demand=calls(28, "30min", peak=170)).result
    roster("half-hourly need", **inputs | {"need": need})


if __name__ == "__main__":
    main()
