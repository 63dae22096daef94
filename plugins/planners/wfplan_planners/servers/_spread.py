"""A forecast's distribution, as a few demands that may come and the chance of each."""

import re
from statistics import NormalDist

import numpy as np
import pandas as pd

import wfplan

# Finer towards the top, where service is lost.
_EDGES = np.array([0, 0.04, *np.arange(0.1, 0.65, 0.1), *np.arange(0.65, 0.93, 0.04)])
_EDGES = np.append(_EDGES, [0.96, 0.98, 0.993, 0.999, 1])
CHANCES = np.diff(_EDGES)


def quantiles(forecast: wfplan.Forecast) -> pd.DataFrame:
    """The forecast's finest quantile columns, lowest first."""
    grid = forecast.tables.get("quantiles", forecast.table)
    names = [name for name in grid.columns if re.fullmatch(r"q\d+(\.\d+)?", name)]
    return grid[sorted(names, key=lambda name: float(name[1:]))]


def scenarios(forecast: wfplan.Forecast) -> np.ndarray | None:
    """A row for each period and a column for each of CHANCES, or None if demand is certain.

    Between and beyond the quantiles given, the distribution is taken for a normal one.
    """
    mean = forecast.table["mean"].to_numpy(float)
    given = {float(name[1:]) / 100: cells for name, cells in quantiles(forecast).items()}
    levels = sorted(level for level in {0.5, *given} if 0 < level < 1)
    values = np.column_stack([given.get(level, mean) for level in levels])
    if len(levels) < 2 or not np.ptp(values, axis=1).any():
        return None
    known, wanted = (_normal_scores(each) for each in (levels, _EDGES[1:] - CHANCES / 2))
    below = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    share = (wanted - known[below]) / (known[below + 1] - known[below])
    demands = values[:, below] * (1 - share) + values[:, below + 1] * share
    # Where the mean is nothing the place is closed, whatever the spread around it.
    demands = demands.clip(0) * (mean > 0)[:, None]
    return np.where(demands.any(axis=1, keepdims=True), demands, mean.clip(0)[:, None])


def _normal_scores(levels: list[float] | np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(level) for level in levels])
