"""One sigmoid hidden layer and a linear output, with all weights in one vector.

f(x) = σ(xW + b)·v + c, and the vector is W row by row, then b, v and c.
"""

from collections.abc import Sequence

import numpy as np


def unpack(weights: np.ndarray, inputs: int) -> list[np.ndarray]:
    """W, b, v and c, in the shapes that Keras gives them."""
    hidden = (len(weights) - 1) // (inputs + 2)
    rows = weights[:-1].reshape(inputs + 2, hidden)
    return [rows[:-2], rows[-2], rows[-1, :, None], weights[-1:]]


def pack(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts], dtype=float)


def initial(inputs: int, hidden: int, random: np.random.Generator) -> np.ndarray:
    """Weights that leave no neuron saturated on standardised inputs."""
    kernel = random.normal(0, inputs**-0.5, (inputs, hidden))
    bias, readout = random.normal(0, 1, hidden), random.normal(0, 0.5 * hidden**-0.5, hidden)
    return pack([kernel, bias, readout, -readout.sum(keepdims=True) / 2])


def _forward(weights: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kernel, bias, readout, constant = unpack(weights, x.shape[1])
    active = 0.5 + 0.5 * np.tanh((x @ kernel + bias) / 2)  # the sigmoid, with no overflow
    return active @ readout[:, 0] + constant, active, readout[:, 0]


def output(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    return _forward(weights, x)[0]


def jacobian(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """∂f/∂w for each row: with s = σ(1 - σ)v, it is x⊗s for W, s for b, σ for v and 1 for c."""
    _, active, readout = _forward(weights, x)
    slopes = active * (1 - active) * readout
    by_kernel = (x[:, :, None] * slopes[:, None, :]).reshape(len(x), -1)
    return np.hstack([by_kernel, slopes, active, np.ones((len(x), 1))])


def mean_square(weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    errors = output(weights, x) - y
    return float(errors @ errors) / len(y)


def gradient(weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The gradient of `mean_square`, 2Jᵀe/n, without forming J."""
    predicted, active, readout = _forward(weights, x)
    errors = 2 * (predicted - y) / len(y)
    back = active * (1 - active) * readout * errors[:, None]
    return pack([x.T @ back, back.sum(axis=0), errors @ active, errors.sum(keepdims=True)])


def average(networks: Sequence[np.ndarray], inputs: int) -> np.ndarray:
    """The mean of several networks is one network with all their neurons."""
    kernels, biases, readouts, constants = zip(*(unpack(w, inputs) for w in networks), strict=True)
    readout = np.vstack(readouts) / len(networks)
    return pack([np.hstack(kernels), np.hstack(biases), readout, np.mean(constants, axis=0)])


def unscaled(
    weights: np.ndarray, centre: np.ndarray, gain: np.ndarray, mean: float, deviation: float
) -> np.ndarray:
    """The network g(x) = mean + deviation·f((x - centre)·gain), which needs no scaling."""
    kernel, bias, readout, constant = unpack(weights, len(centre))
    kernel = kernel * gain[:, None]
    return pack([kernel, bias - centre @ kernel, readout * deviation, constant * deviation + mean])
