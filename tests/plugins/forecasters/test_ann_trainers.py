from itertools import islice

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from wfplan_forecasters.ann import _keras, _network, _trainers


def sine(count, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-2, 2, (count, 1))
    return x, np.sin(2 * x[:, 0]) + random.normal(0, noise, count)


def start(hidden, seed=0, inputs=1):
    return _network.initial(inputs, hidden, np.random.default_rng(seed))


def test_output_jacobian_and_gradient_match_gradient_tape():
    weights, x = start(4, inputs=3), np.random.default_rng(1).normal(size=(6, 3))
    model, y = _keras.network(weights, 3), np.arange(6.0)
    import tensorflow as tf

    with tf.GradientTape(persistent=True) as tape:
        outputs = tf.unstack(model(x)[:, 0])
        loss = tf.reduce_mean((tf.stack(outputs) - y) ** 2)
    *rows, gradient = (
        _network.pack(tape.gradient(target, model.trainable_variables))
        for target in [*outputs, loss]
    )
    np.testing.assert_allclose(_network.output(weights, x), outputs, atol=1e-12)
    np.testing.assert_allclose(_network.jacobian(weights, x), rows, atol=1e-12)
    np.testing.assert_allclose(_network.gradient(weights, x, y), gradient, atol=1e-12)


@pytest.mark.parametrize(("trainer", "within"), [("lm", 0.005), ("bayesian", 0.005), ("scg", 0.03)])
def test_a_known_function_is_recovered(trainer, within):
    weights = _trainers.retrain(trainer, start(8), sine(200), 1000)
    assert np.sqrt(_network.mean_square(weights, *sine(500, seed=1))) < within


@pytest.mark.slow
def test_adam_recovers_a_known_function_too():
    x = np.random.default_rng(0).normal(size=(1000, 2))
    y = np.tanh(x[:, 0]) - 0.5 * x[:, 1]
    run = _trainers.train("adam", start(4, inputs=2), (x[:800], y[:800]), (x[800:], y[800:]), 50)
    assert np.sqrt(_network.mean_square(run.weights, x[800:], y[800:])) < 0.05


@pytest.mark.parametrize("trainer", ["lm", "scg"])
def test_the_minimum_is_the_one_that_scipy_finds(trainer):
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 2))
    y = np.tanh(x @ [1, -0.5]) + random.normal(0, 0.1, 200)
    first = start(1, inputs=2)
    theirs = least_squares(lambda weights: _network.output(weights, x) - y, first)
    ours = _trainers.retrain(trainer, first, (x, y), 1000)
    assert _network.mean_square(ours, x, y) == pytest.approx(2 * theirs.cost / 200, rel=1e-5)


def test_bayesian_regularisation_generalises_better_on_a_small_noisy_set():
    errors = np.array(
        [
            [
                _network.mean_square(
                    _trainers.retrain(trainer, start(12, seed), sine(30, 0.25, seed), 200),
                    *sine(500, seed=99),
                )
                for trainer in ("bayesian", "lm")
            ]
            for seed in range(8)
        ]
    )
    assert (errors[:, 0] < errors[:, 1]).all()
    assert np.median(errors[:, 0]) < 0.25**2 / 2


def test_the_evidence_update_settles_where_the_marginal_likelihood_peaks():
    """For a linear model the likelihood is exact: y ~ N(0, I/β + XXᵀ/α)."""
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 10))
    y = x @ random.normal(0, 0.3, 10) + random.normal(0, 1, 40)

    def surprise(logs):
        covariance = np.eye(40) / np.exp(logs[1]) + x @ x.T / np.exp(logs[0])
        return np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)

    decay = 0.01
    for _ in range(100):
        weights = np.linalg.solve(x.T @ x + decay * np.eye(10), x.T @ y)
        decay = _trainers._evident_decay(weights, x @ weights - y, x.T @ x, decay)
    log_alpha, log_beta = minimize(surprise, [0, 0]).x
    assert decay == pytest.approx(np.exp(log_alpha - log_beta), rel=1e-3)


def test_training_stops_after_six_failures_and_keeps_the_best_epoch():
    validation = sine(30, 0.4, seed=1)
    run = _trainers.train("lm", start(12), sine(20, 0.4), validation, 1000)
    assert len(run.curve) == run.epoch + 7
    assert _network.mean_square(run.weights, *validation) == run.curve[:, 1].min()


@pytest.mark.parametrize(
    "trainer", [_trainers.levenberg_marquardt, _trainers.scaled_conjugate_gradient]
)
def test_a_perfect_fit_takes_no_step(trainer):
    weights, (x, _) = start(3), sine(20)
    assert not list(islice(trainer(weights, x, _network.output(weights, x)), 1))


def test_restarts_average_into_one_network():
    networks, (x, _) = [start(3, seed) for seed in range(4)], sine(10)
    expected = np.mean([_network.output(weights, x) for weights in networks], axis=0)
    np.testing.assert_allclose(_network.output(_network.average(networks, 1), x), expected)
