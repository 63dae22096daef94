"""What a result shows of a trained network: its tables, file, chart and notes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import wfplan
from wfplan_forecasters.ann import _saving
from wfplan_forecasters.ann._model import Model, Provenance
from wfplan_forecasters.ann._shared import SharedModel


def described(
    model: Model | SharedModel, indicators: pd.DataFrame, has_closures: bool
) -> wfplan.Result:
    made, shown = model.provenance, ("trainer", "hidden", "restarts", "validation_mae")
    summary: dict[str, Any] = {name: getattr(made, name) for name in shown}
    if isinstance(model, SharedModel):
        summary["layers"] = ", ".join(str(len(bias)) for bias in model.weights[1:-2:2])
    return wfplan.Result(
        model.tables | {"indicators": indicators},
        summary=summary,
        files={"model.keras": _saving.save(model)},
        charts=[_convergence(model.tables["training"], made)] if model.tables else [],
        notes=[*_notes(model, has_closures)],
    )


def _notes(model: Model | SharedModel, has_closures: bool) -> Iterator[str]:
    made = model.provenance
    yield (
        "The intervals come from the latest periods, which the network was not fitted to. They "
        "take the covariates as certain, so a weather forecast's own error comes on top."
    )
    if made.rows < made.sampled_from:
        yield f"The network learnt from a random {made.rows:,} of the periods."
    if model.recipe.target == "servers":
        yield (
            "The network forecasts servers. Each figure is the middle of the demands that need so "
            "many, so judge it by the plan and not by its error."
        )
    if has_closures:
        yield "Weekdays, hours or holidays that never had demand are taken as closed."


def _convergence(curves: pd.DataFrame, made: Provenance) -> wfplan.Plot:
    first = curves[curves["restart"] == 1]
    kept = first[first["kept"]]
    traces = [
        wfplan.Trace("Training rows", first["epoch"], first["training_error"]),
        wfplan.Trace("Validation rows", first["epoch"], first["validation_error"]),
        wfplan.Trace("Kept", kept["epoch"], kept["validation_error"], "points"),
    ]
    title = f"Training on {made.series} ({made.trainer}, {made.hidden} neurons)"
    return wfplan.Plot(title, traces, "Epoch of the first restart", "Relative error")
