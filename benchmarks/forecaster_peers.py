"""statsforecast's errors on a history. forecasters.py runs this in the peers' environment."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsforecast.models import ARIMA, MSTL, AutoARIMA, AutoETS, AutoTheta

HOURS_SEEN = 12 * 168


def peers(season: int, values: np.ndarray, covariates: np.ndarray | None) -> Iterator[Any]:
    """Each peer's name and model, given the history at the first origin."""
    yield "AutoETS", AutoETS(season_length=min(season, 24))
    yield "AutoTheta", AutoTheta(season_length=season)
    if season == 168:
        yield "MSTL", MSTL(season_length=[24, 168])
        return
    chosen = AutoARIMA(season_length=season).fit(values, covariates).model_
    p, q, seasonal_p, seasonal_q, _, d, seasonal_d = chosen["arma"]
    terms = {
        "include_mean": "intercept" in chosen["coef"],
        "include_drift": "drift" in chosen["coef"],
    }
    yield "AutoARIMA", ARIMA((p, d, q), season, (seasonal_p, seasonal_d, seasonal_q), **terms)


def errors(rows: pd.DataFrame, horizon: int, origins: int) -> pd.Series:
    """A peer that fails at an origin repeats the last value there, and says so."""
    season = 1 if rows["time"].dtype.kind == "i" else 168 if ":" in rows["time"].iloc[1] else 7
    values = rows["value"].to_numpy(float)
    covariates = rows.drop(columns=["time", "value"]).to_numpy(float)
    starts = len(values) - horizon * np.arange(origins, 0, -1)
    known = covariates[: starts[0]] if covariates.size else None
    means = {}
    for name, model in peers(season, values[: starts[0]], known):
        misses = []
        for start in starts:
            past, coming = slice(max(0, start - HOURS_SEEN), start), slice(start, start + horizon)
            given = {"X": covariates[past], "X_future": covariates[coming]}
            given = given if name == "AutoARIMA" and covariates.size else {}
            try:
                mean = model.forecast(values[past], horizon, **given)["mean"]
            except Exception as error:
                print(f"  {name} failed on {rows.name} ({error}); the last value stands in.")
                mean = values[start - 1]
            misses.append(np.abs(np.maximum(mean, 0) - values[coming]))
        means[name] = np.mean(misses)
    return pd.Series(means)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    path, horizon, origins, out = sys.argv[1:]
    by_series = pd.read_csv(path).groupby("series")
    by_series.apply(errors, int(horizon), int(origins), include_groups=False).to_csv(out)
