"""Curves over years in grade: loess for rates, a line for wages, and learning curves."""

import numpy as np


def loess(values: np.ndarray, weights: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """A local line at each year, and the weight of evidence behind it.

    Year j counts for year i by weight[j] × (1 − |(j − i)/reach|³)³, where the reach takes in the
    share `span` of the years with evidence. Years beyond the evidence take the nearest estimate.
    statsmodels' lowess takes no weights, and would let three people count as much as 300.
    """
    seen = np.flatnonzero(weights > 0)
    at = np.clip(np.arange(len(values)), seen[0], seen[-1])
    offsets = seen - at[:, None]
    nearest = max(int(np.ceil(span * len(seen))), 1)
    reach = np.sort(np.abs(offsets))[:, [nearest - 1]] + 1
    kernel = weights[seen] * np.clip(1 - (np.abs(offsets) / reach) ** 3, 0, 1) ** 3
    evidence = kernel.sum(axis=1)
    kernel = kernel / evidence[:, None]
    centre, level = (kernel * offsets).sum(axis=1), kernel @ values[seen]
    apart = offsets - centre[:, None]
    spread = (kernel * apart**2).sum(axis=1)
    slope = (kernel * apart) @ values[seen] / np.where(spread > 1e-12, spread, np.inf)
    return level - slope * centre, evidence


def line(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """w = base + increment × years, by weighted least squares."""
    years = np.arange(len(values))
    seen = weights > 0
    degree = int(seen.sum() > 1)
    fitted = np.polyfit(years[seen], values[seen], degree, w=np.sqrt(weights[seen]))
    increment, base = np.append(0, fitted)[-2:]
    return base + increment * years, {"base": base, "increment": increment}


def learning_curve(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """r = ceiling × (years + prior) / (years + prior + delay): Eq. 4, with η, ν and ψ."""
    from scipy.optimize import least_squares

    years, seen = np.arange(len(values)), weights > 0
    size = np.abs(values[seen]).max() or 1.0

    def curve(terms: np.ndarray) -> np.ndarray:
        ceiling, prior, delay = terms
        return size * ceiling * (years + prior) / (years + prior + delay)

    def errors(terms: np.ndarray) -> np.ndarray:
        return ((curve(terms) - values) * np.sqrt(weights / weights.sum()))[seen] / size

    found = least_squares(errors, np.ones(3), bounds=(1e-9, 100), gtol=1e-12).x
    return curve(found), {"ceiling": size * found[0], "prior": found[1], "delay": found[2]}
