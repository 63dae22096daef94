"""Servers by capacity alone, and the allowance for time away from the counter."""

import numpy as np

# Keeps a product such as 3 × 0.1 × 10 on the side of a threshold where exact arithmetic puts it.
SLACK = 1e-9


def capacity(servers: np.ndarray, each: np.ndarray, rounded: bool) -> np.ndarray:
    """n × each, where each = rate × hours; if `rounded`, half up to whole customers."""
    return np.floor(servers * each + 0.5 + SLACK) if rounded else servers * each


def fewest(demand: np.ndarray, each: np.ndarray, rounded: bool) -> np.ndarray:
    """The least n with capacity(n) ≥ demand, or 0 where a server has no capacity."""
    # round(x) ≥ d holds exactly when x ≥ ⌈d⌉ − ½.
    wanted = np.ceil(demand - SLACK) - 0.5 if rounded else demand
    below = np.floor(wanted / np.where(each > 0, each, np.inf)).clip(0).astype("int64")
    return below + ((each > 0) & (capacity(below, each, rounded) < demand - SLACK))


def with_shrinkage(serving: np.ndarray, shrinkage: float) -> np.ndarray:
    """⌈n / (1 − shrinkage)⌉: those to schedule so that n are serving."""
    return np.ceil(serving / (1 - shrinkage) - SLACK).astype("int64")


def after_shrinkage(scheduled: np.ndarray, shrinkage: float) -> np.ndarray:
    return np.floor(scheduled * (1 - shrinkage) + SLACK).astype("int64")
