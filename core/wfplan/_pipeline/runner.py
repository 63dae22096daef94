"""Runs a pipeline's steps in order, through the cache."""

import time
from collections.abc import Iterable
from functools import partial

import attrs

from wfplan._contract.context import Context, Mapper, Progress, quiet
from wfplan._contract.data import Forecast, Plan, Result
from wfplan._contract.errors import InputError, explain
from wfplan._contract.options import paths_in, record, secrets_in
from wfplan._pipeline.cache import Cache, file_hash
from wfplan._pipeline.graph import Pipeline, Step
from wfplan._pipeline.outcome import StepOutcome
from wfplan._pipeline.registry import PASSED_IN
from wfplan._pipeline.step import blaming, connect, execute


@attrs.define
class Runner:
    """Runs steps and remembers them, so that a later call can build on an earlier one."""

    pipeline: Pipeline
    cache: Cache | None = None
    mapper: Mapper = map
    progress: Progress = quiet
    done: dict[str, StepOutcome] = attrs.Factory(dict)
    # Each result's content hash; None if it is unknown, so that nothing after it is cached.
    digests: dict[str, str | None] = attrs.Factory(dict)
    was_interrupted: bool = False

    @property
    def results(self) -> dict[str, Result]:
        return {name: outcome.result for name, outcome in self.done.items()}

    def context(self, name: str) -> Context:
        progress = partial(_prefixed, self.progress, name)
        return Context(folder=self.pipeline.folder, mapper=self.mapper, progress=progress)

    def run(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.done:
                self.progress(name, None)
                try:
                    self.done[name] = self._run(self.pipeline.steps[name])
                except InputError as error:  # an earlier step's warning is often the cause
                    for earlier in self.pipeline.leading_to(name)[:-1]:
                        for warning in self.done[earlier].warnings:
                            error.add_note(f"{earlier}: {warning}")
                    raise

    def _run(self, step: Step) -> StepOutcome:
        started = time.perf_counter()
        folder, context = self.pipeline.folder, self.context(step.name)
        with blaming(step):
            stamps = _stamps(step)
            hashes = {record(path, folder): file_hash(path) for path in paths_in(step.plugin)}
        key = self._key(step, hashes, context)
        stored = self.cache.get(key) if self.cache and key else None
        if stored:
            result, context.warnings = stored.result, stored.warnings
            self.digests[step.name] = stored.digest
            if step.entry.kind == "forecast" and isinstance(result, Forecast):
                result = attrs.evolve(result, history=connect(step, self.results)["history"])
        else:
            result = execute(step, self.results, context, self.pipeline.registry)
            self.was_interrupted |= context.was_interrupted
            context.cacheable &= stamps == _stamps(step)  # or it was saved while being read
            self.digests[step.name] = self._store(key, result, context)
        if step.entry.kind == "forecast" and (digest := self.digests[step.name]):
            # A forecast carries its history, which later steps may read.
            history = self.digests[step.links["history"].step]
            self.digests[step.name] = history and digest + history
        return StepOutcome(
            **step.configuration(folder),
            result=result,
            hashes=hashes,
            seed=getattr(step.plugin, "seed", 0),
            warnings=context.warnings,
            seconds=time.perf_counter() - started,
            cached=stored is not None,
        )

    def _key(self, step: Step, hashes: dict[str, str], context: Context) -> str | None:
        """The hash of all that the result depends on, or None if some of that cannot be seen."""
        entries = [step.entry]
        if step.entry.kind == "forecast" and step.plugin.fallback not in (None, "none"):
            entries.append(self.pipeline.registry.load("forecast", step.plugin.fallback))
        unknown = [entry for entry in entries if entry.code is None]
        for entry in unknown:
            if entry.package != PASSED_IN and self.cache:
                context.warn(
                    f"The code behind {entry} has changed since Python started, so the old code "
                    "may have run. Restart Python to be sure of the new."
                )
        secrets = secrets_in(step.plugin)
        # A source with no file, or with a secret, reads something that can change unseen.
        is_live = step.entry.kind == "source" and (not hashes or secrets)
        inputs = {port: [self.digests[link.step], link.table] for port, link in step.links.items()}
        is_known = all(digest for digest, _ in inputs.values()) and not step.given
        if not (self.cache and is_known) or is_live or unknown:
            return None
        options = [step.configuration(self.pipeline.folder), repr(step.plugin), secrets]
        return self.cache.key([entry.code for entry in entries], options, hashes, inputs)

    def _store(self, key: str | None, result: Result, context: Context) -> str | None:
        if self.cache is None:
            return None
        # More time or a quieter machine may improve a plan that is not proven best.
        is_final = not isinstance(result, Plan) or result.status == "optimal"
        try:
            return self.cache.put(
                key if context.cacheable and is_final else None, result, context.warnings
            )
        except OSError as error:
            context.warn(f"The result could not be cached ({explain(error)}).")
            return None


def _stamps(step: Step) -> list[tuple[int, int]]:
    stats = (path.stat() for path in paths_in(step.plugin) if path.exists())
    return [(stat.st_size, stat.st_mtime_ns) for stat in stats]


def _prefixed(progress: Progress, name: str, message: str, share: float | None) -> None:
    progress(f"{name}: {message}", share)
