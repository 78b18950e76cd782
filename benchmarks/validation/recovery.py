"""Power, timing and effects of simulated responses, through the command line."""

import numpy as np

from benchmarks.tables import print_table, rate
from benchmarks.validation.jobs import (
    STEP,
    VOLUMES,
    add_person,
    group_alone,
    maps,
    participants,
    quiet_study,
)
from tests.models.changes import epoch
from tests.reference.noise import ar_noise
from tests.studies import real_data, real_motion

NOISE = (0.4, 0.1)
EPOCHS = {"60 to 110": (60, 110), "160 to 200": (160, 200), "120 to the end": (120, VOLUMES)}
EACH = 200
"""Voxels for each epoch. As many again hold noise alone."""


def recovered(study, method, voxels, onset, size):
    def stat(name):
        return maps(study, method, name)[:, voxels].ravel()

    found = stat("onset") / STEP
    known = np.isfinite(found)
    covered = (stat("onsetlow") <= STEP * onset) & (STEP * onset <= stat("onsethigh"))
    return {
        "p ≤ 0.05": rate(stat("p") <= 0.05),
        "q ≤ 0.05": f"{known.mean():.0%}",
        "Right sign": f"{np.mean(stat('effect') > 0):.1%}",
        "Median onset error": f"{np.median(np.abs(found[known] - onset)):g}",
        "Interval covers": f"{covered[known].mean():.0%}",
        "Effect over truth": f"{stat('effect').mean() / size:.2f}",
    }


def epochs(rng, method, people, size, motion):
    """Every epoch in one study with linear drift, and with artefacts of any `motion`."""
    signal = np.repeat([size * epoch(*span) for span in EPOCHS.values()], EACH, axis=0)
    signal = np.vstack([signal, 0 * signal])
    with quiet_study() as study:
        for number in range(people):
            person_motion = motion[number] if motion else None
            slow = np.column_stack([np.arange(VOLUMES), *([person_motion] if motion else [])])
            slow = (slow - slow.mean(axis=0)) / slow.std(axis=0)
            nuisance = rng.normal(0, 0.3, (len(signal), slow.shape[1])) @ slow.T
            add_person(
                study, number, signal + nuisance + ar_noise(rng, signal.shape, NOISE), person_motion
            )
        (participants if method == "ewma" else group_alone)(study, "--methods", method)
        for place, (name, (onset, _)) in enumerate(EPOCHS.items()):
            yield {
                "Method": method.upper(),
                "Size (SD)": size,
                "Confounds": "real motion" if motion else "none",
                "Epoch": name,
                **recovered(study, method, slice(place * EACH, (place + 1) * EACH), onset, size),
            }


def main():
    rng, folder, rows = np.random.default_rng(0), real_data(), []
    for method, people, sizes in (("ewma", 10, (2, 4)), ("hewma", 20, (0.5, 1))):
        for motion in [None, *([real_motion(folder, people)] if folder else [])]:
            rows += [row for size in sizes for row in epochs(rng, method, people, size, motion)]
    print_table("Sustained responses", rows)


if __name__ == "__main__":
    main()
