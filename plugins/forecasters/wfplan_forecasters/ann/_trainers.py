"""The trainers. Each yields the weights after every epoch, until it can do no better."""

from collections.abc import Iterator
from itertools import islice

import attrs
import numpy as np

from wfplan_forecasters.ann import _keras, _network

Rows = tuple[np.ndarray, np.ndarray]

_LEAST_GRADIENT = 1e-6
_MOST_FAILURES = 6
_MOST_DAMPING = 1e10
_SETTLED = 3e-4


@attrs.frozen(eq=False)
class Trained:
    """The weights kept, their epoch, and each epoch's training and validation mean square."""

    weights: np.ndarray
    epoch: int
    curve: np.ndarray


def train(trainer: str, start: np.ndarray, rows: Rows, validation: Rows, epochs: int) -> Trained:
    """Keeps the epoch that is best on the validation rows, and stops after six that are not.

    Bayesian regularisation guards against overfitting by itself, so it runs until it settles.
    """
    curve: list[list[float]] = []
    best, best_epoch = start, 0

    def goes_on(weights: np.ndarray) -> bool:
        nonlocal best, best_epoch
        curve.append([_network.mean_square(weights, *part) for part in (rows, validation)])
        if trainer == "bayesian" or curve[-1][1] < curve[best_epoch][1]:
            best, best_epoch = weights, len(curve) - 1
        return len(curve) - 1 - best_epoch < _MOST_FAILURES

    goes_on(start)
    if trainer == "adam":
        _keras.adam(start, *rows, epochs, goes_on)
    else:
        all(map(goes_on, islice(_STEPS[trainer](start, *rows), epochs)))
    return Trained(best, best_epoch, np.array(curve))


def retrain(trainer: str, start: np.ndarray, rows: Rows, epochs: int) -> np.ndarray:
    """The weights after this many epochs, with no rows held back."""
    if trainer == "adam":
        return _keras.adam(start, *rows, epochs, lambda weights: True)
    return [start, *islice(_STEPS[trainer](start, *rows), epochs)][-1]


def levenberg_marquardt(
    weights: np.ndarray, x: np.ndarray, y: np.ndarray, bayesian: bool = False
) -> Iterator[np.ndarray]:
    """Minimises e·e + λw·w by steps of -(JᵀJ + (λ + μ)I)⁻¹(Jᵀe + λw).

    The damping μ falls after a step that helps, and rises until one does. λ is 0 unless
    `bayesian`, when it follows the evidence.
    """
    from scipy.linalg.lapack import dposv

    def cost(weights: np.ndarray) -> float:
        return len(y) * _network.mean_square(weights, x, y) + decay * weights @ weights

    identity = np.eye(len(weights))
    damping, decay = 1.0, 0.01 * bayesian
    while True:
        errors = _network.output(weights, x) - y
        jacobian = _network.jacobian(weights, x)
        curvature = jacobian.T @ jacobian
        earlier = decay
        if bayesian:
            decay = _evident_decay(weights, errors, curvature, decay)
        slope = jacobian.T @ errors + decay * weights
        if 2 * np.linalg.norm(slope) / len(y) < _LEAST_GRADIENT:
            return
        before = cost(weights)
        while True:
            _, step, failed = dposv(curvature + (decay + damping) * identity, slope)
            if not failed and (after := cost(weights - step)) < before:
                break
            if (damping := damping * 10) > _MOST_DAMPING:
                return
        weights, damping = weights - step, max(damping / 10, 1e-12)
        yield weights
        if bayesian and after > before * (1 - _SETTLED) and abs(decay / earlier - 1) < 0.01:
            return


def _evident_decay(
    weights: np.ndarray, errors: np.ndarray, curvature: np.ndarray, decay: float
) -> float:
    """MacKay's update of λ = α/β, with α = γ/w·w and β = (n - γ)/e·e.

    γ = P - λ·tr((JᵀJ + λI)⁻¹) is the number of the P weights that the data determine.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    factor, failed = dpotrf(curvature + decay * np.eye(len(weights)))
    if failed:
        return decay * 10
    determined = len(weights) - decay * np.sum(dtrtri(factor)[0] ** 2)
    noise = errors @ errors / max(len(errors) - determined, 1)
    wanted = determined * noise / max(weights @ weights, 1e-12)
    # Early errors are misfit, not noise. Believed at once, they would flatten the network.
    return float(np.clip(wanted, max(decay / 10, 1e-9), decay * 2))


def bayesian_regularisation(
    weights: np.ndarray, x: np.ndarray, y: np.ndarray
) -> Iterator[np.ndarray]:
    return levenberg_marquardt(weights, x, y, bayesian=True)


def scaled_conjugate_gradient(
    weights: np.ndarray, x: np.ndarray, y: np.ndarray
) -> Iterator[np.ndarray]:
    """Møller (1993): steps of p·r/δ along conjugate directions p, where r = -∇E.

    δ = pᵀ∇²E p + λp·p comes from a difference of gradients, so there is no line search. λ
    rises when the error falls by less than this quadratic foretold.
    """
    error, downhill = _network.mean_square(weights, x, y), -_network.gradient(weights, x, y)
    direction, damping, steps = downhill, 1e-6, 0
    while np.linalg.norm(downhill) >= _LEAST_GRADIENT and damping < _MOST_DAMPING:
        size, slope = direction @ direction, direction @ downhill
        probe = 1e-5 / np.sqrt(size)
        bend = direction @ (_network.gradient(weights + probe * direction, x, y) + downhill) / probe
        if bend + damping * size <= 0:
            damping = -2 * bend / size
        curvature = bend + damping * size
        trial = weights + slope / curvature * direction
        trial_error = _network.mean_square(trial, x, y)
        agreement = 2 * curvature * (error - trial_error) / slope**2
        if agreement >= 0.75:
            damping = max(damping / 4, 1e-15)
        elif agreement < 0.25:
            damping += curvature * (1 - agreement) / size
        if agreement > 0:
            before, downhill = downhill, -_network.gradient(trial, x, y)
            weights, error, steps = trial, trial_error, steps + 1
            kept = downhill @ (downhill - before) / slope if steps % len(weights) else 0
            direction = downhill + kept * direction
            yield weights


_STEPS = {
    "lm": levenberg_marquardt,
    "bayesian": bayesian_regularisation,
    "scg": scaled_conjugate_gradient,
}
