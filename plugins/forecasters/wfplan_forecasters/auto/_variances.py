"""Estimates the size of each part of the Gaussian process."""

import numpy as np

from wfplan_forecasters.auto._process import FREE_MEAN, Design

_PRIOR_DEVIATION = 2.0  # of each log variance: a guess may well be out by a factor of 50
_MOST_STEPS = 20


def estimate(
    design: Design, values: np.ndarray, guesses: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The most probable variances θ, with log θ ~ N(log guess, 2²), by damped Newton steps.

    ∂ log p(y) / ∂ log θᵢ = θᵢ (αᵀKᵢα − tr K⁻¹Kᵢ) / 2, where α = K⁻¹y. The curvature is the
    average information (Gilmour, Thompson and Cullis, 1995).

    In the timeline's basis, K is taken as its diagonal blocks A plus the effects UUᵀ. Then
    K⁻¹ = A⁻¹ − WWᵀ with W = A⁻¹U (I + UᵀA⁻¹U)^−½, and a step's cost grows only with the length.
    """
    basis, blocks = design.timeline.basis, design.timeline.blocks
    count, shape = len(blocks), basis.shape[:2]
    turned = basis.reshape(-1, len(values)) @ np.c_[values, np.ones(len(values)), design.columns]
    observed, columns = turned[:, 0], turned[:, 1:]
    identity, flat = np.eye(shape[1]), blocks.reshape(count, -1)
    padding = identity * ~basis.any(axis=2, keepdims=True)

    def times(by_block: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return (by_block @ matrix.reshape(*shape, -1)).reshape(matrix.shape)

    centre, logs = np.log(guesses), np.log(start)
    for _ in range(_MOST_STEPS):
        variances = np.exp(logs)
        diagonal = (variances[:count] @ flat).reshape(padding.shape) + padding
        inverse = np.linalg.inv(diagonal + design.jitter(variances) * identity)
        sizes = np.sqrt(np.r_[FREE_MEAN, design.split(variances)[1]])
        scaled = columns * sizes
        solved = times(inverse, scaled)
        root = np.linalg.inv(np.linalg.cholesky(np.eye(len(sizes)) + scaled.T @ solved))
        low_rank = solved @ root.T
        weights = times(inverse, observed) - low_rank @ (observed @ low_rank)

        by_block = low_rank.reshape(*shape, -1)
        in_time = flat @ (inverse - by_block @ by_block.swapaxes(1, 2)).ravel()
        by_column = (1 - (root**2).sum(axis=0))[1:]  # the diagonal of UᵀK⁻¹U
        traces = np.r_[variances[:count] * in_time, design.by_effect(by_column)]
        moved = (blocks @ weights.reshape(*shape, 1)).reshape(count, -1).T * variances[:count]
        shares = np.c_[moved, design.by_effect(scaled[:, 1:] * (weights @ scaled[:, 1:]))]
        explained = low_rank.T @ shares
        curvature = (shares.T @ times(inverse, shares) - explained.T @ explained) / 2

        slope = (weights @ shares - traces) / 2 - (logs - centre) / _PRIOR_DEVIATION**2
        damping = np.diag(_PRIOR_DEVIATION**-2 + np.abs(slope) / 3)
        step = np.linalg.solve(curvature + damping, slope)
        logs = (logs + step.clip(-2, 2)).clip(centre - 10, centre + 14)
        if step @ slope < 0.5 * min(1, len(values) / 200):
            break
    return np.exp(logs)
