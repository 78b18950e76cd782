import os

from bidsapp.platforms import dask
from tests.levels import test_bayes
from tests.platforms.test_dask import cluster as cluster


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
    assert sum(done.values()) > 0  # which worker takes so few blocks is up to the scheduler
    processes, killed, run = cluster.client.run(os.getpid), [], dask.DaskCluster.run

    def killing_one_at_work(*arguments):
        for result in run(*arguments):
            if not killed and (
                busy := [k for k, tasks in cluster.client.processing().items() if tasks]
            ):
                killed.append(
                    next(worker for worker in cluster.workers if worker.pid == processes[busy[0]])
                )
                killed[0].kill()
            yield result

    monkeypatch.setattr(dask.DaskCluster, "run", killing_one_at_work)
    study.analyse("group", *group, *remote)
    assert len(study.read("*multipath_dseg.tsv")) > 0
    assert killed
    assert [name for name, content in study.files().items() if content != local[name]] == []
