"""A Gaussian process on whole ticks: K = θ₀I + Σ θᵢ kᵢ(|t − t'|) + Σ θⱼ XⱼXⱼᵀ + a free mean."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy import fft
from scipy.linalg import blas, cholesky, lapack

FREE_MEAN = 1e3  # the variance of the constant, in units of the noise
_BLOCK = 32
_MOST_IN_ONE_BLOCK = 150
_SMALL_TRIANGLE = 64

Kernel = Callable[[np.ndarray], np.ndarray]


@attrs.frozen(eq=False, slots=False)
class Timeline:
    """All that depends on the periods alone, and so serves every series that has them.

    `ticks` count from the first period. `guesses` are the variances expected of the `kernels`.
    """

    ticks: np.ndarray
    kernels: tuple[Kernel, ...]
    guesses: np.ndarray

    def up_to(self, longest: int) -> np.ndarray:
        """A row for each kernel, by lag."""
        return np.array([kernel(np.arange(longest + 1)) for kernel in self.kernels])

    @cached_property
    def by_lag(self) -> np.ndarray:
        return self.up_to(self.ticks[-1])

    @cached_property
    def lags(self) -> np.ndarray:
        return np.abs(self.ticks[:, None] - self.ticks)

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal directions, by block, such that blocks are nearly independent.

        They are the eigenvectors of the guessed covariance, which are waves. Other variances mix
        only waves of about the same eigenvalue. Rows of zeros fill up the first block.
        """
        count = len(self.ticks)
        if count <= _MOST_IN_ONE_BLOCK:
            return np.eye(count)[None]
        waves = np.linalg.eigh((self.guesses @ self.by_lag).take(self.lags))[1].T
        return np.pad(waves, [(-count % _BLOCK, 0), (0, 0)]).reshape(-1, _BLOCK, count)

    @cached_property
    def blocks(self) -> np.ndarray:
        """The diagonal blocks of the noise's and each kernel's covariance, in that basis."""
        if len(self.basis) == 1:
            return np.array([self.basis, *self.by_lag.take(self.lags, axis=1)[:, None]])
        spectra, size = _spectra(np.vstack([np.eye(1, self.by_lag.shape[1]), self.by_lag]))
        spectra[:, 1:-1] *= 2  # Parseval's sum, over half the frequencies
        spectra, blocks = np.repeat(spectra / size, 2, axis=1), []
        for directions in self.basis:
            spread = np.zeros((_BLOCK, size))
            spread[:, self.ticks] = directions
            waves = fft.rfft(spread).view(float)
            blocks.append([(waves * spectrum) @ waves.T for spectrum in spectra])
        return np.ascontiguousarray(np.swapaxes(blocks, 0, 1))


@attrs.frozen(eq=False)
class Design:
    """`owners` gives the effect that each of `columns` belongs to.

    Variances go in the order noise, kernels, effects.
    """

    timeline: Timeline
    columns: np.ndarray
    owners: np.ndarray

    def split(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of the kernels, and of each column."""
        count = 1 + len(self.timeline.kernels)
        return variances[1:count], variances[count:][self.owners]

    def jitter(self, variances: np.ndarray) -> float:
        """Extra noise that keeps K positive definite in floating point."""
        in_time, by_column = self.split(variances)
        largest = in_time @ self.timeline.by_lag[:, 0] + (self.columns**2 @ by_column).max()
        return 1e-11 * (largest + FREE_MEAN)

    def factor(self, variances: np.ndarray) -> np.ndarray:
        """L, where K = LLᵀ."""
        in_time, by_column = self.split(variances)
        by_lag = in_time @ self.timeline.by_lag + FREE_MEAN
        by_lag[0] += variances[0] + self.jitter(variances)
        matrix = by_lag.take(self.timeline.lags, mode="clip").T
        if by_column.size:
            scaled = self.columns * np.sqrt(by_column)
            matrix = blas.dsyrk(1, scaled, beta=1, c=matrix, lower=True, overwrite_c=True)
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)

    def shares(self, variances: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """θᵢKᵢα: what each part, noise first, adds to each observation."""
        ticks = self.timeline.ticks
        in_time = convolve(self.timeline.by_lag, ticks, weights, ticks)
        effects = self.by_effect(self.columns * (weights @ self.columns)).T
        return variances[:, None] * np.vstack([weights, in_time, effects])

    def by_effect(self, by_column: np.ndarray) -> np.ndarray:
        return by_column @ (self.owners[:, None] == np.arange(self.owners.max(initial=-1) + 1))


def convolve(
    kernels: np.ndarray, ticks: np.ndarray, weights: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Σⱼ k(|target − tickⱼ|) weightⱼ for each row of `kernels`, which must reach every lag."""
    spectra, size = _spectra(kernels)
    return fft.irfft(spectra * fft.rfft(np.bincount(ticks, weights, size)))[:, targets]


def _spectra(kernels: np.ndarray) -> tuple[np.ndarray, int]:
    """Each kernel's spectrum on a circle that is long enough for no lag to wrap, and its length."""
    size = 2 * fft.next_fast_len(kernels.shape[1], real=True)
    return 2 * fft.rfft(kernels, size).real - kernels[:, :1], size


def whitener(factor: np.ndarray) -> np.ndarray:
    """L⁻¹, by halves: matrix products are quicker than OpenBLAS's own inversion."""
    if len(factor) <= _SMALL_TRIANGLE:
        return lapack.dtrtri(factor, lower=True)[0]
    half, inverse = len(factor) // 2, np.zeros_like(factor)
    inverse[:half, :half] = first = whitener(factor[:half, :half])
    inverse[half:, half:] = last = whitener(factor[half:, half:])
    corner = blas.dtrmm(-1, first, factor[half:, :half], side=1, lower=True)
    inverse[half:, :half] = blas.dtrmm(1, last, corner, lower=True, overwrite_b=True)
    return inverse


def replay(
    factor: np.ndarray, values: np.ndarray, known: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """E[y[row] | the first `known` values] = y[row] − Σ_{known ≤ j ≤ row} L[row, j] (L⁻¹y)[j]."""
    if not rows.size:
        return np.empty(0)
    surprises = lapack.dtrtrs(factor, values, lower=True)[0]
    later = np.arange(rows.min(), len(values))[:, None]
    earlier = later - np.arange((rows - known).max() + 1)
    unknown = np.cumsum(factor[later, earlier] * surprises[earlier], axis=1)
    return values[rows] - unknown[rows - rows.min(), rows - known]
