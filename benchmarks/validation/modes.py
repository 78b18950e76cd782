"""The change-point and PFM tests in both modes, on the same simulated and real null data."""

import numpy as np
from scipy import stats

from benchmarks.tables import print_table, rate
from benchmarks.validation.lindquist import real_noise
from bidsapp import api
from tests.reference.noise import NOISES, ar_noise
from tests.studies import real_data

RUNS, SERIES, VOLUMES, PEOPLE, GROUP_SERIES = 20, 200, 215, 20, 2000


def rejected(method, data, inference):
    if method is api.hewma:
        # Only p is read, and this alpha spares the timing of each finding.
        runs = [api.Run(run_series, 2.0) for run_series in data]
        options = {"baseline": 120, "detrend": "linear", "alpha": 1e-30}
        return method(runs, inference=inference, **options)["p"] <= 0.05
    return [
        np.mean(_p(method(api.Run(x, 2.0), baseline=120, inference=inference)) <= 0.05)
        for x in data
    ]


def _p(result):
    if "p" in result.stats:
        return result["p"]
    t = result["t"][:, result["t"].any(axis=0)]
    return 2 * stats.t.sf(np.abs(t), result.details["DegreesOfFreedom"])


def noises(rng):
    """Each one's name, runs, and group (people, series, volumes)."""
    for name, coefficients in NOISES.items():
        shapes = (RUNS, SERIES, VOLUMES), (PEOPLE, GROUP_SERIES, VOLUMES)
        yield name, *(ar_noise(rng, shape, coefficients) for shape in shapes)
    for name, pool in real_noise(data) if (data := real_data()) else ():
        # What a pool's series share would be a true group response, so each gets a random sign.
        size = PEOPLE, GROUP_SERIES
        group = pool[rng.integers(len(pool), size=size)] * rng.choice([-1, 1], (*size, 1))
        yield f"`{name}`", np.split(pool, 5) if name == "rest-regions" else [pool], group


def main():
    rows = []
    for name, runs, group in noises(np.random.default_rng(0)):
        rows.append(row := {"Noise": name})
        for method, data in ((api.ewma, runs), (api.hewma, group), (api.pfm, runs)):
            for inference in ("calibrated", "paper"):
                found = rejected(method, data, inference)
                row[f"{method.__name__}, {inference}"] = (
                    rate(found) if len(found) > 1 else f"{found[0]:.1%}"
                )
    print_table("False positives at 5%, in both modes", rows)


if __name__ == "__main__":
    main()
