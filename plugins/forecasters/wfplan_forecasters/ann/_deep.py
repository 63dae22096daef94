"""The shared network: any number of ReLU layers and a linear output, trained by Keras."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.ann import _keras, _search
from wfplan_forecasters.ann._trainers import Trained

# A kernel and a bias for each layer in turn, as Keras lists them.
Weights = list[np.ndarray]

_EPOCHS = 30
_BATCHES = 40


@attrs.frozen(eq=False)
class Examples:
    """Inputs, what to learn from them, each row's weight and period, and the validation rows."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    period: np.ndarray
    held_out: np.ndarray


def output(weights: Weights, x: np.ndarray) -> np.ndarray:
    """What Keras would give. NumPy is far quicker for the few rows of one series."""
    for kernel, bias in zip(weights[:-2:2], weights[1:-2:2], strict=True):
        x = np.maximum(x @ kernel + bias, 0)
    return (x @ weights[-2] + weights[-1])[:, 0]


def network(weights: Weights, dtype: str = "float64", decay: float = 0.0) -> Any:
    """`decay` is noise ÷ rows. A weight's prior variance is 1 / its layer's inputs."""
    keras = _keras.library()
    result = indicators = keras.Input((len(weights[0]),), name="indicators", dtype=dtype)
    for number, bias in enumerate(weights[1::2], 1):
        last = 2 * number == len(weights)
        result = keras.layers.Dense(
            len(bias),
            None if last else "relu",
            kernel_initializer="zeros",
            kernel_regularizer=keras.regularizers.L2(decay * result.shape[1]) if decay else None,
            name="readout" if last else f"hidden_{number}",
            dtype=dtype,
        )(result)
    model = keras.Model(indicators, result, name="ann")
    model.set_weights(weights)
    return model


def weights_of(model: Any) -> Weights:
    hidden = [layer for layer in model.layers if layer.name.startswith("hidden_")]
    layers = [*hidden, model.get_layer("readout")]
    return [part.astype(float) for layer in layers for part in layer.get_weights()]


def train(
    examples: Examples, layers: Sequence[int], epochs: int, context: wfplan.Context
) -> tuple[Trained, Weights, Weights]:
    """The run, its network that never saw the validation rows, and that one trained on with all.

    Series share their days, so the validation rows are too few to tell when to stop. The penalty
    keeps the network from overfitting, and the learning rate falls to zero in each of the fits.
    """
    keras, epochs = _keras.library(), min(epochs, _EPOCHS)
    centre, gain = _search.standardising(examples.x)
    mean, deviation = examples.y.mean(), examples.y.std()
    random = np.random.default_rng(context.seed)
    # Keras would shuffle from a global seed, and results must not depend on the worker.
    order = random.permutation(len(examples.y))
    x = ((examples.x[order] - centre) * gain).astype("float32")
    y = ((examples.y[order] - mean) / (deviation or 1)).astype("float32")
    weight, held_out = examples.weight[order], examples.held_out[order]
    decay = _noise(x, y, weight, examples.period[order]) / len(y)
    model = network(_initial([x.shape[1], *layers], random), "float32", decay)
    batch = math.ceil(len(y) / _BATCHES)
    rate = keras.optimizers.schedules.CosineDecayRestarts(
        0.64 / max(64, *layers), epochs * math.ceil(len(y) / batch), t_mul=1.0
    )
    model.compile(
        keras.optimizers.Adam(rate), "mse", jit_compile=False, steps_per_execution=_BATCHES
    )
    curve: list[list[float]] = []

    def measure(*_: Any) -> None:
        squares = (output(model.get_weights(), x) - y) ** 2
        curve.append([np.average(squares, weights=weight * rows) for rows in (~held_out, held_out)])
        context.progress("training the shared network", len(curve) / (2 * epochs + 1))

    def fit(shares: np.ndarray, *callbacks: Any) -> Weights:
        how = {"callbacks": [*callbacks], "shuffle": False, "verbose": 0}
        model.fit(x, y, batch, epochs, sample_weight=shares.astype("float32"), **how)
        return weights_of(model)

    def unscaled(weights: Weights) -> Weights:
        kernel = weights[0] * gain[:, None]
        readout = [weights[-2] * deviation, weights[-1] * deviation + mean]
        return [kernel, weights[1] - centre @ kernel, *weights[2:-2], *readout]

    measure()
    tested = fit(weight * ~held_out, keras.callbacks.LambdaCallback(on_epoch_end=measure))
    return Trained(np.empty(0), epochs, np.array(curve)), unscaled(tested), unscaled(fit(weight))


def _noise(x: np.ndarray, y: np.ndarray, weight: np.ndarray, period: np.ndarray) -> float:
    """A row's error variance about a linear fit, Σ_periods (Σ errors)² / rows.

    Errors are summed within a period, because series that err together are one piece of evidence.
    """
    root = np.sqrt(weight)
    errors = root * (y - x @ np.linalg.lstsq(x * root[:, None], y * root, rcond=1e-4)[0])
    return float(max((np.bincount(period, errors) ** 2).sum(), errors @ errors) / len(y))


def _initial(sizes: Sequence[int], random: np.random.Generator) -> Weights:
    """The readout starts at zero, so an untrained network forecasts the baseline."""
    weights = []
    for inputs, neurons in pairwise(sizes):
        weights += [random.normal(0, inputs**-0.5, (inputs, neurons)), np.zeros(neurons)]
    return [*weights, np.zeros((sizes[-1], 1)), np.zeros(1)]
