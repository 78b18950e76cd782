import numpy as np
from scipy.stats import binom, ttest_ind

from bidsapp.models.bayes import BayesRun
from tests.levels.test_bayes import stats
from tests.levels.test_bayes_groups import GROUP, MODES, PEOPLE, write_groups
from tests.reference.bayes import profile


def near_five_percent(p):
    low, high = binom.interval(0.999, len(p), 0.05)
    return np.isfinite(p).all() and low <= np.sum(p <= 0.05) <= high


def test_a_noisier_group_has_no_other_response(study, rng):
    """Half the series have one response in everyone, and half have none."""
    count, onsets = 300, 20.0 + 40 * np.arange(5)
    run = BayesRun(np.empty((0, 110)), onsets, np.full(5, 16.0), np.zeros(5, dtype=int))
    response = np.outer(np.repeat([2, 0], count), profile(run, 2.0, (2, 5, 1, 8), np.ones(1)))
    for number, person in enumerate(PEOPLE):
        noise = (1 + number % 2) * rng.standard_normal(response.shape)
        study.regions(person, 1000 + 10 * (response + noise))
    study.table("task-a_events.tsv", {"onset": onsets, "duration": 16, "trial_type": "go"})
    write_groups(study, PEOPLE)
    study.analyse("participant", *MODES)
    study.analyse("group", *GROUP, "--group-column", "group")
    difference, mean = (stats(study, x, "task-a") for x in ("goPatientVsControl", "go"))
    assert near_five_percent(difference["p"][:count])
    assert near_five_percent(difference["p"][count:])
    assert near_five_percent(mean["p"][count:])
    assert abs(mean["effect"][count:].mean()) < 3.3 * mean["effect"][count:].std() / count**0.5
    missed = (difference["effectlow"] > 0) | (difference["effecthigh"] < 0)
    assert near_five_percent(1.0 - missed)
    assert (mean["q"][:count] < 0.05).all()
    # The posterior means of these very fits do differ.
    shrunk = np.array([stats(study, "go", f"sub-{x}_task-a")["effect"][:count] for x in PEOPLE])
    assert np.mean(ttest_ind(shrunk[::2], shrunk[1::2], equal_var=False).pvalue < 0.05) > 0.2
