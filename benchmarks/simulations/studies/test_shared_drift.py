import numpy as np
import pytest

from tests.levels.test_shared_drift import METHODS, TIME, stored
from tests.models.changes import three_errors


def test_settling_that_people_share_is_no_response(tmp_path, rng):
    study = stored(tmp_path, rng, np.tile(1.5 * np.exp(-TIME / 0.12), (400, 1)))

    def rates(*options):
        fixed = "--baseline", 120, "--alpha", 1e-9, "--permutations", 500, "--methods", *METHODS
        study.analyse("group", *fixed, *options)
        return [np.mean(study.read(f"task-a_desc-{x}_stats.tsv")["p"] <= 0.05) for x in METHODS]

    assert rates() == pytest.approx([0.05, 0.05], abs=three_errors(0.05, 400))
    assert study.read("task-a_desc-hewma_stats.json")["Drift"] == "settling"
    assert min(rates("--detrend", "linear")) > 0.3
