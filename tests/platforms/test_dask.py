"""Against a real scheduler and workers on loopback."""

import json
import os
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


def test_results_equal_the_local_ones_although_a_worker_is_killed(
    study, noise, cluster, monkeypatch
):
    for person in range(8):
        values = noise(10, 10, 6, 200)
        values[:4, :4, :2] += test_bayes.signal(0, 0, 0, 4)
        values[8:, ..., 100:140] += 40
        study.bold(person, values)
    test_bayes.write_events(study)
    study.table("participants.tsv", {"participant_id": range(8), "kind": ["a", "b"] * 4})
    options = "--baseline", 100, "--methods", "fir"
    bayes = *options, "bayes", "--participant-label", 0, "--bayes-sample", 10, "--bayes-ess", 20
    group = "--methods", "multipath", "fir", "--group-column", "kind"
    study.analyse("participant", *options)
    study.analyse("participant", *bayes)
    study.analyse("group", *group)
    local, remote = study.files(), ("--overwrite", "--dask-scheduler", cluster.address)

    study.analyse("participant", *bayes, *remote)
    done = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(done.values()) > 0
    processes, killed, run = cluster.client.run(os.getpid), [], dask.DaskCluster.run

    def killing_one_at_work(*arguments):
        for result in run(*arguments):
            if not killed and (
                busy := [k for k, tasks in cluster.client.processing().items() if tasks]
            ):
                killed.append(next(own for own in cluster.workers if own.pid == processes[busy[0]]))
                killed[0].kill()
            yield result

    monkeypatch.setattr(dask.DaskCluster, "run", killing_one_at_work)
    study.analyse("group", *group, *remote)
    assert len(study.read("*multipath_dseg.tsv")) > 0
    assert killed
    assert [name for name, content in study.files().items() if content != local[name]] == []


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
