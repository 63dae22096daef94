"""The Gaussian process behind `auto`, against dense algebra and a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from wfplan_forecasters.auto import _process

RANDOM = np.random.default_rng(0)
TICKS = np.sort(RANDOM.permutation(90)[:60])
COLUMNS = RANDOM.normal(size=(60, 3))
LAGS = np.arange(90)
KERNELS = np.array([np.exp(-LAGS / 10), LAGS % 7 == 0])
DESIGN = _process.Design(TICKS, KERNELS, COLUMNS, np.array([0, 1, 1]))
VARIANCES = np.array([0.5, 2.0, 1.0, 3.0, 0.1])


def covariance(variances):
    lags = np.abs(np.subtract.outer(TICKS, TICKS))
    line, curve = COLUMNS[:, :1], COLUMNS[:, 1:]
    parts = [lags == 0, np.exp(-lags / 10), lags % 7 == 0, line @ line.T, curve @ curve.T]
    return 1000 + np.tensordot(variances, parts, 1)


VALUES = RANDOM.multivariate_normal(np.zeros(60), covariance(VARIANCES) - 1000)


def expected(row, known):
    matrix = covariance(VARIANCES)
    return matrix[row, known] @ np.linalg.solve(matrix[np.ix_(known, known)], VALUES[known])


def test_a_replay_equals_a_forecast_from_the_earlier_values_alone():
    factor, _, _ = _process.condition(DESIGN, VALUES, VARIANCES, robust=False)
    known, rows = np.array([1, 20, 20, 59]), np.array([1, 20, 33, 59])
    direct = [expected(row, np.arange(count)) for count, row in zip(known, rows, strict=True)]
    assert _process.replay(factor, VALUES, known, rows) == pytest.approx(direct, abs=1e-5)


def test_fitted_values_leave_their_own_observation_out():
    _, fitted, _ = _process.condition(DESIGN, VALUES, VARIANCES, robust=False)
    direct = [expected(row, np.delete(np.arange(60), row)) for row in range(60)]
    assert fitted == pytest.approx(direct, abs=1e-5)


def test_convolution_equals_the_plain_sum():
    direct = KERNELS[:, np.abs(LAGS[:, None] - TICKS)] @ VALUES
    assert _process.convolve(KERNELS, TICKS, VALUES, LAGS) == pytest.approx(direct)


def test_the_estimate_is_as_probable_as_a_general_optimisers():
    guesses = np.full(5, 0.05)

    def misfit(logs):
        prior = np.sum((logs - np.log(guesses)) ** 2) / 8
        return prior - multivariate_normal.logpdf(VALUES, cov=covariance(np.exp(logs)))

    found = _process.estimate(DESIGN, VALUES, guesses, guesses, robust=False)
    best = minimize(misfit, np.log(VARIANCES), method="Nelder-Mead").fun
    assert misfit(np.log(found)) < best + 0.1 < misfit(np.log(guesses)) - 20
