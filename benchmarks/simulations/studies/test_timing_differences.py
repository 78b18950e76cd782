import numpy as np
import pytest

from tests.levels.test_timing_differences import OPTIONS, PEOPLE, WITHIN


def test_paired_timing_counts_from_each_runs_injection(study, rng):
    for person in PEOPLE[:10]:
        for delay, session in ((10, "drug"), (14, "placebo")):
            run, injected = f"ses-{session}_task-a", rng.integers(35, 55)
            values = 1000 + 10 * rng.standard_normal((1, 120))
            values[0, injected + delay :][:25] += 50
            study.regions(person, values, run)
            events = {"onset": [2 * injected], "duration": [1], "trial_type": ["injection"]}
            study.table(f"sub-{person}_{run}_events.tsv", events)
    study.store_series()
    study.analyse("group", *WITHIN, *OPTIONS, "--align", "injection")
    name = "task-a_contrast-drugVsPlacebo_desc-multipath_{}.tsv".format
    onsets = study.read(name("participants")).groupby("side")["onset"].mean()
    np.testing.assert_allclose(onsets[["drug", "placebo"]], [20, 28], atol=1)
    assert study.read(name("stats"))["onset"][0] == pytest.approx(-8, abs=1)
