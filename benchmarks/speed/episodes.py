"""CPU time of `episodes` against EWMA's and HEWMA's fits, when a tenth of the voxels respond."""

from functools import partial

import numpy as np

from benchmarks.speed.hewma import seconds, simulate
from benchmarks.tables import print_table
from bidsapp.models.episodes import fit_episodes, fit_group_episodes
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast
from tests.models.changes import BASELINE, VOLUMES, trend
from tests.models.shapes import response
from tests.reference.noise import ar_noise

VOXELS = 20_000


def row(name, episodes, chart, series, nuisance):
    """With an `alpha` of 0 nothing is timed, which leaves the test alone."""
    ours, theirs = (
        partial(fit, series, BASELINE, nuisance=nuisance, curved_drift=True)
        for fit in (episodes, chart)
    )
    taken = seconds([ours, partial(ours, alpha=0), theirs, partial(theirs, alpha=0)], rounds=1)
    return {
        "Data": name,
        "Pass: episodes, chart": f"{ours()[0].significant.sum()}, {theirs().significant.sum()}",
        "µs a voxel, and its test": "{:.0f}, {:.0f}".format(*1e6 * taken[:2] / len(series)),
        "Over the chart's fit": f"{taken[0] / taken[2]:.2f}",
        "Over the chart's test alone": f"{taken[0] / taken[3]:.2f}",
    }


def comparisons(rng):
    """Tests alone, of 24 people, on a fifth of the voxels."""
    series, nuisance = simulate(rng)
    series, people = series[: len(series) // 5], series.shape[1]
    halves, others = 1.0 * (np.arange(people) % 2), np.vander(rng.normal(size=people), 3)
    contrasts = [None, Contrast(halves, others[:, -1:]), Contrast(halves, others)]
    for name, fit in {"hewma": fit_hewma, "episodes": fit_group_episodes}.items():
        test = partial(fit, series, BASELINE, nuisance=nuisance, alpha=0)
        mean, plain, adjusted = seconds([partial(test, contrast=x) for x in contrasts], rounds=1)
        yield {
            "Method": name,
            "Two groups": f"{plain / mean:.1f}",
            "With two covariates": f"{adjusted / mean:.1f}",
        }


def main():
    rng, rows = np.random.default_rng(0), []
    for shape, size in (("sharp block", 3), ("sharp block", 5), ("three blocks", 3)):
        series = ar_noise(rng, (VOXELS, VOLUMES), (0.4, 0.1)).astype(np.float32)
        series[::10] += size * response(shape)
        rows.append(row(f"One person, {shape}, {size} SD", fit_episodes, fit_ewma, series, trend()))
    rows.append(row("24 people, a block", fit_group_episodes, fit_hewma, *simulate(rng)))
    print_table("Episodes against EWMA and HEWMA", rows)
    print_table("A comparison's test over that of the mean", list(comparisons(rng)))


if __name__ == "__main__":
    main()
