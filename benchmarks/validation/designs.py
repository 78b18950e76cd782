"""A crossover, and injections at uneven times, through the command line."""

import numpy as np

from benchmarks.tables import print_table, rate
from benchmarks.validation.jobs import quiet_study
from tests.reference.noise import ar_noise

NOISE, STEP, VOLUMES = (0.4, 0.1), 2.0, 300
RESPONDING, QUIET = 200, 600
"""Regions, so that no series is helped by its neighbours."""
LASTS = 100.0
METHODS = ("hewma", "episodes")
TIMES = STEP * np.arange(VOLUMES)


def response(onset):
    """It takes a volume to rise, and passes half its height at `onset`."""
    corners = onset + np.array([0, 0, LASTS, LASTS]) + STEP / 2 * np.array([-1, 1, -1, 1])
    return np.interp(TIMES, corners, [0, 1, 1, 0])


def scan(rng):
    return ar_noise(rng, (RESPONDING + QUIET, VOLUMES), NOISE)


def rows(study, name, options, onset, contrast=""):
    study.analyse("group", "--methods", *METHODS, "--nprocs", 1, *options)
    for method in METHODS:
        stats = study.read(f"task-a_{contrast}desc-{method}_stats.tsv")
        found = stats["q"][:RESPONDING] <= 0.05
        error = (stats["onset"][:RESPONDING][found] - onset).dropna()
        yield {
            "Analysis": name,
            "Method": method,
            "Found (q <= 0.05)": rate(found),
            "Median error of onset": f"{error.median():+.1f} s" if len(error) else "",
            "Onset within 2 volumes": rate(error.abs() <= 2 * STEP) if len(error) else "",
            "Null p <= 0.05": rate(stats["p"][RESPONDING:] <= 0.05),
        }


def crossover(rng, people=24, onset=200.0):
    with quiet_study() as study:
        for person in range(people):
            person_height, order = rng.normal(0, 2, (RESPONDING + QUIET, 1)), ["drug", "placebo"]
            order = order[:: 1 if person % 2 else -1]
            for session, treatment in enumerate(order, start=1):
                series = scan(rng) + person_height * response(onset)
                series[:RESPONDING] += (treatment == "drug") * response(onset)
                study.regions(f"{person:02}", 1000 + 10 * series, f"ses-{session}_task-a")
            table = f"session_id\ttreatment\nses-1\t{order[0]}\nses-2\t{order[1]}\n"
            (study.root / f"sub-{person:02}" / f"sub-{person:02}_sessions.tsv").write_text(table)
        store(study)
        options = ("--baseline", 120, "--within", "treatment", "drug", "placebo")
        return list(rows(study, "`--within`", options, onset, "contrast-drugVsPlacebo_"))


def injections(rng, people=16, delay=40.0):
    with quiet_study() as study:
        onsets = rng.uniform(120, 300, people)
        for person, onset in enumerate(onsets):
            series = scan(rng)
            series[:RESPONDING] += 1.2 * response(onset + delay)
            study.regions(f"{person:02}", 1000 + 10 * series)
            events = {"onset": [onset], "duration": [1], "trial_type": ["injection"]}
            study.table(f"sub-{person:02}_task-a_events.tsv", events)
        store(study)
        return [
            *rows(study, "`--align`", ("--align", "injection"), delay),
            *rows(study, "Runs' own clock", ("--baseline", 120), np.median(onsets) + delay),
        ]


def store(study):
    """Only the stored series are needed, which any method gives."""
    study.analyse("participant", "--methods", "pfm", "--baseline", 120, "--nprocs", 1)


if __name__ == "__main__":
    title = "A crossover of 24: own responses of SD 2 in both sessions, and 1 SD more on the drug"
    print_table(title, crossover(np.random.default_rng(0)))
    title = "16 people injected from 120 to 300 s, with 1.2 SD from 40 s later"
    print_table(title, injections(np.random.default_rng(0)))
