"""CPU time and memory of PFM, against one dense ridge solve for each series and pySPFM."""

import sys
import tempfile
import time
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import PYSPFM, pyspfm
from benchmarks.speed.study import BIN, cost
from benchmarks.tables import print_table
from bidsapp.models.hrf import canonical_hrf
from bidsapp.models.pfm import fit_pfm, fit_sparse
from bidsapp.runtime.parallel import Workers
from tests.models.pfm import runs
from tests.reference.noise import correlation_matrix
from tests.reference.pfm import ridge_estimate
from tests.studies import Study

CASES = [
    (60_000, 300, 60, 2.0),
    (5_000, 300, 60, 2.0),
    (5_000, 1_000, 60, 2.0),
    (5_000, 3_000, 60, 2.0),
]
"""Voxels, volumes, baseline volumes and repetition time."""


def seconds(function, clock=time.process_time):
    start = clock()
    function()
    return clock() - start


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def prepare(rng, count, volumes, baseline, repetition_time):
    """The fit of a ball of voxels whose noise runs from rough to smooth, ready to be called."""
    cube = np.ones((52, 52, 52), dtype=bool)
    mask = np.zeros_like(cube)
    mask.flat[runs.patch(cube, np.ravel_multi_index((26, 26, 26), cube.shape), count)] = True
    parts = zip(np.array_split(np.arange(count), 8), np.linspace(0, 0.7, 8), strict=True)
    noise = [runs.region_noise(rng, len(rows), volumes, (first, 0.1)) for rows, first in parts]
    return partial(
        fit_pfm,
        runs.as_bold(np.vstack(noise)),
        baseline,
        repetition_time,
        nuisance=runs.drift_and_motion(rng, volumes),
        neighbourhoods=runs.neighbourhoods(mask),
    )


def dense_seconds(rng, volumes, repetition_time):
    sigma, hrf = correlation_matrix((0.4, 0.1), volumes), canonical_hrf(repetition_time)
    solve = partial(ridge_estimate, rng.standard_normal(volumes), hrf, sigma, 1.0)
    return min(seconds(solve) for _ in range(5 if volumes < 1000 else 1))


def measure(rng, count, volumes, baseline, repetition_time):
    fit = prepare(rng, count, volumes, baseline, repetition_time)
    memory = peak_megabytes(fit)  # this first call also compiles the kernels
    cpu, dense = seconds(fit), dense_seconds(rng, volumes, repetition_time)
    serial, two = (seconds(partial(fit, workers=Workers(n)), time.perf_counter) for n in (1, 2))
    return {
        "Voxels": f"{count:,}",
        "Volumes": f"{volumes:,}",
        "TR (s)": repetition_time,
        "CPU (s)": f"{cpu:.2f}",
        "Times faster than dense": f"{dense * count / cpu:,.0f}",
        "Gain from two threads": f"{serial / two:.1f}",
        "Extra memory (MB)": f"{memory:.0f}",
    }


def sparse(rng):
    """300 volumes of 5,000 voxels, in which some have five events."""
    drift = runs.paper_drift(300)
    for share in (0.1, 1):
        series = runs.region_noise(rng, 5000, 300, (0.4, 0.1))
        for row in np.flatnonzero(rng.random(5000) < share):
            series[row] += 4 * sum(
                runs.response(300, onset, 2) for onset in rng.integers(280, size=5)
            )
        peer = pyspfm(series[:100], 2.0)[1] / 100 if PYSPFM else np.nan
        fit_sparse(runs.as_bold(series[:100]), 2.0)  # compiles the kernels
        row = {"Voxels with events": f"{share:.0%}", "pySPFM (ms a voxel)": f"{1e3 * peer:.0f}"}
        for name, options in {
            "Spike": {},
            "BIC": {"penalty": "bic"},
            "Block": {"blocks": True},
        }.items():
            elapsed = seconds(
                partial(fit_sparse, runs.as_bold(series), 2.0, nuisance=drift, **options)
            )
            row[f"{name}: times faster"] = f"{peer * len(series) / elapsed:.0f}"
        yield row


def write_long_run(folder):
    rng, shape = np.random.default_rng(0), (40, 50, 30, 1710)
    values = 1000 + 10 * rng.standard_normal(shape, dtype=np.float32)
    values[:10, :15, :10] += 20 * runs.response(1710, 900, 10, 0.4)
    Study(folder).bold("01", values, RepetitionTime=0.4)


def long_run():
    """Whole jobs. This process must still be small, since a child's peak starts from its own."""
    with tempfile.TemporaryDirectory() as folder:
        cost(sys.executable, "-m", "benchmarks.speed.pfm", folder)
        study = Study(folder)
        for solver in ("ridge", "lasso"):
            options = "--baseline", 138, "--methods", "pfm", "--pfm-solver", solver, "--no-report"
            job = cost(BIN / "boldwhen", study.root, study.results, "participant", *options)
            yield {
                "Solver": solver,
                "CPU (s)": f"{job.cpu:.0f}",
                "Peak (MB)": f"{job.megabytes:.0f}",
            }


def main():
    print_table("PFM jobs on 60,000 voxels by 1,710 volumes", list(long_run()))
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        rows = [measure(rng, *case) for case in CASES]
    print_table("The whole ridge fit against dense deconvolution alone", rows)
    print_table("The whole sparse fit against pySPFM's LARS with BIC", list(sparse(rng)))


if __name__ == "__main__":
    write_long_run(sys.argv[1]) if sys.argv[1:] else main()
