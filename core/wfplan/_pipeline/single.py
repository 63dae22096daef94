"""One step on its own, with the checks that it would get in a pipeline."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from wfplan._contract.context import Context
from wfplan._contract.data import Result
from wfplan._contract.errors import InputError, suggest
from wfplan._contract.frames import as_result
from wfplan._contract.options import fields
from wfplan._contract.plugins import ANY_PORT, ports, step_options
from wfplan._pipeline import graph
from wfplan._pipeline.links import Link
from wfplan._pipeline.outcome import StepOutcome
from wfplan._pipeline.registry import Registry
from wfplan._pipeline.step import execute
from wfplan._pipeline.workers import workers


@attrs.frozen(eq=False)
class Single:
    step: graph.Step
    results: dict[str, Result]
    registry: Registry

    @classmethod
    def of(cls, plugin: Any, keywords: Mapping[str, Any], kind: str | None = None) -> "Single":
        """`plugin` is a name, a class or an instance. `keywords` are its inputs and options."""
        registry = Registry()
        if isinstance(plugin, str):
            entry = registry.load(kind or "", plugin)
        else:
            entry = registry.add_object(getattr(plugin, "__name__", type(plugin).__name__), plugin)
            if kind not in (None, entry.kind):
                raise InputError(f"'{entry.name}' is a {entry.kind} plugin, not a {kind} one.")
        declared, options = ports(entry.cls), fields(entry.cls) | step_options(entry.cls)
        free = declared.pop(ANY_PORT, None)
        results, keys = {}, {}
        for key, value in keywords.items():
            # A name can be both a port and an option, and then the value tells which is meant.
            if key in options and not (key in declared and _is_data(value)):
                keys[key] = value
            elif key not in declared and not free:
                hint = suggest(key, [*declared, *options])
                raise InputError(f"'{entry.name}' has no input or option '{key}'. {hint}")
            elif value is not None:
                value = value.result if isinstance(value, StepOutcome) else value
                results[key] = as_result(value, key)
        missing = {k: one for k, one in declared.items() if not one.optional and k not in results}
        if free and not free.optional and results.keys() <= declared.keys():
            missing["NAME"] = free
        if missing:
            raise InputError(
                *(f"'{entry.name}' needs {k}=. {one.help}" for k, one in missing.items())
            )
        # As in a pipeline, a table named like the port is the one meant.
        links = {key: Link(key, key * (key in [*results[key].tables][1:])) for key in results}
        try:
            step = graph.configure(entry.name, entry, keys, links, Path().absolute())
            if mistakes := list(graph.check_plugin(step, links, registry)):
                raise InputError(*mistakes)
        except InputError as error:
            raise error.within(entry.name) from None
        return cls(step, results, registry)

    def run(self, scored: bool = False) -> StepOutcome:
        started, context = time.perf_counter(), Context(scored=scored)
        with workers(1, None):
            result = execute(self.step, self.results, context, self.registry)
        return StepOutcome(
            **self.step.configuration(Path().absolute()),
            result=result,
            seed=context.seed,
            warnings=context.warnings,
            seconds=time.perf_counter() - started,
        )


def _is_data(value: Any) -> bool:
    is_frame = isinstance(value, pd.DataFrame) or hasattr(value, "schema")
    return is_frame or isinstance(value, StepOutcome | Result)
