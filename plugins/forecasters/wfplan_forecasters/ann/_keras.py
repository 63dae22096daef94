"""Keras, imported late and quietly, and the network as its layers."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

import wfplan
from wfplan_forecasters.ann import _network

MISSING = 'ann needs TensorFlow. Install it with: pip install "tensorflow>=2.18" "keras>=3"'

_redirecting = threading.Lock()


@cache
def library() -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    try:
        with _no_standard_error():
            import keras
            import tensorflow

            tensorflow.get_logger().setLevel("ERROR")
            tensorflow.zeros(1)  # the first operation looks for a GPU, aloud
    except ImportError as error:
        raise wfplan.InputError(f"{MISSING} ({error})") from error
    return keras


@contextmanager
def _no_standard_error() -> Iterator[None]:
    """TensorFlow's C++ writes to the descriptor before it reads any logging level."""
    with _redirecting, open(os.devnull, "w") as nowhere:
        sys.stderr.flush()
        terminal = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def dense(source: Any, name: str, kernel: Any, bias: Any, activation: str | None = None) -> Any:
    """A layer with these weights, applied to `source`."""
    layer = library().layers.Dense(
        len(bias), activation, kernel_initializer="zeros", name=name, dtype="float64"
    )
    result = layer(source)
    layer.set_weights([np.asarray(kernel), np.asarray(bias)])
    return result


def network(weights: np.ndarray, inputs: int) -> Any:
    keras = library()
    kernel, bias, readout, constant = _network.unpack(weights, inputs)
    indicators = keras.Input((inputs,), name="indicators", dtype="float64")
    hidden = dense(indicators, "hidden", kernel, bias, "sigmoid")
    return keras.Model(indicators, dense(hidden, "readout", readout, constant), name="ann")


def weights_of(model: Any) -> np.ndarray:
    layers = (model.get_layer(name) for name in ("hidden", "readout"))
    return _network.pack([part for layer in layers for part in layer.get_weights()])


def adam(
    start: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    epochs: int,
    goes_on: Callable[[np.ndarray], bool],
) -> np.ndarray:
    """`model.fit` in batches of 32, until `goes_on` says no to an epoch's weights."""
    keras, model = library(), network(start, x.shape[1])

    def after_epoch(epoch: int, logs: Any) -> None:
        model.stop_training = not goes_on(weights_of(model))

    model.compile(keras.optimizers.Adam(0.01), "mse", jit_compile=False)
    callbacks = [keras.callbacks.LambdaCallback(on_epoch_end=after_epoch)]
    # Keras would shuffle from a global seed, and results must not depend on the worker.
    order = np.random.default_rng(0).permutation(len(y))
    if epochs:
        model.fit(x[order], y[order], 32, epochs, verbose=0, callbacks=callbacks, shuffle=False)
    return weights_of(model)
