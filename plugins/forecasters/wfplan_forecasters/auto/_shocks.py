"""Spikes and outages: values that the rest of the series does not bear out.

Each gets extra noise variance, its doubt. That is the same as moving it towards what the others
predict, so the rest of `auto` only has to use the cleaned values.
"""

import attrs
import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

_OUTLIER = 2.5  # standard deviations: beyond it a value begins to be discounted
_SHOCK = 5.0  # beyond it a value is worth naming
_GLARING = 12.0  # beyond it no covariate is likely to explain a value
_MOST_PASSES = 6
_MOST_CANDIDATES = 40
_RARE = 0.05  # of the periods: what is more common is the series itself
_UNKNOWN = 1e12  # the doubt that leaves a value out


@attrs.frozen(eq=False)
class Cleaned:
    """`fitted` is each value as predicted from all the others, give or take `deviation`."""

    values: np.ndarray
    weights: np.ndarray
    fitted: np.ndarray
    deviation: np.ndarray
    shocks: np.ndarray

    def tame(self, values: np.ndarray) -> np.ndarray:
        reach = _OUTLIER * self.deviation
        return values.clip(self.fitted - reach, self.fitted + reach)


def roughly_cleaned(values: np.ndarray, slots: np.ndarray, longest: int) -> np.ndarray:
    """The values without their glaring shocks, by medians alone.

    A model that was fitted with those in would take such jumps to be usual, and miss them.
    """

    def level(series: np.ndarray) -> np.ndarray:
        padded = np.pad(series, longest, mode="median", stat_length=2 * longest + 1)
        return median_filter(padded, 2 * longest + 1)[longest:-longest]

    pattern = pd.Series(values - level(values)).groupby(slots).transform("median").to_numpy()
    usual = pattern + level(values - pattern)
    gaps = np.abs(values - usual)
    deviation = np.quantile(gaps, 0.87) / 1.5
    limits = np.where(values == 0, _SHOCK, _GLARING) * (deviation or np.inf)
    return np.where(gaps > limits, usual, values)


def clean(whitener: np.ndarray, values: np.ndarray, trusted: np.ndarray, longest: int) -> Cleaned:
    """`whitener` is L⁻¹. `trusted` rows stay as they are; a shock lasts up to `longest` rows."""
    weights = (whitener @ values) @ whitener
    precision = np.einsum("ij,ij->j", whitener, whitener)
    in_run, aside, left = np.zeros(len(values), bool), np.zeros(len(values), bool), weights
    steps = _running_sums(whitener)
    # The strongest go first, as each casts an echo on the same days of other weeks.
    for _ in range(_MOST_PASSES * (longest > 1)):
        if not (found := _strongest(steps, left, precision, longest, trusted | aside)):
            break
        for rows in found:
            if is_rare := not aside.any() or aside.sum() + len(rows) <= _RARE * len(values) + 2:
                aside[rows], in_run[rows] = True, len(rows) > 1
        if not is_rare:
            break
        left = _doubting(whitener, weights, precision, _UNKNOWN * aside)[1]
    doubt = _UNKNOWN * aside
    shift, left, errors, variance = _doubting(whitener, weights, precision, doubt)
    for _ in range(_MOST_PASSES):
        before = doubt
        doubt = np.where(in_run, _UNKNOWN, ~trusted * _doubt(errors, variance))
        shift, left, errors, variance = _doubting(whitener, weights, precision, doubt)
        # A wild value casts doubt on its neighbours too, which takes a few passes to lift.
        if np.abs(np.log((variance + doubt) / (variance + before))).max() < 1:
            break
    deviation = np.sqrt(variance)
    shocks = doubt > (_SHOCK**2 / _OUTLIER**2 - 1) * variance
    return Cleaned(values - shift, left, values - errors, deviation, shocks)


