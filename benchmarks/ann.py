"""The network's accuracy on public data, and Levenberg–Marquardt's speed against model.fit."""

import numpy as np
from measure import PUBLIC_DATA, available, report, timed
from threadpoolctl import threadpool_limits

import wfplan
from wfplan_forecasters.ann import _keras, _network, _trainers

BIKES = PUBLIC_DATA / "bike_rentals_dc" / "day.csv"
MONTREAL = PUBLIC_DATA / "montreal_weather_bikes"
ROWS, VALIDATION_ROWS, INPUTS, NEURONS = 330, 60, 8, 14
MOST_EPOCHS = 300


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


def accuracy(name, sources, least=None, **options):
    forecast = {"use": "ann", "inputs": {"history": "counts"}, "horizon": 7, **options}
    baseline = {"use": "seasonal_naive", "inputs": {"history": "counts"}, "horizon": 7}
    pipeline = {"source": sources, "forecast": {"network": forecast, "baseline": baseline}}
    outcome = wfplan.compare(
        pipeline, ["network", "baseline"], forecast="network", origins=13, out=None, cache=False
    )
    board = outcome.result["leaderboard"].set_index("forecaster")
    ours, naive = board.loc["network"], board.loc["baseline"]
    report(f"{name}: mean absolute error of ann", ours["mae"])
    report(f"{name}: mean absolute error of seasonal_naive", naive["mae"])
    report(f"{name}: ann's gain", 100 * (1 - ours["mae"] / naive["mae"]), "%", least=least)
    report(f"{name}: coverage of ann's 80% intervals", 100 * ours["coverage"], "%")


_keras.library()
with threadpool_limits(1, user_api="blas"):
    _, *races = [race(seed) for seed in range(6)]  # the first warms both up
ours, theirs = np.array(races).T
report("Levenberg–Marquardt, 330 made-up rows, median of 5", np.median(ours), "s")
report("model.fit to the same validation error, median of 5", np.median(theirs), "s")
report("Levenberg–Marquardt is quicker by", np.median(theirs / ours), "times", least=20)

if available(BIKES):
    counts = {"use": "series", "path": str(BIKES), "time": "dteday", "target": "cnt"}
    counts["covariates"] = ["workingday", "weathersit", "temp", "hum", "windspeed"]
    accuracy("Bike rentals, last 13 weeks", {"counts": counts}, least=30)

if available(MONTREAL):
    weather = {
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
    counts = {"use": "series", "path": str(MONTREAL / "bikes.csv"), "time": "Date"}
    counts |= {"target": "Berri 1", "inputs": {"covariates": "weather"}}
    accuracy("Montreal, last 13 weeks", {"weather": weather, "counts": counts}, country="CA-QC")
