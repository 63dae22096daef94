"""The histories that forecasters.py measures on."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import PUBLIC_DATA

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
# Each kind of series in the competitions: its frequency, and its periods in a year.
PERIODS = {"yearly": ("YS", 1), "quarterly": ("QS", 4), "monthly": ("MS", 12)}


def public() -> Iterator[tuple[str, pd.DataFrame, int, int]]:
    """Each public data set's name, history, horizon and number of origins."""
    for name, (source, horizon, origins) in DATA_SETS.items():
        yield name, history_of(source), horizon, origins


def history_of(source: dict[str, Any]) -> pd.DataFrame:
    source = source | {"path": str(PUBLIC_DATA / source["path"])}
    table = wfplan.run({"source": {"data": source}}, out=None, cache=False)["data"].table
    # A day's staff is counted from its completions, so knowing it would give the answer away.
    return table.drop(columns="staff", errors="ignore")


def bank_half_hours() -> pd.DataFrame:
    """Calls that left the voice menu, from 07:00 to midnight."""
    files = sorted((PUBLIC_DATA / "bank_calls_1999").glob("*.gz"))
    calls = pd.concat(pd.read_csv(file, sep="\t", dtype=str) for file in files)
    calls = calls[calls["outcome"] != "PHANTOM"]
    times = pd.to_datetime(calls["date"] + " " + calls["vru_exit"], format="%y%m%d %H:%M:%S")
    grid = pd.date_range("1999-01-01", "1999-04-30 23:30", freq="30min")
    counts = times.dt.floor("30min").value_counts().reindex(grid[grid.hour >= 7], fill_value=0)
    return pd.DataFrame({"series": "calls", "time": counts.index, "value": counts.to_numpy()})


def competition(file: Path, period: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The histories, and for each series what followed and its mean change over a year."""
    frequency, year = PERIODS[period]
    found = [s for s in json.loads(file.read_text()).values() if s["period"][0].lower() == period]
    times = pd.date_range(end="2000-01-01", periods=max(len(s["x"]) for s in found), freq=frequency)
    pasts = [np.array(one["x"], float) for one in found]
    history = pd.concat(
        pd.DataFrame({"series": f"{number:04}", "time": times[-len(past) :], "value": past})
        for number, past in enumerate(pasts)
    )
    changes = [np.abs(past[year:] - past[:-year]).mean() for past in pasts]
    return history.reset_index(drop=True), np.array([one["xx"] for one in found]), np.array(changes)


def made_up_levels(count: int = 200) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Made-up monthly counts whose level jumps about every two years, shaped like `competition`."""
    random, times = np.random.default_rng(0), pd.date_range("2018-01-01", periods=60, freq="MS")
    jumps = (random.random((count, 72)) < 1 / 24) * random.normal(0, 0.35, (count, 72))
    season = np.tile(random.normal(0, 0.08, (count, 12)), 6)
    counts = random.poisson(random.uniform(30, 600, (count, 1)) * np.exp(jumps.cumsum(1) + season))
    past = counts[:, :60]
    names = np.repeat([f"{number:04}" for number in range(count)], 60)
    history = pd.DataFrame({"series": names, "time": np.tile(times, count), "value": past.ravel()})
    return history, counts[:, 60:], np.abs(past[:, 12:] - past[:, :-12]).mean(axis=1)


def made_up_days(count: int, horizon: int) -> pd.DataFrame:
    """Two years of made-up daily counts with four covariates, which run on over the horizon."""
    random, times = np.random.default_rng(0), pd.date_range("2023-01-01", periods=730 + horizon)
    shape = (count, len(times))
    warmth = 12 - 10 * np.cos(np.arange(len(times)) * 2 * np.pi / 365) + random.normal(0, 3, shape)
    rain = random.exponential(3, shape) * (random.random(shape) < 0.3)
    offer, staff = 1.0 * (random.random(shape) < 0.1), random.integers(5, 12, shape)
    usual = random.uniform(20, 500, (count, 1)) * random.uniform(0.6, 1.4, (count, 7))
    moves = random.normal(0, 0.01, shape).cumsum(1) + random.normal(0, 0.05, shape)
    effects = 0.2 * offer - 0.02 * rain - ((warmth - 18) / 25) ** 2
    values = random.poisson(usual[:, times.day_of_week] * np.exp(moves + effects)).astype(float)
    values[:, 730:] = np.nan
    columns = {"value": values, "warmth": warmth, "rain": rain, "offer": offer, "staff": staff}
    keys = {"series": np.repeat(np.arange(count).astype(str), len(times))}
    keys["time"] = np.tile(times, count)
    return pd.DataFrame(keys | {name: column.ravel() for name, column in columns.items()})
