"""The arithmetic of hiring. Arrays are periods by posts; `moves[t]` takes period t to t + 1."""

from collections.abc import Sequence

import numpy as np

# A gap of a millionth of a person is rounding error, not a vacancy.
TOLERANCE = 1e-6


def hire(
    gaps: np.ndarray, moves: Sequence[np.ndarray], pooled: bool = False, whole: bool = True
) -> np.ndarray:
    """h[t] = max(0, ⌈gap[t] - c[t]⌉), where c[t+1] = (c[t] + h[t])·P is what is left of hires.

    If `pooled`, only the sum over posts must be met. A gap of NaN asks for nobody.
    """
    hires, carried = np.zeros_like(gaps), np.zeros(gaps.shape[1])
    for period, gap in enumerate(gaps):
        short = np.nan_to_num(gap - carried)
        if pooled:
            hires[period] = share(max(0, int(np.ceil(short.sum() - TOLERANCE))), short)
        else:
            hires[period] = np.maximum(0, np.ceil(short - TOLERANCE) if whole else short)
        if period < len(moves):
            carried = (carried + hires[period]) @ moves[period]
    return hires


def carry(hires: np.ndarray, moves: Sequence[np.ndarray]) -> np.ndarray:
    """How many earlier hires are in each post in each period."""
    carried = np.zeros(hires.shape)
    for period, matrix in enumerate(moves):
        carried[period + 1] = (carried[period] + hires[period]) @ matrix
    return carried


def fewest(gaps: np.ndarray, moves: Sequence[np.ndarray], pooled: bool) -> int:
    """No plan that meets demand has fewer hires than this.

    With fractions of people, hiring just in time is best: an early hire h can give way to h·P a
    period later, which is no more. A total is relaxed to one post with the best retention.
    """
    if pooled:
        gaps = gaps.sum(axis=1, keepdims=True)
        moves = [np.array([[matrix.sum(axis=1).max()]]) for matrix in moves]
    # Nobody can be hired before the first period, so its gaps round up in every plan.
    gaps = np.vstack([np.ceil(gaps[:1] - TOLERANCE), gaps[1:] - TOLERANCE])
    return int(np.ceil(hire(gaps, moves, whole=False).sum() - TOLERANCE))


def level(amount: float, needs: np.ndarray) -> np.ndarray:
    """x = max(0, need - λ) with Σx = amount: the greatest needs come down to one level."""
    ordered = np.sort(needs)[::-1]
    waterline = ((np.cumsum(ordered) - amount) / np.arange(1, len(needs) + 1)).max()
    return np.maximum(needs - waterline, 0)


def share(people: int, needs: np.ndarray) -> np.ndarray:
    """As if each person in turn went to the post with the greatest need left."""
    shares = np.floor(level(people, needs))
    shares[np.argsort(shares - needs, kind="stable")[: people - int(shares.sum())]] += 1
    return shares
