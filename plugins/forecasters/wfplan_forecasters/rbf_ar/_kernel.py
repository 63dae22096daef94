"""Kernel ridge regression beside unpenalised linear terms, tuned by leave-one-out error."""

from collections.abc import Sequence

import attrs
import numpy as np

MOST_CENTRES = 500


@attrs.frozen(eq=False)
class Fit:
    """y = z·linear + Σ weights[k] K(x, centres[k]). `errors` are the leave-one-out errors."""

    linear: np.ndarray
    centres: np.ndarray
    weights: np.ndarray
    bandwidth: float
    ridge: float
    errors: np.ndarray
    is_exact: bool

    def curve(self, x: np.ndarray) -> np.ndarray:
        return kernel(x, self.centres, self.bandwidth) @ self.weights


def kernel(x: np.ndarray, centres: np.ndarray, bandwidth: float) -> np.ndarray:
    """K(x, c) = exp(-|x - c|² / 2 bandwidth²), the paper's Eq. 5."""
    squares = (x * x).sum(axis=1)[:, None] - 2 * x @ centres.T + (centres * centres).sum(axis=1)
    return np.exp(squares / (-2 * bandwidth**2))


def fit(
    x: np.ndarray,
    z: np.ndarray,
    y: np.ndarray,
    bandwidths: Sequence[float],
    ridges: Sequence[float],
) -> Fit:
    """Minimises |y - Zρ - Kα|² + ridge α'Kα (Eq. 7) over α and ρ, at the best of the settings.

    With K = UΛU' and M = I - UΛ(Λ + ridge)⁻¹U', ρ = (Z'MZ)⁻¹Z'My, and a row's leave-one-out
    error is its residual over the diagonal of M - MZ(Z'MZ)⁻¹Z'M. Equal rows of x have equal rows
    of U, so only the distinct ones are decomposed.
    """
    distinct, row, counts = _distinct(x)
    centres = distinct[:: -(-len(distinct) // MOST_CENTRES)]
    columns = np.column_stack([z, y])
    totals = np.column_stack([np.bincount(row, column) for column in columns.T])
    penalties = np.array(ridges)[:, None]
    jitter = np.eye(z.shape[1]) * (1e-12 * (z * z).sum() or 1)  # for lags that are all alike
    fits = []
    for bandwidth in bandwidths:
        basis, values, to_weights = _decompose(distinct, counts, centres, bandwidth)
        shrink = values / (values + penalties)
        projected = basis.T @ totals
        left = columns - (basis @ (shrink[:, :, None] * projected)).take(row, axis=1)  # M[Z y]
        left_z, left_y = left[:, :, :-1], left[:, :, -1:]
        inverse = np.linalg.inv(z.T @ left_z + jitter)
        linear = inverse @ (z.T @ left_y)
        own = (shrink @ (basis**2).T)[:, row] + np.einsum("rtp,rtp->rt", left_z @ inverse, left_z)
        errors = (left_y - left_z @ linear)[:, :, 0] / np.maximum(1 - own, 1e-6)
        best = int((errors**2).sum(axis=1).argmin())
        rest = projected @ np.append(-linear[best], 1)
        weights = to_weights @ (rest / (values + ridges[best]))
        settings = bandwidth, ridges[best], errors[best], len(centres) == len(distinct)
        fits.append(Fit(linear[best, :, 0], centres, weights, *settings))
    return min(fits, key=lambda one: one.errors @ one.errors)


def _distinct(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct rows, each row's position among them, and their counts."""
    order = np.lexsort(x.T) if x.size else np.arange(len(x))
    is_new = np.append(True, np.diff(x[order], axis=0).any(axis=1))
    row = np.empty(len(x), int)
    row[order] = np.cumsum(is_new) - 1
    return x[order[is_new]], row, np.bincount(row)


def _decompose(
    distinct: np.ndarray, counts: np.ndarray, centres: np.ndarray, bandwidth: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U's distinct rows, Λ, and the matrix that turns (Λ + ridge)⁻¹U'y into the centres' weights.

    With fewer centres than distinct rows, K is Nyström's approximation.
    """
    across = kernel(distinct, centres, bandwidth)
    if len(centres) == len(distinct):
        root = np.sqrt(counts)[:, None]
        values, vectors = np.linalg.eigh(root * across * root.T)
        return vectors / root, np.maximum(values, 0), vectors * root
    values, vectors = _significant(kernel(centres, centres, bandwidth))
    whiten = vectors / np.sqrt(values)
    features = across @ whiten
    values, vectors = _significant(features.T @ (counts[:, None] * features))
    return features @ vectors / np.sqrt(values), values, whiten @ vectors * np.sqrt(values)


def _significant(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values[-1]
    return values[kept], vectors[:, kept]
