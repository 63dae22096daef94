import subprocess
import sys

import pandas as pd
import pytest

import wfplan

# Reads a file of its own, and kills the first worker that finds the trigger file.
PLUGIN = """
import os, signal, attrs, wfplan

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
        return [past.values[-1] * float(self.factor.read_bytes())] * len(future)

@wfplan.hookimpl
def wfplan_forecasters(register):
    register("scaled", Scaled)
"""


@pytest.fixture
def with_plugin(pipeline, write):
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


def test_a_cluster_that_loses_a_worker_gives_the_serial_results(
    with_plugin, write, tmp_path_factory
):
    from distributed import Client, LocalCluster

    serial, trigger = everything(with_plugin), write("trigger", "")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=0, **local) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        workers = [subprocess.Popen(command, cwd=tmp_path_factory.mktemp("worker")) for _ in "ab"]
        try:
            client.wait_for_workers(2, timeout=120)
            changes = {"mine.trigger": str(trigger)}
            ours = everything(with_plugin, scheduler=cluster.scheduler_address, set=changes)
            assert [worker.poll() for worker in workers].count(None) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same(ours, serial)


def test_a_file_travels_with_its_option(write):
    import pickle

    path = write("model.bin", b"weights")
    sent = pickle.dumps(wfplan.File(path))
    path.unlink()
    assert pickle.loads(sent).read_bytes() == b"weights"
