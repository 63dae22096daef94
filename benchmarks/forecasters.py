"""`auto` on every public series; with --peers, beside statsforecast (about six minutes)."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import PEER_PYTHON, PUBLIC_DATA, ROOT, available, report, timed

import wfplan

RENTALS = {"use": "series", "target": ["cnt", "casual", "registered"]}
WEATHER = ["workingday", "weathersit", "temp", "hum", "windspeed"]
DAILY = RENTALS | {"path": "bike_rentals_dc/day.csv", "time": "dteday", "covariates": WEATHER}
HOURLY = DAILY | {"path": "bike_rentals_dc/hour.csv", "time": ["dteday", "hr"], "fill": "zero"}
PATHS = ["Berri 1", "Côte-Sainte-Catherine", "Maisonneuve 1", "Maisonneuve 2", "du Parc"]
MONTREAL = {"use": "series", "path": "montreal_weather_bikes/bikes.csv", "time": "Date"}
MONTREAL["target"] = [*PATHS, "Pierre-Dupuy", "Rachel1"]
LOANS = {"use": "event_log", "path": "loan_applications_log/BPI_Challenge_2012.xes.gz"}
PERMITS = {"use": "event_log", "path": "permit_receipts_log/receipt.csv.gz"}
FACULTY = {"use": "personnel", "path": "faculty_panel/panel.csv"}
FACULTY |= {"person": "id", "time": "year", "grade": "grade"}
COMPANY = {"use": "series", "path": "cases/headcount.csv", "time": "year", "target": "employees"}

# Each data set's source, horizon and number of origins.
DATA_SETS: dict[str, tuple[dict[str, Any], int, int]] = {
    "bike rentals, daily": (DAILY, 7, 13),
    "bike rentals, hourly": (HOURLY, 168, 3),
    "Montreal cycle paths": (MONTREAL, 7, 13),
    "loan completions": (LOANS, 7, 8),
    "permit completions": (PERMITS, 14, 8),
    "faculty headcounts": (FACULTY, 1, 5),
    "company headcount": (COMPANY, 1, 3),
}


def backtest(source: dict[str, Any], horizon: int, origins: int, name: str) -> wfplan.Result:
    forecast = {"use": name, "inputs": {"history": "data"}, "horizon": horizon}
    pipeline = {"source": {"data": source}, "forecast": {"demand": forecast}}
    return wfplan.compare(pipeline, [name], origins=origins, out=None, cache=False).result


def history_of(source: dict[str, Any]) -> pd.DataFrame:
    source = source | {"path": str(PUBLIC_DATA / source["path"])}
    table = wfplan.run({"source": {"data": source}}, out=None, cache=False)["data"].table
    # A day's staff is counted from its completions, so knowing it would give the answer away.
    return table.drop(columns="staff", errors="ignore")


def peer_errors(path: Path, horizon: int, origins: int) -> pd.DataFrame:
    """Mean absolute errors, series by peers."""
    script, out = ROOT / "benchmarks" / "forecaster_peers.py", path.with_name("peers.csv")
    subprocess.run([PEER_PYTHON, script, path, str(horizon), str(origins), out], check=True)
    return pd.read_csv(out, index_col="series")


def errors_by_data_set(folder: Path, peers: bool) -> Iterator[pd.DataFrame]:
    for name, (source, horizon, origins) in DATA_SETS.items():
        history, path = history_of(source), folder / "history.csv"
        history.to_csv(path, index=False)
        result = backtest({"use": "table", "path": str(path)}, horizon, origins, "auto")
        rows, board = result["backtest"], result["leaderboard"].iloc[0]
        errors = (rows["mean"] - rows["actual"]).abs().groupby(rows["series"]).mean()
        errors = errors.to_frame("auto")
        print(f"\n{name}: {len(errors)} series, horizon {horizon}, {origins} origins")
        report("  auto, seconds a fit", board["seconds"] / origins / len(errors))
        report("  auto, coverage of 80% intervals", 100 * board["coverage"], "%")
        if peers:
            errors = errors.join(peer_errors(path, horizon, origins))
        for forecaster, error in errors.mean(skipna=False).dropna().items():
            report(f"  {forecaster}, mean absolute error", error)
        if peers:
            report("  auto over the best peer", over_best(errors.mean(skipna=False)), most=1.05)
        yield errors


def over_best(errors: pd.Series) -> float:
    best = errors.drop("auto").min()
    return errors["auto"] / best if best > 1e-6 else np.nan


def main(peers: bool) -> None:
    rentals = DAILY | {"path": str(PUBLIC_DATA / DAILY["path"]), "target": "cnt"}
    naive = backtest(rentals, 7, 13, "seasonal_naive")["leaderboard"]
    seconds, result = timed(lambda: backtest(rentals, 7, 13, "auto"))
    report("daily bike rentals, seasonal_naive's error", naive["mae"].item())
    report("daily bike rentals, auto's error", result["leaderboard"]["mae"].item(), most=820)
    report("daily bike rentals, auto's 13 origins", seconds, "s", most=15)
    print("\nLeft out: cases/posts.csv, whose three years are too few to backtest.")
    if peers:
        print(
            "To keep the peers to minutes, origins are few; AutoARIMA chooses its orders at the "
            "first origin and refits them at each; on hourly data MSTL replaces it, and the peers "
            "see the last 12 weeks. AutoARIMA alone among them takes covariates."
        )
    with tempfile.TemporaryDirectory() as folder:
        tables = list(errors_by_data_set(Path(folder), peers))
    if peers:
        print("\nThe best peer is chosen with hindsight, for each data set or series.")
        sets = np.array([over_best(table.mean(skipna=False)) for table in tables])
        series = pd.concat(tables).apply(over_best, axis=1).dropna()
        report("auto over it, geometric mean of data sets", np.exp(np.log(sets).mean()), most=0.9)
        report("auto over it, median series", series.median())
        report(f"series of {len(series)} over 5% above it", (series > 1.05).sum(), most=0)


if __name__ == "__main__" and available(PUBLIC_DATA):
    main("--peers" in sys.argv and available(PEER_PYTHON))
