"""False positives of simulated null studies, from the files that the command line writes."""

import numpy as np
from scipy.special import ndtr

from benchmarks.tables import print_table, rate
from benchmarks.validation.jobs import (
    VOLUMES,
    add_person,
    group_alone,
    maps,
    participants,
    quiet_study,
)
from tests.models.changes import epoch
from tests.reference.noise import NOISES, ar_noise
from tests.studies import read_all

RUNS, RUN_VOXELS = 150, 600
PEOPLE, GROUP_VOXELS = 20, 30_000


def rates(test, noise, p):
    """Rows of `p` are independent: the error is that between them."""
    shares = [np.mean((p <= level).reshape(len(p), -1), axis=1) for level in (0.05, 0.001)]
    return {
        "Test": test,
        "Noise": noise,
        "At 5%": rate(shares[0], 2),
        "At 0.1%": rate(shares[1], 3),
    }


def participant_rows(rng, name, noise):
    with quiet_study() as study:
        for number in range(RUNS):
            add_person(study, number, ar_noise(rng, (RUN_VOXELS, VOLUMES), noise))
        participants(study)
        ewma, t = maps(study, "ewma", "p"), maps(study, "pfm", "t")
        events = [len(table) > 0 for table in read_all(study.results, "*pfm_events.tsv")]
    pfm = 2 * ndtr(-np.abs(t[..., t.any(axis=(0, 1))]))
    return [
        rates("EWMA, series", name, ewma),
        rates("PFM, series by time", name, pfm),
        {"Test": "PFM, runs with an event", "Noise": name, "At 5%": rate(events), "At 0.1%": ""},
    ]


def group_row(rng, name, noise, amplitude_sd):
    with quiet_study() as study:
        for number in range(PEOPLE):
            sustained = rng.normal(0, amplitude_sd, (GROUP_VOXELS, 1)) * epoch(60, 110)
            add_person(study, number, ar_noise(rng, (GROUP_VOXELS, VOLUMES), noise) + sustained)
        group_alone(study, "--methods", "hewma", "--detrend", "linear")
        test = "HEWMA, amplitudes of SD 1" if amplitude_sd else "HEWMA, series"
        return rates(test, name, maps(study, "hewma", "p")[0])


def main():
    rng, rows = np.random.default_rng(0), []
    for name, noise in NOISES.items():
        rows += participant_rows(rng, name, noise)
        rows += [group_row(rng, name, noise, amplitude_sd) for amplitude_sd in (0, 1)]
    print_table("False positives", sorted(rows, key=lambda row: row["Test"]))


if __name__ == "__main__":
    main()
