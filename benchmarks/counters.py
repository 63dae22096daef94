"""Speed of `calls`, `servers` and `shifts`, on made-up data. Parts: calls, servers, shifts."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measure import report, timed, wf

import wfplan

READING = """
[source.calls]
use = "calls"
path = "calls.csv"
time = "time"
queue = "queue"
handle = "handle"
wait = "wait"
abandoned = { outcome = "abandoned" }
"""


def demand(days, frequency, peak):
    """A forecast with a daily and a weekly cycle, and no two periods alike."""
    start = pd.Timestamp("2025-01-06")
    times = pd.date_range(start, start + pd.Timedelta(days=days), freq=frequency)[:-1]
    by_day = 0.1 + 0.9 * np.sin(np.pi * (times.hour + times.minute / 60) / 24) ** 2
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(times))
    mean = np.array(peak * by_day * np.where(times.day_of_week < 5, 1, 0.6) * noise)
    return pd.DataFrame({"time": times, "mean": mean, "q10": 0.85 * mean, "q90": 1.15 * mean})


def write_calls(path, count):
    random = np.random.default_rng(0)
    seconds = np.sort(random.integers(0, 365 * 86400, count))
    lost = random.random(count) < 0.06
    calls = {
        "id": np.arange(count),
        "time": np.datetime64("2025-01-01", "s") + seconds,
        "queue": pa.array([f"queue {n}" for n in range(10)]).take(random.integers(0, 10, count)),
        "outcome": pa.array(["answered", "abandoned"]).take(lost.astype(int)),
        "wait": random.exponential(25, count).astype(int),
        "handle": np.ceil(random.exponential(200, count)).astype(int) * ~lost,
    }
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(calls), path, options)


def calls():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_calls(folder / "calls.csv", 10_000_000)
        (folder / "pipeline.toml").write_text(READING)
        seconds, memory = wf("run", "pipeline.toml", cwd=folder)
    report("10 million calls in ten queues, read by `wf run`", seconds, "s", most=15)
    report("  its memory", memory, "GB")


def servers():
    year = demand(365, "5min", peak=400)
    for rule in ({"rule": "erlang_c"}, {"rule": "erlang_a", "patience_seconds": 120}):
        for given, most in ((year[["time", "mean"]], 5), (year, 10)):
            options = {"demand": given, "rate": 20, "uncertain": "q10" in given, **rule}
            seconds, _ = timed(lambda options=options: wfplan.plan("servers", **options))
            name = f"{rule['rule']}{', uncertain' * options['uncertain']}"
            report(f"{name}, a year of 5-minute intervals", seconds, "s", most=most)


def shifts():
    week = demand(7, "15min", peak=1000)
    always = wfplan.plan("servers", demand=week, rate=20, rule="erlang_c", uncertain=True)["plan"]
    by_day = always[always["time"].dt.hour.between(7, 21)]
    breaks = [{"from_hours": 4, "minutes": 15}, {"from_hours": 6, "minutes": 30}]
    cases = {
        "open day and night": (always, {}),
        "open 07:00 to 22:00": (by_day, {}),
        "open 07:00 to 22:00, 30% short shifts": (by_day, {"max_short": 0.3}),
        "open 07:00 to 22:00, ten kinds": (by_day, {"max_kinds": 10, "starts_every": 30}),
    }
    for name, (need, more) in cases.items():
        options = {"need": need, "lengths": [4, 6, 8], "breaks": breaks, **more}
        seconds, step = timed(lambda options=options: wfplan.plan("shifts", **options))
        summary, targets = step.result.summary, (None, None) if more else (10, 0.5)
        label = f"shifts for {summary['hours'] / 40:.0f} full-time agents, {name}"
        report(label, seconds, "s", most=targets[0])
        report("  above the bound", 100 * summary["gap"], "%", most=targets[1])


if __name__ == "__main__":
    parts = {"calls": calls, "servers": servers, "shifts": shifts}
    for part in sys.argv[1:] or parts:
        parts[part]()
