"""A model as a `.keras` file: plain layers, with the recipe as one more member of the archive."""

import io
import json
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import wfplan
from wfplan_forecasters.ann import _keras
from wfplan_forecasters.ann._indicators import BASELINE, Recipe
from wfplan_forecasters.ann._model import Model, Provenance, Spread

_FORMAT = 1
_MEMBER = "wfplan.json"


def save(model: Model) -> bytes:
    facts = attrs.asdict(model, filter=attrs.filters.exclude("weights", "tables"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.keras")
        _as_keras(model).save(path)
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(_MEMBER, json.dumps({"format": _FORMAT, **facts}, indent=1))
        return path.read_bytes()


def _as_keras(model: Model) -> Any:
    """`Model.demand` as layers, so that plain Keras gives demand itself."""
    keras = _keras.library()
    network = _keras.network(model.weights, len(model.inputs))
    result = network.output
    if BASELINE in model.inputs:
        picks = np.array([[float(name == BASELINE)] for name in model.inputs])
        baseline = _keras.dense(network.input, "baseline", picks, [0.0])
        result = keras.layers.Add(name="sum", dtype="float64")([baseline, result])
    if model.recipe.knee is not None:
        # sinh²z = (exp 2z + exp -2z - 2)/4
        quarter = model.uplift * model.recipe.knee / 4
        result = keras.layers.ReLU(name="floor", dtype="float64")(result)
        result = _keras.dense(result, "exponentials", [[2.0, -2.0]], [0.0, 0.0], "exponential")
        result = _keras.dense(result, "demand", [[quarter], [quarter]], [-2 * quarter])
    return keras.Model(network.input, result, name="ann")


def load(file: wfplan.File) -> Model:
    content, keras = file.read_bytes(), _keras.library()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            facts = json.loads(archive.read(_MEMBER))
        if facts["format"] > _FORMAT:
            raise wfplan.InputError(f"{file.path.name} is from a later wfplan. Upgrade to use it.")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.keras")
            path.write_bytes(content)
            weights = _keras.weights_of(keras.saving.load_model(path, compile=False))
        return Model(
            weights,
            Recipe(**facts["recipe"]),
            facts["inputs"],
            facts["uplift"],
            Spread(**facts["spread"]),
            Provenance(**facts["provenance"]),
        )
    except wfplan.InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, TypeError, ValueError) as error:
        raise wfplan.InputError(
            f"{file.path.name} is damaged, or was not saved by `ann`. Use the model.keras of a "
            "result folder as it is, or remove `model` to train again."
        ) from error
