"""The core's speed: start-up, cached reruns, many series, growth with size, and `--jobs`."""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measure import PUBLIC_DATA, ROOT, available, report, wf

PIPELINE = """
[source.history]
use = "series"
{source}

[forecast.demand]
use = "seasonal_naive"
inputs.history = "history"
horizon = 7

[plan.counters]
use = "servers"
inputs.demand = "demand"
rate = 55
hours = 12.5
"""


def median_seconds(*arguments: object, cwd: Path, runs: int = 5) -> float:
    return statistics.median(wf(*arguments, cwd=cwd)[0] for _ in range(runs))


def has_bikes(folder: Path) -> bool:
    day = PUBLIC_DATA / "bike_rentals_dc" / "day.csv"
    source = f"path = '{day}'\ntime = 'dteday'\ntarget = 'cnt'\n"
    source += "covariates = ['workingday', 'temp', 'hum']"
    (folder / "bikes.toml").write_text(PIPELINE.format(source=source))
    return available(day)


def start(folder: Path) -> None:
    report("wf --help", median_seconds("--help", cwd=folder), "s", most=0.15)
    if has_bikes(folder):
        seconds = median_seconds("run", "bikes.toml", "--no-cache", cwd=folder)
        report("bike rentals to a plan and report, no cache", seconds, "s", most=3)


def jobs(folder: Path) -> None:
    if has_bikes(folder):
        compare = ["compare", "bikes.toml", "-f", "auto", "-f", "ets", "--origins", 75]
        compare += ["--set", "history.target=['cnt', 'casual', 'registered']", "--no-cache"]
        one, two = (wf(*compare, "--jobs", count, cwd=folder)[0] for count in (1, 2))
        report("auto and ets on three series at 75 origins, one process", one, "s")
        report("the same with --jobs 2", one / two, "times quicker", least=1.7)


def reruns(folder: Path) -> None:
    for pipeline in sorted((ROOT / "examples").glob("*/pipeline.toml")):
        copy = folder / pipeline.parent.name
        shutil.copytree(pipeline.parent, copy, ignore=shutil.ignore_patterns(".wf-cache"))
        report(f"{copy.name} example, first run", wf("run", "pipeline.toml", cwd=copy)[0], "s")
        seconds = median_seconds("run", "pipeline.toml", cwd=copy, runs=3)
        report(f"{copy.name} example, unchanged rerun", seconds, "s", most=2)


def many_series(folder: Path, count: int, most: float | None) -> None:
    """Made-up daily demand over two years."""
    days = pd.date_range("2023-01-01", periods=730).to_numpy().astype("datetime64[D]")
    names = pa.array([f"branch {number}" for number in range(count)])
    table = {
        "branch": names.take(np.repeat(np.arange(count), len(days))),
        "day": np.tile(days, count),
        "customers": np.random.default_rng(0).poisson(900, count * len(days)),
    }
    pa.csv.write_csv(pa.table(table), folder / "many.csv")
    source = "path = 'many.csv'\ntime = 'day'\ntarget = 'customers'\nseries = 'branch'"
    (folder / "many.toml").write_text(PIPELINE.format(source=source))
    seconds, memory = wf("run", "many.toml", "--out", "many", cwd=folder)
    report(f"{count:,} series through seasonal_naive and servers", seconds, "s", most=most)
    report("  peak memory", memory, "GB")
    page = folder / "many" / "report.html"
    report("  report size", page.stat().st_size / 1e6, "MB", most=3)
    if chromium := shutil.which("chromium") or shutil.which("google-chrome"):
        report("  opened, with every chart drawn", seconds_to_open(page, chromium), "s", most=2)


def seconds_to_open(file: Path, chromium: str) -> float:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def once() -> float:
            page, started = browser.new_page(offline=True), time.perf_counter()
            page.goto(file.as_uri())
            page.wait_for_function("!document.querySelector('.plot:not([data-drawn])')")
            seconds = time.perf_counter() - started
            page.close()
            return seconds

        return statistics.median(once() for _ in range(5))


def series(folder: Path) -> None:
    many_series(folder, 1_000, None)
    many_series(folder, 10_000, 20)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, reruns, series, jobs)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
