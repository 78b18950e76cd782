"""Drift that people share: false findings, the price of modelling it, and the warning."""

import numpy as np

from benchmarks.tables import print_table
from bidsapp.models.episodes import fit_group_episodes
from bidsapp.models.hewma import fit_hewma
from bidsapp.prepare.drift import drift
from tests.models.changes import BASELINE, VOLUMES, epoch
from tests.real import percent_tables
from tests.reference.noise import ar_noise
from tests.studies import MOTION, read_all, real_data

PEOPLE, SERIES, GROUPS = 20, 2000, 300
TIME = 2.0 * np.arange(VOLUMES)
_SINCE = np.maximum(TIME - 120, 0) / 80
SHARED = {
    "Nothing": 0 * TIME,
    "Settling of 0.5 SD in 80 s": 0.5 * np.exp(-TIME / 80),
    "Settling of 1 SD in 80 s": np.exp(-TIME / 80),
    "Settling of 1 SD in 30 s": np.exp(-TIME / 30),
    "Drowsiness: a cubic of 1 SD": (TIME / TIME[-1]) ** 3,
    "Response: 0.4 SD for 100 s": 0.4 * epoch(80, 130),
    "Response: 1 SD for 100 s": epoch(80, 130),
    "Response: a lasting step of 0.6 SD": 0.6 * epoch(80, VOLUMES),
    "Response: 0.5 SD, peaking after 80 s": 0.5 * _SINCE**2 * np.exp(2 - 2 * _SINCE),
    "Response: 1.5 SD, peaking after 80 s": 1.5 * _SINCE**2 * np.exp(2 - 2 * _SINCE),
}


def p_values(series, baseline, nuisance, seed=0):
    """Of `hewma` and `episodes`. A negative baseline is a guess, which `episodes` does not use."""
    options = {"nuisance": nuisance, "alpha": 0, "permutations": 1000, "seed": seed}
    return np.array(
        [
            fit_hewma(series, abs(baseline), **options).p,
            fit_group_episodes(series, max(baseline, 0), **options)[0].p,
        ]
    )


def both(shares):
    return ", ".join(f"{share:.0%}" for share in shares)


def simulated(rng):
    line, settling = drift("linear", VOLUMES), drift("settling", VOLUMES)
    models = line, settling, np.hstack([settling, drift("cubic", VOLUMES)])
    for name, course in SHARED.items():
        series = (ar_noise(rng, (SERIES, PEOPLE, VOLUMES), (0.4, 0.1)) + course).astype("f4")
        linear, default, cubic = (
            p_values(series, BASELINE, [regressors] * PEOPLE) for regressors in models
        )
        found = default <= 0.05
        yield {
            "People share": name,
            "`linear`": both(np.mean(linear <= 0.05, axis=1)),
            "`settling`, the default": both(found.mean(axis=1)),
            "Of those, `pdrift` > 0.05": both(np.sum(found & (cubic > 0.05), 1) / found.sum(1)),
        }


def real_rest(data, rng):
    series = percent_tables(data, "rest-tissue").astype("f4").transpose(1, 0, 2)
    motion = [
        table[MOTION].to_numpy() for table in read_all(data / "rest-tissue", "*confounds*.tsv")
    ]
    groups = [rng.choice(len(motion), PEOPLE, replace=False) for _ in range(GROUPS)]
    for name, baseline in {"Not stated": -60, "60 s": 30, "30 s": 15}.items():
        row = {"Baseline": name}
        for model in ("linear", "settling"):
            nuisance = [
                np.hstack([drift(model, len(person_motion)), person_motion])
                for person_motion in motion
            ]
            p = [
                p_values(series[:, people], baseline, [nuisance[person] for person in people], seed)
                for seed, people in enumerate(groups)
            ]
            row[f"`{model}`"] = both(np.mean(np.array(p) <= 0.05, axis=(0, 2)))
        yield row


def main():
    rng = np.random.default_rng(0)
    print_table("Shared drift: p ≤ 0.05 in hewma, episodes", list(simulated(rng)))
    if data := real_data():
        print_table("Groups of 20 at rest, as scanned", list(real_rest(data, rng)))


if __name__ == "__main__":
    main()
