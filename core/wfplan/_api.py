"""The commands, as Python functions."""

import json
import platform
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import attrs

from wfplan import _graph, _results
from wfplan._cache import Cache, versions
from wfplan._context import Progress, quiet, workers
from wfplan._graph import Source
from wfplan._options import record
from wfplan._outcome import Outcome
from wfplan._runner import Runner


class Settings(TypedDict, total=False):
    """The keyword arguments that `run`, `compare` and `sweep` share."""

    out: str | Path | None  # the result folder, "out" by default; None writes nothing
    set: Mapping[str, Any]  # {"step.option": value}
    plugins: Mapping[str, Any]  # classes or objects, by the name that `use` gives them
    jobs: int
    scheduler: str | None
    cache: bool
    excel: bool
    progress: Progress


def check(
    pipeline: Source,
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Mapping[str, Any] | None = None,
) -> list[str]:
    """The steps in running order, or an InputError with every mistake. Runs nothing."""
    return list(_graph.load(pipeline, set, plugins).steps)


def run(pipeline: Source, **settings: Unpack[Settings]) -> Outcome:
    """Runs a pipeline (a file, or a dict of the same shape) and writes the result folder."""

    def work(runner: Runner) -> Outcome:
        runner.run(runner.pipeline.steps)
        return Outcome("run", runner.done)

    return _perform(pipeline, settings, work, [])


def _perform(
    source: Source, settings: Settings, work: Callable[[Runner], Outcome], flags: Sequence[str]
) -> Outcome:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    pipeline = _graph.load(source, settings.get("set"), settings.get("plugins"))
    cache = pipeline.folder / ".wf-cache" if settings.get("cache", True) else None
    progress = settings.get("progress", quiet)
    with workers(settings.get("jobs", 1), settings.get("scheduler")) as mapper:
        outcome = work(Runner(pipeline, Cache(cache) if cache else None, mapper, progress))
    arguments = ["wf", outcome.command, pipeline.file.name if pipeline.file else "PIPELINE", *flags]
    for address, value in settings.get("set", {}).items():
        arguments += ["--set", f"{address}={_as_typed(value)}"]
    used = {"python": platform.python_version(), **versions()}
    outcome = attrs.evolve(outcome, arguments=arguments, versions=used)
    if (out := settings.get("out", "out")) is not None:
        progress("writing the results", None)
        _results.save(outcome, Path(out), pipeline, cache, settings.get("excel", False))
    return outcome


def _as_typed(value: Any) -> str:
    """A value as it is written on the command line: inline TOML."""
    value = record(value, Path())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_as_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_typed, value))}]"
    return json.dumps(value, ensure_ascii=False)