def _doubting(
    whitener: np.ndarray, weights: np.ndarray, precision: np.ndarray, doubt: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Under K + diag(doubt): each value's shift, α, and the leave-one-out errors and variances.

    With P = K⁻¹ and the doubted rows S, the shifts are Gα[S], where G = (P[S, S] + 1/doubt)⁻¹.
    """
    rows = np.flatnonzero(doubt)
    links = whitener.T @ whitener[:, rows]
    gain = np.linalg.inv(links[rows] + np.diag(1 / doubt[rows]))
    shift = np.zeros(len(weights))
    shift[rows] = gain @ weights[rows]
    left = weights - links @ shift[rows]
    remaining = precision - ((links @ gain) * links).sum(axis=1)
    remaining[rows] = 1 / gain.diagonal() - 1 / doubt[rows]
    variance = 1 / np.maximum(remaining, 1e-9 * precision)
    errors = left * variance
    errors[rows] = shift[rows] * variance[rows] / gain.diagonal()
    return shift, left, errors, variance


def _doubt(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The variance to add so that no leave-one-out error is over 2.5 deviations.

    An error that its neighbours share is a change of level, and is left to the model.
    """
    if len(errors) < 5:
        return np.zeros(len(errors))
    around = np.sort(np.lib.stride_tricks.sliding_window_view(errors, 5))[:, 2]
    alone = np.minimum(np.abs(errors), np.abs(errors - np.pad(around, 2, mode="edge")))
    doubt = (alone / _OUTLIER) ** 2 - variance
    return doubt * (doubt > 1e-3 * variance)


def _running_sums(whitener: np.ndarray) -> np.ndarray:
    """Row j is the sum of the first j columns. A loop is many times quicker than cumsum here."""
    sums = np.zeros((len(whitener) + 1, len(whitener)))
    for row, column in enumerate(whitener.T):
        np.add(sums[row], column, out=sums[row + 1])
    return sums


def _strongest(
    steps: np.ndarray, weights: np.ndarray, precision: np.ndarray, longest: int, kept: np.ndarray
) -> list[np.ndarray]:
    """The rows of the clearest stretches in which the series left its course and came back to it.

    For a stretch's indicator b, the evidence is bᵀα / √(bᵀK⁻¹b). The denominator is much the
    same wherever it lies, so the one from the middle serves to pick the candidates.
    """
    count = len(weights)
    widths = np.arange(1, max(1, min(longest, count // 8)) + 1)
    pulls = np.r_[0, np.cumsum(weights)]
    norms = np.linalg.norm(steps[count // 2 + widths] - steps[count // 2], axis=1)
    ends = np.arange(count)[:, None] + widths
    evidence = np.abs(pulls.take(ends, mode="clip") - pulls[:-1, None]) / norms
    # Only a day back on course shows that it is over.
    evidence *= ends + max(longest // 7, 1) <= count
    evidence[:, 0] = np.abs(weights) / np.sqrt(precision)
    # Where such stretches are common, the model has their size wrong.
    usual = np.maximum(1, np.median(evidence[:: 1 + count // 300], axis=0) / 0.675)
    evidence = ~kept[:, None] * evidence / usual
    rows, lengths = np.nonzero(evidence > _SHOCK)

    def exact(start: int, stop: int) -> float:
        return abs(pulls[stop] - pulls[start]) / np.linalg.norm(steps[stop] - steps[start])

    candidates = []
    for place in np.argsort(-evidence[rows, lengths])[:_MOST_CANDIDATES]:
        start, stop = rows[place], rows[place] + lengths[place] + 1
        size = exact(start, stop)
        # If one edge alone explains as much, it is a change of level.
        if stop == start + 1 or size > max(exact(start, count), exact(0, stop)):
            candidates.append((size / usual[lengths[place]], start, stop))
    found, taken = [], np.zeros(count, bool)
    for size, start, stop in sorted(candidates, reverse=True):
        near = slice(max(0, 2 * start - stop), 2 * stop - start)
        if size > max(_SHOCK, 0.7 * max(candidates)[0]) and not taken[near].any():
            taken[start:stop] = True
            found.append(start + np.flatnonzero(~kept[start:stop]))
    return found
