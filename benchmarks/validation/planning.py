"""What each design buys HEWMA: the table of docs/planning.md."""

import numpy as np

from benchmarks.tables import print_table, rate
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast
from bidsapp.prepare.drift import drift
from bidsapp.simulate.shapes import Bateman
from tests.reference.noise import ar_noise
from tests.studies import real_data, real_motion

SERIES, STEP, AFTER, NOISE = 400, 2.0, 160, (0.4, 0.1)
STRICT = 0.002
"""About what an FDR of 0.05 asks when 4% of series respond."""


def scans(rng, people, baseline=60):
    """Noise for two sessions (2, series, people, volumes), and a drug's curve of height 1."""
    times = STEP * np.arange(-baseline, AFTER)
    noise = ar_noise(rng, (2 * SERIES * people, len(times)), NOISE)
    return noise.reshape(2, SERIES, people, -1), Bateman(30, 100)(times - 20)


def p_values(series, model="linear", contrast=None, motion=None):
    _, people, volumes = series.shape
    trend = drift(model, volumes)
    nuisance = (
        [np.hstack([trend, person_motion]) for person_motion in motion]
        if motion
        else [trend] * people
    )
    values = series.astype(np.float32)
    return fit_hewma(values, volumes - AFTER, nuisance=nuisance, contrast=contrast, alpha=0).p


def halves(people):
    return Contrast(1.0 * (np.arange(people) < people // 2), np.ones((people, 1)))


def crossover(rng, people=24, baseline=60, motion=None):
    """People's own responses cancel exactly, and so are not drawn."""
    (drug, placebo), curve = scans(rng, people, baseline)
    return p_values(drug + curve - placebo, motion=motion)


def parallel(rng, people=48):
    (noise, _), curve = scans(rng, people)
    groups = halves(people)
    heights = rng.normal(groups.tested, 2, (SERIES, people))
    return p_values(noise + heights[:, :, None] * curve, contrast=groups)


def interaction(rng, people=24):
    (drug, placebo), curve = scans(rng, people)
    groups = halves(people)
    return p_values(drug + groups.tested[:, None] * curve - placebo, contrast=groups)


def power(rng):
    found = {
        "Crossover of 24": crossover(rng),
        "Crossover of 12": crossover(rng, 12),
        "Crossover of 24, 60 s of baseline": crossover(rng, baseline=30),
        "Crossover of 24, 20 s of baseline": crossover(rng, baseline=10),
        "24 on the drug, 24 others on placebo": parallel(rng),
        "Interaction: 12 with the effect, 12 without": interaction(rng),
    }
    if folder := real_data():
        runs = real_motion(folder, 48, 60 + AFTER)
        motion = list(map(np.hstack, zip(runs[:24], runs[24:], strict=True)))
        found["Crossover of 24, with real motion as confounds"] = crossover(rng, motion=motion)
    return [
        {"Design": name, "p <= 0.05": rate(p <= 0.05, 0), f"p <= {STRICT}": rate(p <= STRICT, 0)}
        for name, p in found.items()
    ]


def drowsiness(rng, people=24):
    """No drug acts, and each run has a slow arch of its own height, with a mean of 1 SD."""
    noise, curve = scans(rng, people)
    arch = np.sin(np.linspace(0, np.pi, len(curve)))
    drug, placebo = noise + rng.normal(1, 0.5, (2, SERIES, people, 1)) * arch
    found = {"Drug session alone": p_values(drug, "settling"), "Paired": p_values(drug - placebo)}
    return [{"Test": name, "p <= 0.05": rate(p <= 0.05, 0)} for name, p in found.items()]


if __name__ == "__main__":
    title = "A drug's curve of 1 SD, with people's own responses of SD 2"
    print_table(title, power(np.random.default_rng(0)))
    print_table("No effect, and an arch that people share", drowsiness(np.random.default_rng(1)))
