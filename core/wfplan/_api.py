"""The commands, as Python functions."""

import platform
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import attrs

from wfplan._contract.context import Progress, quiet
from wfplan._evaluation import sweep as sweeping
from wfplan._evaluation.compare import Comparison
from wfplan._pipeline import graph
from wfplan._pipeline.cache import Cache, versions
from wfplan._pipeline.file import as_typed
from wfplan._pipeline.graph import Source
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
) -> list[str]:
    """The steps in running order, or an InputError with every mistake. Runs nothing."""
    return list(graph.load(pipeline, set, plugins).steps)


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
    pipeline: Source, vary: Mapping[str, Sequence[Any]], **settings: Unpack[Settings]
) -> Outcome:
    """Runs each combination of {"step.option": values}. See `outcome.result["sweep"]`."""
    choices = sweeping.combinations(vary)
    flags = [f"--vary={key}={','.join(map(as_typed, values))}" for key, values in vary.items()]
    return _perform(pipeline, settings, lambda run: sweeping.sweep(run, choices), flags, choices[0])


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
    varied: Mapping[str, Any] | None = None,
) -> Outcome:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    changes = {**settings.get("set", {}), **(varied or {})}
    pipeline = graph.load(
        source, changes, settings.get("plugins"), settings.get("data"), settings.get("scenario")
    )
    cache = pipeline.folder / ".wf-cache" if settings.get("cache", True) else None
    progress = settings.get("progress", quiet)
    with workers(settings.get("jobs", 1), settings.get("scheduler")) as mapper:
        outcome = work(Runner(pipeline, Cache(cache) if cache else None, mapper, progress))
    arguments = ["wf", outcome.command, pipeline.file.name if pipeline.file else "PIPELINE", *flags]
    for address, value in settings.get("set", {}).items():
        arguments += ["--set", f"{address}={as_typed(value)}"]
    used = {"python": platform.python_version(), **versions()}
    steps = {name: step.configuration(pipeline.folder) for name, step in pipeline.steps.items()}
    outcome = attrs.evolve(outcome, arguments=arguments, versions=used, pipeline=steps)
    if (out := settings.get("out", "out")) is not None:
        progress("writing the results", None)
        saving.save(outcome, Path(out), pipeline, cache, settings.get("excel", False))
    return outcome
