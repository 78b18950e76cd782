"""Against a real scheduler and workers on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from bidsapp.platforms import dask
from tests.levels import test_bayes

DASK = Path(sys.executable).with_name("dask")
LOCAL = "--host", "127.0.0.1", "--no-dashboard"


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:

        def start(*words):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen([DASK, *map(str, words)], cwd=tmp_path, **quiet)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file, http = tmp_path / "scheduler.json", ("--dashboard-address", "127.0.0.1:0")
        scheduler = start("scheduler", *LOCAL, *http, "--port", 0, "--scheduler-file", file)
        while scheduler.poll() is None and not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        workers = [
            start("worker", address, *LOCAL, *http, "--nthreads", 1, "--no-nanny") for _ in "ab"
        ]
        from distributed import Client

        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, workers=workers, client=client)


def test_the_workers_give_the_local_results(study, noise, cluster):
    test_bayes.add(study, noise)
    options = "participant", *test_bayes.BAYES, "--bayes-sample", 0
    study.analyse(*options)
    local = study.files()
    study.analyse(*options, "--overwrite", "--dask-scheduler", cluster.address)
    assert sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert study.files() == local
    remote = dask.DaskCluster(cluster.client, cluster.address)
    assert list(remote.run(pow, [(x, 2) for x in range(12)])) == [x**2 for x in range(12)]


def test_mistakes_are_told(study, noise, capsys, monkeypatch):
    study.regions("01", noise(2, 40))
    monkeypatch.setattr(dask, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        option = "--dask-scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert study.run("group", *option) == 74
    assert study.run("participant", *option) == 64
    assert study.run("group", "--dask-scheduler", "tcp://127.0.0.1:port") == 64
    monkeypatch.setattr(dask, "find_spec", lambda _: None)
    assert study.run("group", *option) == 64
    shown = capsys.readouterr().err
    assert all(x in shown for x in ("no Dask scheduler", "only bayes", "not an address", "[dask]"))
