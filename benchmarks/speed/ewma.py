"""EWMA against its literal twin, and against the ruptures package if that is installed."""

from importlib.util import find_spec

import numpy as np

from benchmarks.speed.hewma import seconds
from benchmarks.tables import print_table
from bidsapp.models.ewma import fit_ewma
from tests.models.changes import BASELINE, VOLUMES, epoch, trend
from tests.reference import ewma as twin
from tests.reference.noise import ar_noise, correlation_matrix

SERIES, FEW = 60_000, 50


def by_twin(series, sigma):
    design = twin.with_constant(trend())
    chart = twin.recursion(twin.residual_matrix(design) @ series, BASELINE, 0.2)[BASELINE:]
    return chart / np.sqrt(twin.chart_moments(sigma, design, BASELINE, 0.2)[0])


def by_ruptures(series):
    """Its compiled exact search for two change points, which comes with no test."""
    from ruptures import KernelCPD

    return np.array([KernelCPD("linear", min_size=3).fit(x).predict(n_bkps=2)[0] for x in series])


def main():
    rng = np.random.default_rng(0)
    series = ar_noise(rng, (SERIES, VOLUMES), (0.4, 0.1)).astype(np.float32)
    series[::10] += 2 * epoch(80, 130)
    responding, sigma = series[::10][:FEW].astype(float), correlation_matrix((0.4, 0.1), VOLUMES)
    tasks = {
        "boldwhen: noise, test and epochs": lambda: fit_ewma(series, BASELINE, nuisance=trend()),
        "The literal twin: one dense chart, with the noise known": lambda: [
            by_twin(x, sigma) for x in responding
        ],
    }
    if find_spec("ruptures"):
        tasks["ruptures: two change points"] = lambda: by_ruptures(responding)
    taken = seconds(list(tasks.values()), rounds=3) / [SERIES, FEW, FEW][: len(tasks)]
    rows = [
        {
            "Method": name,
            "µs a series": f"{1e6 * duration:.0f}",
            "Over boldwhen's": f"{duration / taken[0]:.1f}",
        }
        for name, duration in zip(tasks, taken, strict=True)
    ]
    print_table(f"EWMA: {VOLUMES} volumes", rows)


if __name__ == "__main__":
    main()
