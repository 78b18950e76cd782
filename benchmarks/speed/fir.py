"""FIR with local noise against nilearn's AR(1) fit and F test, each in a process of its own."""

import resource
import statistics
import subprocess
import sys
import time

from benchmarks.tables import print_table

SHAPE, VOLUMES, ROUNDS = (50, 50, 20), 300, 5


def measure(method):
    """Print the CPU seconds of a second fit, the first having compiled, and the peak memory."""
    import numpy as np

    from benchmarks.validation.fir import nilearn_p
    from bidsapp.models.fir import FirRun, Restriction, fit_fir
    from bidsapp.models.neighbours import Reach, grid_adjacency
    from tests.models.fir.designs import paper_noise, random_design, trend

    rng, tests = np.random.default_rng(0), np.split(np.eye(20), 2)
    kinds = zip(rng.uniform(0.3, 1, 50), rng.uniform(0.5, 0.95, 50), strict=True)
    series = 100 + np.vstack([paper_noise(rng, 1000, VOLUMES, *kind) for kind in kinds])
    design = random_design(rng, VOLUMES, conditions=2)

    def ours():
        near = grid_adjacency(np.ones(SHAPE, dtype=bool), Reach.SQUARE)
        runs = [FirRun(series, design, trend(VOLUMES))]
        fit_fir(runs, restrictions=[*map(Restriction, tests)], adjacency=near)

    for _ in range(2):
        start = time.process_time()
        ours() if method == "boldwhen" else nilearn_p(series, design, tests)
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6)


def main():
    found = {"boldwhen": [], "nilearn": []}
    for method in [*found] * ROUNDS:
        printed = subprocess.check_output([sys.executable, "-m", __spec__.name, method])
        found[method].append([float(word) for word in printed.split()])
    cpu = {
        method: statistics.median(timing[0] for timing in timings)
        for method, timings in found.items()
    }
    rows = [
        {
            "Method": method,
            "CPU (s)": f"{cpu[method]:.2f}",
            "Over nilearn's": f"{cpu[method] / cpu['nilearn']:.2f}",
            "Peak memory (MB)": f"{max(timing[1] for timing in timings):.0f}",
        }
        for method, timings in found.items()
    ]
    print_table("FIR: 50,000 voxels, 300 volumes, 2 conditions by 10 delays, 2 F tests", rows)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
