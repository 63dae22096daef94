"""The search over trainers, neurons and restarts, judged on validation rows."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import attrs
import numpy as np
import pandas as pd

import wfplan
from wfplan_forecasters.ann import _network, _trainers


@attrs.frozen
class Space:
    trainers: Sequence[str]
    sizes: Sequence[int]
    restarts: int
    epochs: int


@attrs.frozen(eq=False)
class Found:
    """The best candidate's restarts as one network: `held_out` never saw the validation rows."""

    held_out: np.ndarray
    final: np.ndarray
    candidates: pd.DataFrame
    curves: pd.DataFrame


def search(
    x: np.ndarray, y: np.ndarray, split: int, space: Space, context: wfplan.Context
) -> Found:
    """Trains on the rows before `split`, chooses on the rest, and trains the choice on all."""
    (centre, gain), mean, deviation = standardising(x), y.mean(), y.std()
    x, y = (x - centre) * gain, (y - mean) / (deviation or 1)
    rows, validation = (x[:split], y[:split]), (x[split:], y[split:])

    def start(size: int, restart: int) -> np.ndarray:
        random = np.random.default_rng([context.seed, size, restart])
        return _network.initial(x.shape[1], size, random)

    def joined(networks: Sequence[np.ndarray]) -> np.ndarray:
        return _network.average(networks, x.shape[1])

    pairs, restarts = list(product(space.trainers, space.sizes)), range(space.restarts)
    train = partial(_trainers.train, rows=rows, validation=validation, epochs=space.epochs)
    starts = [(trainer, start(size, restart)) for trainer, size in pairs for restart in restarts]
    runs = context.map(lambda task: train(*task), starts, "training networks")
    groups = [runs[first : first + space.restarts] for first in range(0, len(runs), space.restarts)]
    networks = [joined([run.weights for run in group]) for group in groups]
    errors = [_network.mean_square(network, *validation) for network in networks]
    best = int(np.argmin(errors))
    (trainer, size), chosen = pairs[best], groups[best]

    # Early stopping allows the same epochs again; the Bayesian trainer can just go on.
    again = [
        (run.weights, space.epochs) if trainer == "bayesian" else (start(size, restart), run.epoch)
        for restart, run in enumerate(chosen)
    ]
    finals = context.map(
        lambda task: _trainers.retrain(trainer, task[0], (x, y), task[1]), again, "retraining"
    )
    candidates = pd.DataFrame(pairs, columns=["trainer", "hidden"]).assign(
        validation_error=np.sqrt(errors), chosen=np.arange(len(pairs)) == best
    )
    held_out, final = (
        _network.unscaled(network, centre, gain, mean, deviation)
        for network in (networks[best], joined(finals))
    )
    return Found(held_out, final, candidates, curves(chosen))


def standardising(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and gain that give each input a mean of 0 and a deviation of 1."""
    centre, spread = x.mean(axis=0), x.std(axis=0)
    # An input that never varied has taught nothing, so it must have no effect when it does.
    varies = spread > 1e-9 * np.maximum(np.abs(centre), 1)
    return centre, varies / np.where(varies, spread, 1)


def curves(runs: Sequence[_trainers.Trained]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "restart": restart,
                "epoch": np.arange(len(run.curve)),
                "training_error": np.sqrt(run.curve[:, 0]),
                "validation_error": np.sqrt(run.curve[:, 1]),
                "kept": np.arange(len(run.curve)) == run.epoch,
            }
        )
        for restart, run in enumerate(runs, 1)
    ]
    return pd.concat(frames, ignore_index=True)
