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
from wfplan_forecasters.ann import _deep, _keras
from wfplan_forecasters.ann._indicators import BASELINE, Recipe
from wfplan_forecasters.ann._model import Model, Provenance, Spread
from wfplan_forecasters.ann._shared import SCALE, SharedModel

# Format 2 adds shared networks, and the recipe's target.
_FORMAT = 2
_MEMBER = "wfplan.json"
_DAMAGE = (zipfile.BadZipFile, KeyError, OSError, TypeError, ValueError)


def save(model: Model | SharedModel) -> bytes:
    facts = attrs.asdict(model, filter=attrs.filters.exclude("weights", "tables"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.keras")
        _as_keras(model).save(path)
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(_MEMBER, json.dumps({"format": _FORMAT, **facts}, indent=1))
        return path.read_bytes()


def _as_keras(model: Model | SharedModel) -> Any:
    """The network and all that follows it as layers, so that plain Keras gives demand itself."""
    keras = _keras.library()
    if isinstance(model, SharedModel):
        network, uplift = _deep.network(model.weights), 1.0
    else:
        network, uplift = _keras.network(model.weights, len(model.inputs)), model.uplift

    def column(wanted: str) -> Any:
        picks = np.array([[float(name == wanted)] for name in model.inputs])
        return _keras.dense(network.input, wanted, picks, [0.0])

    result = network.output
    if BASELINE in model.inputs:
        result = keras.layers.Add(name="sum", dtype="float64")([column(BASELINE), result])
    if model.recipe.knee is not None:
        # sinh²z = (exp 2z + exp -2z - 2)/4
        quarter = uplift * model.recipe.knee / 4
        result = keras.layers.ReLU(name="floor", dtype="float64")(result)
        result = _keras.dense(result, "exponentials", [[2.0, -2.0]], [0.0, 0.0], "exponential")
        result = _keras.dense(result, "demand", [[quarter], [quarter]], [-2 * quarter])
    if SCALE in model.inputs:
        result = keras.layers.Multiply(name="scaled", dtype="float64")([column(SCALE), result])
    return keras.Model(network.input, result, name="ann")


def is_shared(file: wfplan.File) -> bool:
    """Told without Keras. A file that cannot be read is left for `load` to refuse."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.read_bytes())) as archive:
            return SCALE in json.loads(archive.read(_MEMBER))["inputs"]
    except _DAMAGE:
        return False


def load(file: wfplan.File) -> Model | SharedModel:
    content, keras = file.read_bytes(), _keras.library()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            facts = json.loads(archive.read(_MEMBER))
        if facts["format"] > _FORMAT:
            raise wfplan.InputError(f"{file.path.name} is from a later wfplan. Upgrade to use it.")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.keras")
            path.write_bytes(content)
            network = keras.saving.load_model(path, compile=False)
        recipe, inputs = Recipe(**facts["recipe"]), facts["inputs"]
        spread, made = Spread(**facts["spread"]), Provenance(**facts["provenance"])
        if SCALE in inputs:
            weights = _deep.weights_of(network)
            return SharedModel(weights, recipe, inputs, facts["noise"], spread, made)
        return Model(_keras.weights_of(network), recipe, inputs, facts["uplift"], spread, made)
    except wfplan.InputError:
        raise
    except _DAMAGE as error:
        raise wfplan.InputError(
            f"{file.path.name} is damaged, or was not saved by `ann`. Use the model.keras of a "
            "result folder as it is, with a Keras no older than the one that saved it, or remove "
            "`model` to train again."
        ) from error
