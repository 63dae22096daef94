import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

import wfplan

# Needs a file and a package beside it, and kills the first worker that finds the trigger file.
PLUGIN = """
import os, signal, attrs, wfplan
from sums.scaling import times

@attrs.frozen
class Scaled(wfplan.Forecaster):
    factor: wfplan.File = wfplan.option()
    trigger: str = wfplan.option("")

    def predict(self, model, past, future):
        if self.trigger and len(past) > 100:
            try:
                os.remove(self.trigger)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileNotFoundError:
                pass
        return [times(past.values[-1], self.factor)] * len(future)

@wfplan.hookimpl
def wfplan_forecasters(register):
    register("scaled", Scaled)
"""


@pytest.fixture
def with_plugin(pipeline, write):
    (pipeline.parent / "sums").mkdir()
    write("sums/__init__.py", "from sums import scaling")
    write("sums/scaling.py", "def times(value, file): return value * float(file.read_bytes())")
    write("mine.py", PLUGIN)
    write("factor.txt", "1.1")
    step = '[forecast.mine]\nuse = "scaled"\nfactor = "factor.txt"\ninputs.history = "history"'
    pipeline.write_text('plugins = ["mine.py"]' + pipeline.read_text() + step)
    return pipeline


def everything(pipeline, **settings):
    settings |= {"out": None, "cache": False}
    compared = wfplan.compare(pipeline, ["mine", "ar"], origins=5, **settings).result
    swept = wfplan.sweep(
        pipeline, {"counters.rate": [1, 2], "demand.use": ["ar", "naive"]}, **settings
    )
    run = wfplan.run(pipeline, **settings)
    board = compared["leaderboard"].drop(columns="seconds")
    return [
        board,
        compared["backtest"],
        swept.result["sweep"],
        run["mine"].table,
        run["counters"].table,
    ]


def assert_same(ours, serial):
    for table, expected in zip(ours, serial, strict=True):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_processes_give_the_serial_results(with_plugin):
    assert_same(everything(with_plugin, jobs=2), everything(with_plugin))


@contextmanager
def cluster_of(count, folder):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=0, **local) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        workers = [subprocess.Popen(command, cwd=folder) for _ in range(count)]
        try:
            client.wait_for_workers(count, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results_until_its_last_worker_is_lost(
    with_plugin, write, tmp_path_factory, monkeypatch
):
    serial, changes = everything(with_plugin), {"mine.trigger": str(write("trigger", ""))}
    with cluster_of(2, tmp_path_factory.mktemp("workers")) as (address, workers):
        assert_same(everything(with_plugin, scheduler=address, set=changes), serial)
        assert [worker.poll() for worker in workers].count(None) == 1
        write("trigger", "")
        monkeypatch.setattr("wfplan._pipeline.workers._PATIENCE", 1)
        with pytest.raises(wfplan.InputError, match="no worker for 1 seconds.*dask worker"):
            wfplan.run(with_plugin, scheduler=address, set=changes, out=None, cache=False)


def test_a_file_travels_with_its_option(write):
    import pickle

    path = write("model.bin", b"weights")
    sent = pickle.dumps(wfplan.File(path))
    path.unlink()
    assert pickle.loads(sent).read_bytes() == b"weights"
