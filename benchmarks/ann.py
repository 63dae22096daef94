"""The networks' accuracy on public data, and their speed. Arguments name the parts to run."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import PUBLIC_DATA, available, report, timed, wf
from threadpoolctl import threadpool_limits

import wfplan
from wfplan_forecasters.ann import _keras, _network, _trainers

BIKES = PUBLIC_DATA / "bike_rentals_dc" / "day.csv"
MONTREAL = PUBLIC_DATA / "montreal_weather_bikes"
ROWS, VALIDATION_ROWS, INPUTS, NEURONS = 330, 60, 8, 14
MOST_EPOCHS = 300
PATHS = ["Berri 1", "Côte-Sainte-Catherine", "Maisonneuve 1", "Maisonneuve 2", "du Parc"]
PATHS += ["Pierre-Dupuy", "Rachel1"]
WEATHER = {
    "use": "weather",
    "path": str(MONTREAL / "weather_2012.csv"),
    "time": "Date/Time",
    "temperature": "Temp (C)",
    "humidity": "Rel Hum (%)",
    "pressure": "Stn Press (kPa)",
    "wind": "Wind Spd (km/h)",
    "condition": "Weather",
    "elevation": 36,
    "open": "07:00",
    "close": "20:00",
}
COUNTS = {"use": "series", "path": str(MONTREAL / "bikes.csv"), "time": "Date"}
# The file's first, middle and last 120 days.
CUTS = {"first": "2012-01-01", "middle": "2012-04-05", "last": "2012-07-09"}


def race(seed):
    """Seconds for each, from the same weights to Levenberg–Marquardt's validation error.

    If model.fit never gets there, its time is up to its own best epoch.
    """
    random = np.random.default_rng(seed)
    x = random.normal(size=(ROWS + VALIDATION_ROWS, INPUTS))
    y = np.tanh(x[:, 0]) * (1 + x[:, 1] / 2) + np.sin(x[:, 2]) / 2 - np.maximum(x[:, 3], 0) / 2
    y += random.normal(0, 0.1, len(y))
    rows, validation = (x[:ROWS], y[:ROWS]), (x[ROWS:], y[ROWS:])
    start = _network.initial(INPUTS, NEURONS, random)
    ours, run = timed(lambda: _trainers.train("lm", start, rows, validation, 1000))
    goal, errors = run.curve[run.epoch, 1], []

    def goes_on(weights):
        errors.append(_network.mean_square(weights, *validation))
        return errors[-1] > goal

    theirs, _ = timed(lambda: _keras.adam(start, *rows, MOST_EPOCHS, goes_on))
    return ours, theirs * (np.argmin(errors) + 1) / len(errors)


def leaderboard(sources, steps, origins):
    """Each step is `ann` on the source `counts`, unless it says otherwise."""
    usual = {"use": "ann", "inputs": {"history": "counts"}, "horizon": 7}
    forecasts = {name: usual | step for name, step in steps.items()}
    pipeline = {"source": sources, "forecast": forecasts}
    outcome = wfplan.compare(
        pipeline, [*steps], forecast=[*steps][0], origins=origins, out=None, cache=False
    )
    board = outcome.result["leaderboard"].set_index("forecaster")
    if board["failures"].any():
        raise SystemExit(f"a forecaster failed: {outcome.warnings}")
    return board


def against_naive(name, sources, least=None, **options):
    board = leaderboard(sources, {"network": options, "baseline": {"use": "seasonal_naive"}}, 13)
    ours, naive = board.loc["network"], board.loc["baseline"]
    report(f"{name}: mean absolute error of ann", ours["mae"])
    report(f"{name}: mean absolute error of seasonal_naive", naive["mae"])
    report(f"{name}: ann's gain", 100 * (1 - ours["mae"] / naive["mae"]), "%", least=least)
    report(f"{name}: coverage of ann's 80% intervals", 100 * ours["coverage"], "%")


def trainers():
    _keras.library()
    with threadpool_limits(1, user_api="blas"):
        _, *races = [race(seed) for seed in range(6)]  # the first warms both up
    ours, theirs = np.array(races).T
    report("Levenberg–Marquardt, 330 made-up rows, median of 5", np.median(ours), "s")
    report("model.fit to the same validation error, median of 5", np.median(theirs), "s")
    report("Levenberg–Marquardt is quicker by", np.median(theirs / ours), "times", least=20)


def accuracy():
    if available(BIKES):
        counts = {"use": "series", "path": str(BIKES), "time": "dteday", "target": "cnt"}
        counts["covariates"] = ["workingday", "weathersit", "temp", "hum", "windspeed"]
        against_naive("Bike rentals, last 13 weeks", {"counts": counts}, least=30)
    if available(MONTREAL):
        counts = COUNTS | {"target": "Berri 1", "inputs": {"covariates": "weather"}}
        sources = {"weather": WEATHER, "counts": counts}
        against_naive("Montreal, last 13 weeks", sources, country="CA-QC")


def shared(cuts=("last",)):
    """The seven paths cut to 120 days, with the weather and without: the last 8 weeks."""
    for cut in cuts if available(MONTREAL) else []:
        days = pd.date_range(CUTS[cut], periods=120).date
        counts = COUNTS | {"target": PATHS, "where": {"Date": {"from": days[0], "to": days[-1]}}}
        with_weather = {
            "weather": WEATHER,
            "counts": counts | {"inputs": {"covariates": "weather"}},
        }
        for given, sources in [("with", with_weather), ("without", {"counts": counts})]:
            board = leaderboard(sources, {"each": {}, "shared": {"shared": True}}, 8)
            name, each = f"Seven paths, {cut} 120 days, {given} weather", board.loc["each", "mae"]
            report(f"{name}: error of a network for each", each)
            report(f"{name}: error of the shared one", board.loc["shared", "mae"], most=each)
            report(f"{name}: its coverage", 100 * board.loc["shared", "coverage"], "%")


def many():
    """Made-up series of sizes from 5 to 2,000, each with its own week, season and growth."""
    random, days, count = np.random.default_rng(0), pd.date_range("2023-01-01", periods=744), 1000
    years = np.arange(len(days)) / 365
    logs = random.uniform(np.log(5), np.log(2000), (count, 1))
    logs = logs + random.normal(0, 0.2, (count, 7))[:, days.day_of_week]
    logs += 0.2 * np.sin(2 * np.pi * (years + random.random((count, 1))))
    values = random.poisson(np.exp(logs + random.normal(0, 0.1, (count, 1)) * years))
    wide = pd.DataFrame(values.T[:730], days[:730].rename("time")).add_prefix("s")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        wide.melt(var_name="series", ignore_index=False).to_csv(folder / "demand.csv")
        (folder / "pipeline.toml").write_text(
            'source.past = {use = "series", path = "demand.csv", time = "time", target = "value", '
            'series = "series"}\n'
            'forecast.demand = {use = "ann", inputs.history = "past", horizon = 14, '
            "shared = true}\n"
        )
        seconds, memory = wf("run", "pipeline.toml", cwd=folder)
        table = pd.read_csv(folder / "out" / "demand" / "forecast.csv")
    mean, low, high = (
        table.pivot(index="series", columns="time", values=name).loc[wide.columns].to_numpy()
        for name in ("mean", "q10", "q90")
    )
    actual, name = values[:, 730:], "1,000 made-up daily series of two years, shared"
    report(f"{name}: wf run", seconds, "s", most=120)
    report(f"{name}: memory", memory, "GB")
    report(f"{name}: error", np.abs(mean - actual).mean())
    report(f"{name}: seasonal_naive's", np.abs(np.tile(values[:, 723:730], 2) - actual).mean())
    report(f"{name}: coverage", 100 * ((low <= actual) & (actual <= high)).mean(), "%")


PARTS = {part.__name__: part for part in (trainers, accuracy, shared, many)}
PARTS["other_cuts"] = lambda: shared(["first", "middle"])

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
