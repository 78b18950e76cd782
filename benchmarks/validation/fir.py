"""FIR's false positives and power beside nilearn's AR(1) fit, and its responses in real data."""

import numpy as np
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import run_glm

from benchmarks.tables import print_table
from benchmarks.validation.jobs import quiet_study
from bidsapp.models.neighbours import Reach, grid_adjacency
from tests import real
from tests.models.fir import designs
from tests.models.fir.designs import SHAPE, TESTS, p_values, paper_noise, random_design, trend
from tests.models.pfm import runs
from tests.studies import real_data

SIDE, IMAGES, REAL_DESIGNS = 64, 150, 100
LEVELS = (0.05, 0.001, 0.0001)


def nilearn_p(series, design, matrices):
    x = np.column_stack([design, trend(len(design)), np.ones(len(design))])
    fit = run_glm(series.T, x, noise_model="ar1")
    tests = (compute_contrast(*fit, np.pad(r, ((0, 0), (0, 2))), "F") for r in matrices)
    return np.array([test.p_value() for test in tests])


def methods(adjacency):
    """Each gives p-values (tests, series) for series and a design."""

    def ours(local=True, **options):
        def test(y, x):
            pool = {"adjacency": adjacency} if local else {"slices": np.zeros(len(y), dtype=int)}
            return p_values(y, x, **pool, **options)

        return test

    return {
        "Calibrated, local": ours(),
        "Calibrated, global": ours(False),
        "Paper, local": ours(published=True),
        "Paper, global": ours(False, published=True),
        "OLS": ours(estimator="ols"),
        "Newey-West": ours(estimator="newey-west"),
        "nilearn, AR(1)": lambda y, x: nilearn_p(
            y, x, [restriction.matrix for restriction in TESTS.values()]
        ),
    }


def rates(p):
    return {
        name: ", ".join(f"{100 * np.mean(test_p <= level):.3g}" for level in LEVELS)
        for name, test_p in zip(TESTS, p, strict=True)
    }


def simulated_null():
    for name, method in methods(designs.one_slice(SIDE)).items():
        rng = np.random.default_rng(0)
        p = np.hstack(
            [method(paper_noise(rng, SIDE**2), random_design(rng)) for _ in range(IMAGES)]
        )
        yield {"Method": name, **rates(p)}
    for count in (1, 10):
        rng = np.random.default_rng(0)
        p = np.hstack([p_values(paper_noise(rng, count), random_design(rng)) for _ in range(4000)])
        yield {"Method": f"Calibrated, {count} region{'s' * (count > 1)} alone", **rates(p)}


def real_pools(data):
    series, mask = runs.rest_slice(data)
    yield "rest-slice", [series], grid_adjacency(mask, Reach.SQUARE)
    yield "rest-regions", list(runs.rest_regions(data).values()), None


def real_null(data):
    for pool, people, adjacency in real_pools(data):
        for name, method in methods(adjacency).items():
            if name not in ("OLS", "Newey-West"):
                rng = np.random.default_rng(0)
                p = [method(y, random_design(rng, y.shape[1])) for y in people * REAL_DESIGNS]
                yield {"Data": pool, "Method": name, **rates(np.hstack(p))}


def power(pool, draw, adjacency, repeats):
    """Half the series respond. Thresholds are those that 1% of the other half pass."""
    for name in ("Calibrated, local", "nilearn, AR(1)"):
        rng, found = np.random.default_rng(0), []
        for _ in range(repeats):
            y = draw(rng)
            x, active = random_design(rng, y.shape[1]), rng.random(len(y)) < 0.5
            y = y + 0.35 * (active * y.std(axis=1))[:, None] * (x @ SHAPE)
            found.append((methods(adjacency)[name](y.astype("f4"), x), active))
        p, active = map(np.hstack, zip(*found, strict=True))
        hits = p[:, active] <= np.quantile(p[:, ~active], 0.01, axis=1, keepdims=True)
        cells = {test: f"{rejected.mean():.1%}" for test, rejected in zip(TESTS, hits, strict=True)}
        yield {"Noise": pool, "Method": name, **cells}


def responses(data):
    with quiet_study() as study:
        delays, response = real.localizer_response(data, study.results)
    with quiet_study() as study:
        ours, theirs = real.motion_against_nilearn(data, study.results)
    peak = f"{response.max():.2f}% at {delays[response.argmax()]:g} s"
    return [
        {"Check": "`localizer`: peak of the best 100 voxels' audio response", "Result": peak},
        {
            "Check": "`motion-mt`: largest difference of 60 OLS estimates from nilearn's",
            "Result": f"{np.abs(ours - theirs).max():.0e}",
        },
    ]


def main():
    what = "% rejected at 5%, 0.1% and 0.01%"
    print_table(f"FIR on the paper's noise: {what}", list(simulated_null()))
    rows = list(
        power("the paper's", lambda rng: paper_noise(rng, SIDE**2), designs.one_slice(SIDE), 40)
    )
    if data := real_data():
        print_table(f"FIR on real rest, with made-up designs: {what}", list(real_null(data)))
        for pool, people, adjacency in real_pools(data):
            rows += power(
                pool,
                lambda rng, recordings=people: recordings[rng.integers(len(recordings))],
                adjacency,
                40 * len(people),
            )
        print_table("FIR on real tasks", responses(data))
    print_table("FIR's power at 1% false positives", rows)


if __name__ == "__main__":
    main()
