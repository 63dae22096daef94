"""The three ways that a context's `map` can run: here, in other processes, or on a cluster."""

import gc
import io
import os
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from wfplan._contract.context import Mapper, Progress, quiet
from wfplan._contract.errors import InputError, explain

_PATIENCE = 60  # seconds to wait while a cluster has no worker


@contextmanager
def workers(jobs: int, scheduler: str | None, progress: Progress = quiet) -> Iterator[Mapper]:
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    with _one_thread():
        if scheduler:
            with _connect(scheduler, progress) as client:
                yield partial(_map_on_cluster, client, progress)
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


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        sent_whole = cloudpickle.list_registry_pickle_by_value
        if isinstance(thing, types.ModuleType) and thing.__name__.split(".")[0] in sent_whole():
            # Filled after it is made, because a package and its modules refer to each other.
            left_out = ("__builtins__", "__loader__", "__spec__", "__path__")
            state = {key: value for key, value in vars(thing).items() if key not in left_out}
            return types.ModuleType, (thing.__name__,), state
        return super().reducer_override(thing)


def _pack(function: Callable[[Any], Any], item: Any) -> bytes:
    packed = io.BytesIO()
    _Pickler(packed).dump((function, item))
    return packed.getvalue()


def _run_packed(packed: bytes) -> Any:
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


def _connect(scheduler: str, progress: Progress) -> Any:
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
        _await_worker(client, progress)
    except InputError:
        client.close()
        raise
    return client


def _await_worker(client: Any, progress: Progress) -> None:
    if client.nthreads():
        return
    progress("waiting for a Dask worker", None)
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError(
            f"The scheduler has had no worker for {_PATIENCE} seconds. If one died, its log says "
            f"why. Start one, and run again: dask worker {client.scheduler.address}"
        ) from None


def _map_on_cluster(
    client: Any, progress: Progress, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[Any]:
    # The data is part of each task, not scattered, so the scheduler can redo a lost worker's.
    futures = [
        client.submit(_run_on_one_thread, _pack(function, item), pure=False) for item in items
    ]
    for future in futures:
        while True:
            try:
                answer = future.result(timeout=1)
                break
            except TimeoutError:
                if future.status == "error":  # the task's own, and not the wait's
                    raise
                _await_worker(client, progress)
        yield answer
