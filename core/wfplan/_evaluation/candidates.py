"""The forecasters of a comparison, each as a stand-in for the pipeline's forecast step."""

from collections.abc import Sequence
from typing import Any

import attrs
import networkx as nx

from wfplan._contract.errors import InputError, PluginError, explain, suggest
from wfplan._contract.plugins import KINDS, BaseForecaster, step_options
from wfplan._pipeline.graph import Pipeline, Step


def unadjusted(pipeline: Pipeline) -> Pipeline:
    """Without `scale` and `inputs.overrides`, which speak of the future and not of the past."""
    written = {}
    for name in pipeline.of_kind("forecast"):
        plugin, keys = pipeline.steps[name].entry.cls, pipeline.document["forecast"][name]
        kept = {key: value for key, value in keys.items() if key not in step_options(plugin)}
        inputs = {
            port: link
            for port, link in keys["inputs"].items()
            if port != "overrides" or port in plugin.inputs
        }
        written[name] = kept | {"inputs": inputs}
    return pipeline.changed(pipeline.document | {"forecast": written})


def stand_ins(
    forecasters: Sequence[str], pipeline: Pipeline, step: Step
) -> tuple[dict[str, Step], dict[str, str]]:
    """Each candidate as a stand-in for the step, and the reasons why others cannot load."""
    if not forecasters:
        raise InputError("Name the forecasters to compare, such as -f seasonal_naive -f auto.")
    written = pipeline.document["forecast"]
    own, candidates, broken = written[step.name], {}, {}
    shared = {key: own[key] for key in attrs.fields_dict(BaseForecaster) if key in own}
    offered = [entry.name for entry in pipeline.registry.entries if entry.kind == "forecast"]
    for name in dict.fromkeys(forecasters):
        if name not in [*written, *offered]:
            hint = suggest(name, [*offered, *written])
            raise InputError(f"-f: there is no forecaster or forecast step '{name}'. {hint}")
        try:
            if name in written:
                keys = shared | written[name] | {"horizon": step.plugin.horizon}
            elif name == step.entry.name:
                keys = own
            else:
                accepted = {"history", *pipeline.registry.load("forecast", name).cls.inputs}
                inputs = {port: link for port, link in own["inputs"].items() if port in accepted}
                # A port that only the candidate has may be another table of the same records.
                records = pipeline.steps[step.links["history"].step]
                lent = [port for port in sorted(accepted) if port in records.plugin.outputs]
                inputs = dict.fromkeys(lent, records.name) | inputs
                keys = shared | {"use": name, "inputs": inputs}
            candidates[name] = _stand_in(pipeline, step.name, keys)
        except (InputError, PluginError) as error:
            broken[name] = explain(error)
    return candidates, broken


def _stand_in(pipeline: Pipeline, name: str, keys: dict[str, Any]) -> Step:
    """The step with other keys. Later steps are left out: its errors count if they refuse it."""
    later = nx.descendants(pipeline.graph, name)
    document = {
        kind: {
            step: own for step, own in pipeline.document.get(kind, {}).items() if step not in later
        }
        for kind in KINDS
    }
    document["forecast"][name] = keys
    return pipeline.changed(document).steps[name]
