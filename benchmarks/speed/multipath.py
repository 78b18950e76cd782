"""The multi-path E-step against NumPy, and the whole fit. Run with OPENBLAS_NUM_THREADS=1."""

import time

import numpy as np

from benchmarks.tables import print_table
from bidsapp.models.multipath import CV_SAMPLE, Model, choose_smoothness, fit_multipath
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.evidence import weigh_epochs
from bidsapp.models.multipath.expectation import expect
from bidsapp.models.multipath.fit import nuisance_rows
from bidsapp.models.multipath.noise import white_noise
from tests.models.multipath.studies import rounded_normal, simulate, trend_and_walks
from tests.reference.multipath import cumulative_e_step, epoch_sums

PEOPLE, VOLUMES, BASELINE, VOXELS = 24, 215, 60, 64
DURATIONS = np.arange(5, 105)
TOGETHER, FEW = 4, 4


def milliseconds(tasks, rounds=9):
    """The median CPU time of each (function, calls). They take turns, so that load hits all."""
    times = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, (function, calls) in tasks.items():
            began = time.thread_time()
            for _ in range(calls):
                function()
            times[name].append(1000 * (time.thread_time() - began) / calls)
    return {name: np.median(taken[1:]) for name, taken in times.items()}


def e_steps(series):
    """The compiled E-step and the two in NumPy, on one voxel (m, n), for the same epochs."""
    series = series - series.mean(axis=1, keepdims=True, dtype=np.float64)
    grid = epoch_grid(VOLUMES, BASELINE, DURATIONS[0], DURATIONS[-1])
    onset, duration = (np.full(len(x), 1 / len(x)) for x in (grid.onsets, grid.durations))
    model = white_noise(nuisance_rows(None, PEOPLE, VOLUMES), np.ones(PEOPLE))
    evidence = weigh_epochs(series, model, grid)
    lengths = epoch_sums(np.ones_like(series), BASELINE, DURATIONS)
    information = lengths - lengths**2 / VOLUMES
    shared = (BASELINE, DURATIONS, onset, duration, 0.8, 1.0)

    def compiled():
        prior = grid.prior(onset, duration)
        expectation = expect(evidence, prior, 0.8, 1.0, 0.05)
        return expectation.log_likelihood, grid.counts(expectation.people / prior, onset, duration)

    def in_numpy():
        return cumulative_e_step(series, information, *shared, 0.05)

    single = [values.astype(np.float32) for values in (series, information, onset, duration)]

    def in_tuned_numpy():
        """Single precision and a few people at a time, so that temporaries stay in the cache."""
        parts = [
            cumulative_e_step(
                single[0][few], single[1][few], BASELINE, DURATIONS, *single[2:], 0.8, 1.0, 0.05
            )
            for few in (slice(first, first + TOGETHER) for first in range(0, PEOPLE, TOGETHER))
        ]
        return [sum(values) for values in zip(*parts, strict=True)]

    for twin in (in_numpy, in_tuned_numpy):
        np.testing.assert_allclose(compiled()[0], twin()[0], rtol=1e-4)
    return {
        "compiled": (compiled, 200),
        "numpy": (in_numpy, 10),
        "tuned": (in_tuned_numpy, 10),
    }


def draw_timing(rng):
    shape = VOXELS, PEOPLE
    return rounded_normal(rng, 70, 5, shape, BASELINE), rounded_normal(rng, 50, 8, shape, 10)


def numpy_e_step_seconds():
    rng = np.random.default_rng(0)
    return milliseconds(e_steps(simulate(rng, *draw_timing(rng), 1.0).series[0]))["numpy"] / 1000


def main():
    rng = np.random.default_rng(0)
    nuisance, timing = trend_and_walks(rng, PEOPLE), draw_timing(rng)
    series = simulate(rng, *timing, 1.0, (0.4, 0.1), nuisance=nuisance).series
    tasks = e_steps(simulate(rng, *timing, 1.0).series[0])
    tasks["fit"] = (lambda: fit_multipath(series, BASELINE, nuisance=nuisance), 1)
    few, three = series[:FEW], Model(states=3)
    tasks["three"] = (lambda: fit_multipath(few, BASELINE, nuisance=nuisance, model=three), 1)
    tasks["choice"] = (lambda: choose_smoothness(few, BASELINE, nuisance=nuisance), 1)
    taken = milliseconds(tasks)
    taken["three"] /= FEW
    taken["choice"] /= FEW
    taken["fit"] /= VOXELS
    labels = {
        "compiled": "E-step, compiled",
        "numpy": "NumPy with cumulative sums: double precision, everyone at once",
        "tuned": f"The same NumPy in single precision, {TOGETHER} people at a time",
        "fit": "A whole fit, a voxel (all durations, AR(2), 7 regressors, SNR 1)",
        "three": "The same with three states",
        "choice": f"Cross-validation, a voxel (of at most {CV_SAMPLE})",
    }
    rows = [
        {
            "Task": label,
            "CPU ms": f"{taken[name]:.2f}",
            "Over the compiled E-step": f"{taken[name] / taken['compiled']:.1f}",
        }
        for name, label in labels.items()
    ]
    print_table(f"Multi-path: {PEOPLE} people, {VOLUMES} volumes, {len(DURATIONS)} durations", rows)


if __name__ == "__main__":
    main()
