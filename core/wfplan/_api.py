"""The commands, as Python functions."""

import platform
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypedDict, Unpack

import attrs

from wfplan._contract.context import Progress, quiet
from wfplan._contract.errors import InputError
from wfplan._evaluation import sweep as sweeping
from wfplan._evaluation.attempt import Interrupted
from wfplan._evaluation.compare import Comparison
from wfplan._pipeline import graph
from wfplan._pipeline.cache import Cache, versions
from wfplan._pipeline.file import as_typed
from wfplan._pipeline.graph import Pipeline, Source
from wfplan._pipeline.outcome import StepOutcome
from wfplan._pipeline.runner import Runner
from wfplan._pipeline.single import Single
from wfplan._pipeline.workers import workers
from wfplan._results import saving
from wfplan._results.outcome import Outcome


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
    data: Mapping[str, Any]  # a DataFrame in place of each of these sources' files
    scenario: str | None


def check(
    pipeline: Source,
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
) -> list[str]:
    """The steps in running order, or an InputError with every mistake. Runs nothing."""
    checked = graph.load(pipeline, set, plugins, data)
    checked.scenarios(set or ())
    return list(checked.steps)


def run(pipeline: Source, **settings: Unpack[Settings]) -> Outcome:
    """Runs a pipeline (a file, or a dict of the same shape) and writes the result folder."""

    def work(runner: Runner) -> Outcome:
        runner.run(runner.pipeline.steps)
        return Outcome("run", runner.done)

    return _perform(pipeline, settings, work, [])


def compare(
    pipeline: Source,
    forecasters: Sequence[str],
    *,
    forecast: str | None = None,
    plan: str | None = None,
    origins: int | None = None,
    holdout: float | None = None,
    refit: bool = True,
    known: Collection[str] | None = None,
    **settings: Unpack[Settings],
) -> Outcome:
    """Backtests forecasters and the plans they lead to. See `outcome.result["leaderboard"]`."""
    forecasters = [forecasters] if isinstance(forecasters, str) else forecasters
    known = [known] if isinstance(known, str) else known
    comparison = Comparison(forecasters, forecast, plan, origins, holdout, refit, known)
    given = {"forecast": forecast, "plan": plan, "origins": origins, "holdout": holdout}
    flags = [part for name in forecasters for part in ("-f", name)] + ["--no-refit"] * (not refit)
    flags += [f"--{name}={value}" for name, value in given.items() if value is not None]
    flags += [] if known is None else [f"--known={','.join(known)}"]
    return _perform(pipeline, settings, comparison.run, flags)


def sweep(
    pipeline: Source, vary: Mapping[str, Sequence[Any]] | None = None, **settings: Unpack[Settings]
) -> Outcome:
    """Runs each combination of {"step.option": values}, or else the pipeline's named scenarios.

    See `outcome.result["sweep"]`.
    """
    if vary is None:
        if settings.get("scenario"):
            raise InputError("A sweep with no --vary runs every scenario. Leave out --scenario.")
        work = partial(sweeping.over_scenarios, fixed=settings.get("set", {}))
        return _perform(pipeline, settings, work, [])
    choices = sweeping.combinations(vary)
    return _perform(pipeline, settings, partial(sweeping.over_options, choices=choices), [], vary)


def read(source: Any, data: Any = None, /, **keywords: Any) -> StepOutcome:
    """Reads a DataFrame or a file with a source. Keywords are its inputs and options."""
    if data is not None:
        keywords["path" if isinstance(data, str | Path | list | tuple) else "table"] = data
    return Single.of(source, keywords, "source").run()


def forecast(forecaster: Any, /, **keywords: Any) -> StepOutcome:
    """Runs a forecaster, given by name or as an object. Keywords are its inputs and options."""
    return Single.of(forecaster, keywords, "forecast").run()


def plan(planner: Any, /, **keywords: Any) -> StepOutcome:
    """Runs a planner, given by name or as an object. Keywords are its inputs and options."""
    return Single.of(planner, keywords, "plan").run()


def _perform(
    source: Source,
    settings: Settings,
    work: Callable[[Runner], Outcome],
    flags: Sequence[str],
    vary: Mapping[str, Sequence[Any]] | None = None,
) -> Outcome:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    changes = {**settings.get("set", {}), **{key: [*some][0] for key, some in (vary or {}).items()}}
    pipeline = graph.load(
        source, changes, settings.get("plugins"), settings.get("data"), settings.get("scenario")
    )
    cache = pipeline.folder / ".wf-cache" if settings.get("cache", True) else None
    progress = settings.get("progress", quiet)
    with workers(settings.get("jobs", 1), settings.get("scheduler"), progress) as mapper:
        try:
            outcome = work(Runner(pipeline, Cache(cache) if cache else None, mapper, progress))
        except Interrupted:
            raise KeyboardInterrupt from None
    arguments = ["wf", outcome.command, pipeline.file.name if pipeline.file else "PIPELINE", *flags]
    arguments += _flags(pipeline, settings, vary or {})
    used = {"python": platform.python_version(), **versions()}
    steps = {name: step.configuration(pipeline.folder) for name, step in pipeline.steps.items()}
    outcome = attrs.evolve(outcome, arguments=arguments, versions=used, pipeline=steps)
    if (out := settings.get("out", "out")) is not None:
        progress("writing the results", None)
        saving.save(outcome, Path(out), pipeline, cache, settings.get("excel", False))
    return outcome


def _flags(pipeline: Pipeline, settings: Settings, vary: Mapping[str, Sequence[Any]]) -> list[str]:
    """The settings as they would be typed."""

    def typed(address: str, *values: Any) -> str:
        return f"{address}={','.join(as_typed(pipeline.shown(address, one)) for one in values)}"

    flags = [f"--vary={typed(address, *values)}" for address, values in vary.items()]
    flags += [f"--scenario={name}" for name in [settings.get("scenario")] if name]
    for address, value in settings.get("set", {}).items():
        flags += ["--set", typed(address, value)]
    return flags
