"""What the runner hands each step, and the three ways its `map` can run."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import attrs
from threadpoolctl import threadpool_limits

from wfplan._errors import InputError, explain, hide_passwords

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Progress = Callable[[str, float | None], None]


def quiet(message: str, share: float | None) -> None:
    """The progress of a run that nobody watches."""


@attrs.define
class Context:
    """A step's link to the run. `folder` is the pipeline file's.

    In a backtest, `until` is the last period that a source may use, as its `time` column has it.
    """

    seed: int = 0
    until: Any = None
    folder: Path = Path()
    warnings: list[str] = attrs.field(factory=list)
    cacheable: bool = True
    _mapper: Mapper = map
    _progress: Progress = quiet

    def warn(self, message: str) -> None:
        if (message := hide_passwords(message)) not in self.warnings:
            self.warnings.append(message)

    def progress(self, message: str, share: float | None = None) -> None:
        """Says what the step is doing and, if known, the share of it that is done."""
        self._progress(message, share)

    def interrupted(self) -> None:
        """Says that Ctrl-C cut a search short, so that its result is flagged and never cached."""
        self.cacheable = False
        self.warn("The search was interrupted; this is the best that it had found.")

    def map(
        self, function: Callable[[Item], Answer], items: Iterable[Item], doing: str = "working"
    ) -> list[Answer]:
        """`function` of each item, in order: here, in other processes or on a cluster."""
        tasks = list(items)
        answers = []
        for answer in (self._mapper if len(tasks) > 1 else map)(function, tasks):
            answers.append(answer)
            self.progress(doing, len(answers) / len(tasks))
        return answers

    def fresh(self, **changes: Any) -> "Context":
        """A context on the same workers, with no warnings yet."""
        return attrs.evolve(self, **{"warnings": [], "cacheable": True, **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        # On a worker, a nested map runs in series and there is no terminal.
        return Context, (self.seed, self.until)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Mapper]:
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    with _one_thread():
        if scheduler:
            with _connect(scheduler) as client:
                yield partial(_map_on_cluster, client)
        else:
            yield partial(_map_on_processes, jobs) if jobs > 1 else map


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threaded BLAS sums in another order, and results must not depend on where they ran."""
    unset = "OPENBLAS_NUM_THREADS" not in os.environ
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for a copy that loads later
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        if unset:
            os.environ.pop("OPENBLAS_NUM_THREADS", None)


def _pack(function: Callable[[Any], Any], item: Any) -> bytes:
    import cloudpickle

    return cloudpickle.dumps((function, item))


def _run_packed(packed: bytes) -> Any:
    import cloudpickle

    function, item = cloudpickle.loads(packed)
    return function(item)


def _run_on_one_thread(packed: bytes) -> Any:
    with _one_thread():
        return _run_packed(packed)


def _map_on_processes(jobs: int, function: Callable[[Any], Any], items: Sequence[Any]) -> Any:
    # joblib starts fresh interpreters; TensorFlow deadlocks in a forked one.
    from joblib import Parallel, delayed, parallel_config

    # A new worker is mostly importing, which the garbage collector only slows.
    start = {"initializer": gc.set_threshold, "initargs": (50_000,)}
    with parallel_config("loky", inner_max_num_threads=1, **start):
        calls = (delayed(_run_packed)(_pack(function, item)) for item in items)
        return Parallel(jobs, return_as="generator", batch_size=1)(calls)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "distributed>=2024.8"'
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({explain(error)}). "
            "Start one with `dask scheduler`, or use --jobs."
        ) from error
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler has had no worker for a minute. Start one: dask worker {scheduler}"
        ) from None
    return client


def _map_on_cluster(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Any:
    # The data is part of each task, not scattered, so the scheduler can redo a lost worker's.
    futures = [
        client.submit(_run_on_one_thread, _pack(function, item), pure=False) for item in items
    ]
    return (future.result() for future in futures)
