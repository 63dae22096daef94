"""A Gaussian process on whole ticks: K = θ₀I + Σ θᵢ kᵢ(|t − t'|) + Σ θⱼ XⱼXⱼᵀ + diag(doubt).

`doubt` is extra noise variance for outliers, which keeps them from pulling the fit.
"""

import attrs
import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

_PRIOR_DEVIATION = 2.0  # of each log variance: a guess may well be out by a factor of 50
_MOST_STEPS = 20
_MOST_PASSES = 6
_OUTLIER = 2.5  # standard deviations
_FREE_MEAN = 1e3  # the variance of the constant, in units of the noise


@attrs.frozen(eq=False)
class Design:
    """`kernels` has a row for each part in time, by lag; `owners` gives each column's effect."""

    ticks: np.ndarray
    kernels: np.ndarray
    columns: np.ndarray
    owners: np.ndarray
    lags: np.ndarray = attrs.field(init=False)

    @lags.default
    def _lags(self) -> np.ndarray:
        return np.abs(self.ticks[:, None] - self.ticks)

    def split(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of the kernels, and of each column."""
        count = 1 + len(self.kernels)
        return variances[1:count], variances[count:][self.owners]

    def factor(self, variances: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        """L, where K = LLᵀ."""
        in_time, by_column = self.split(variances)
        scaled = self.columns * np.sqrt(by_column)
        matrix = (in_time @ self.kernels + _FREE_MEAN).take(self.lags)
        matrix += scaled @ scaled.T
        matrix.flat[:: len(matrix) + 1] += variances[0] + doubt + 1e-11 * matrix.diagonal().max()
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def shares(self, variances: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """θᵢKᵢα: what each part, noise first, adds to each observation."""
        in_time = convolve(self.kernels, self.ticks, weights, self.ticks)
        effects = self.by_effect(self.columns * (weights @ self.columns)).T
        return variances[:, None] * np.vstack([weights, in_time, effects])

    def by_effect(self, by_column: np.ndarray) -> np.ndarray:
        return by_column @ (self.owners[:, None] == np.unique(self.owners))


def convolve(
    kernels: np.ndarray, ticks: np.ndarray, weights: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Σⱼ k(|target − tickⱼ|) weightⱼ for each row of `kernels`, which must reach every lag."""
    size = 1 << (2 * kernels.shape[1]).bit_length()
    gap = np.zeros((len(kernels), size - 2 * kernels.shape[1] + 1))
    circular = np.hstack([kernels, gap, kernels[:, :0:-1]])
    spectrum = np.fft.rfft(circular) * np.fft.rfft(np.bincount(ticks, weights, size))
    return np.fft.irfft(spectrum)[:, targets]


def solve(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    return cho_solve((factor, True), values, check_finite=False)


def constant(weights: np.ndarray) -> float:
    return _FREE_MEAN * weights.sum()


def estimate(
    design: Design, values: np.ndarray, guesses: np.ndarray, start: np.ndarray, robust: bool
) -> np.ndarray:
    """The most probable variances θ, with log θ ~ N(log guess, 2²), by damped Newton steps.

    ∂ log p(y) / ∂ log θᵢ = θᵢ (αᵀKᵢα − tr K⁻¹Kᵢ) / 2, where α = K⁻¹y. The curvature is the
    average information (Gilmour, Thompson and Cullis, 1995).
    """
    centre, logs, doubt = np.log(guesses), np.log(start), np.zeros(len(values))
    for _ in range(_MOST_STEPS):
        variances = np.exp(logs)
        factor = design.factor(variances, doubt)
        weights = solve(factor, values)
        shares = design.shares(variances, weights)
        solved = solve(factor, np.c_[shares.T, design.columns])
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]  # of K⁻¹, the lower half
        by_lag = 2 * np.bincount(design.lags.ravel(), half.T.ravel(), design.kernels.shape[1])
        by_lag[0] /= 2
        by_column = (design.columns * solved[:, len(logs) :]).sum(axis=0)
        traces = np.r_[by_lag[0], design.kernels @ by_lag, design.by_effect(by_column)]
        slope = (shares @ weights - variances * traces) / 2 - (logs - centre) / _PRIOR_DEVIATION**2
        damping = np.diag(_PRIOR_DEVIATION**-2 + np.abs(slope) / 3)
        step = np.linalg.solve(shares @ solved[:, : len(logs)] / 2 + damping, slope)
        logs = (logs + step.clip(-2, 2)).clip(centre - 10, centre + 14)
        if robust:
            doubt = _doubt(weights, half.diagonal(), doubt)
        if step @ slope < 0.5 * min(1, len(values) / 200):
            break
    return np.exp(logs)


def condition(
    design: Design, values: np.ndarray, variances: np.ndarray, robust: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """L; each value as predicted from all the others; and the values with outliers pulled in."""
    doubt = np.zeros(len(values))
    factor = design.factor(variances, doubt)
    for _ in range(_MOST_PASSES):
        weights = solve(factor, values)
        precision = (lapack.dtrtri(factor, lower=True)[0] ** 2).sum(axis=0)
        variance = (1 / precision - doubt).clip(1e-12)
        if not robust:
            break
        before, doubt = doubt, _doubt(weights, precision, doubt)
        factor = design.factor(variances, doubt)
        # A wild value casts doubt on its neighbours too, which takes a few passes to lift.
        if np.abs(np.log((variance + doubt) / (variance + before))).max() < 1:
            break
    reach = (_OUTLIER if robust else np.inf) * np.sqrt(variance)
    fitted = values - weights / precision
    return factor, fitted, values.clip(fitted - reach, fitted + reach)


def _doubt(weights: np.ndarray, precision: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The variance to add so that no leave-one-out error, αᵢ/K⁻¹ᵢᵢ, is over 2.5 deviations.

    An error that its neighbours share is a change of level, and is left to the model.
    """
    errors = weights / precision
    if len(errors) < 5:
        return doubt
    around = np.median(np.lib.stride_tricks.sliding_window_view(errors, 5), axis=1)
    alone = np.minimum(np.abs(errors), np.abs(errors - np.pad(around, 2, mode="edge")))
    return ((alone / _OUTLIER) ** 2 - (1 / precision - doubt)).clip(0)


def replay(
    factor: np.ndarray, values: np.ndarray, known: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """E[y[row] | the first `known` values] = Σ_{j < known} L[row, j] (L⁻¹y)[j]."""
    if not rows.size:
        return np.empty(0)
    surprises = lapack.dtrtrs(factor, values, lower=True)[0]
    sums = np.cumsum(factor * surprises, axis=1)
    return np.where(known > 0, sums[rows, known - 1], 0.0)
