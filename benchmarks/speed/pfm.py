"""CPU time and memory of PFM, against one dense ridge solve for each series."""

import time
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from bidsapp.models.pfm import fit_pfm
from bidsapp.models.pfm.hrf import canonical_hrf
from bidsapp.parallel import Workers
from tests.models.pfm import runs
from tests.reference.noise import correlation_matrix
from tests.reference.pfm import ridge_estimate

CASES = [
    (60_000, 215, 60, 2.0),
    (500, 215, 60, 2.0),
    (5_000, 300, 60, 2.0),
    (5_000, 3_000, 60, 2.0),
    (5_000, 1_710, 345, 0.4),
    (1, 3_360, 60, 2.0),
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
    one, two = (seconds(partial(fit, workers=Workers(n)), time.perf_counter) for n in (1, 2))
    return {
        "Voxels": f"{count:,}",
        "Volumes": f"{volumes:,}",
        "TR (s)": repetition_time,
        "CPU (s)": f"{cpu:.2f}",
        "Times faster than dense": f"{dense * count / cpu:,.0f}",
        "Gain from two threads": f"{one / two:.1f}",
        "Extra memory (MB)": f"{memory:.0f}",
    }


def main():
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        rows = [measure(rng, *case) for case in CASES]
    print_table("The whole PFM fit against dense deconvolution alone", rows)


if __name__ == "__main__":
    main()
