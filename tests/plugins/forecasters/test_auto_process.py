"""The Gaussian process behind `auto`, against dense algebra and a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from wfplan_forecasters.auto import _process, _shocks, _variances

RANDOM = np.random.default_rng(0)
TICKS = np.sort(RANDOM.permutation(90)[:60])
COLUMNS = RANDOM.normal(size=(60, 3))
LAGS = np.arange(90)
KERNELS = np.array([np.exp(-LAGS / 10), LAGS % 7 == 0])
SHAPES = (lambda lag: np.exp(-lag / 10), lambda lag: 1.0 * (lag % 7 == 0))
DESIGN = _process.Design(_process.Timeline(TICKS, SHAPES, np.ones(2)), COLUMNS, np.array([0, 1, 1]))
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
    factor = DESIGN.factor(VARIANCES)
    known, rows = np.array([1, 20, 20, 59]), np.array([1, 20, 33, 59])
    direct = [expected(row, np.arange(count)) for count, row in zip(known, rows, strict=True)]
    assert _process.replay(factor, VALUES, known, rows) == pytest.approx(direct, abs=1e-5)


def test_fitted_values_leave_their_own_observation_out():
    whitener = _process.whitener(DESIGN.factor(VARIANCES))
    fitted = _shocks.clean(whitener, VALUES, np.ones(60, bool), 1).fitted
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

    found = _variances.estimate(DESIGN, VALUES, guesses, guesses)
    best = minimize(misfit, np.log(VARIANCES), method="Nelder-Mead").fun
    assert misfit(np.log(found)) < best + 0.1 < misfit(np.log(guesses)) - 20


def test_the_estimate_by_blocks_is_nearly_as_probable_as_the_exact_one(monkeypatch):
    random, ticks = np.random.default_rng(1), np.arange(400)
    columns, guesses = random.normal(size=(400, 3)), np.full(5, 0.3)

    def design():
        timeline = _process.Timeline(ticks, SHAPES, guesses[:2])
        return _process.Design(timeline, columns, DESIGN.owners)

    values = design().factor(VARIANCES) @ random.normal(size=400)

    def misfit(variances):
        factor = design().factor(variances)
        return np.log(factor.diagonal()).sum() + np.sum(np.linalg.solve(factor, values) ** 2) / 2

    by_blocks = _variances.estimate(design(), values, guesses, guesses)
    monkeypatch.setattr(_process, "_MOST_IN_ONE_BLOCK", 400)
    exact = _variances.estimate(design(), values, guesses, guesses)
    assert misfit(by_blocks) < misfit(exact) + 0.5 < misfit(guesses) - 20


def test_the_whitener_inverts_the_factor():
    factor = np.asfortranarray(np.linalg.cholesky(np.cov(RANDOM.normal(size=(150, 400)))))
    assert _process.whitener(factor) @ factor == pytest.approx(np.eye(150), abs=1e-9)


def test_setting_a_value_aside_equals_fitting_without_it():
    values = VALUES + 1e4 * (np.arange(60) == 30)
    whitener = _process.whitener(DESIGN.factor(VARIANCES))
    cleaned = _shocks.clean(whitener, values, np.arange(60) != 30, 1)
    assert np.flatnonzero(cleaned.shocks).tolist() == [30]
    assert cleaned.values[30] == pytest.approx(expected(30, np.delete(np.arange(60), 30)), abs=0.01)
