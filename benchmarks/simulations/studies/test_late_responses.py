import numpy as np
import pytest


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("onset", "end"), [(120, 215), (170, 205)])
def test_late_responses_keep_their_sign_and_onset_under_drift(study, noise, sign, onset, end):
    values = noise(200, 215) + np.linspace(0, 30, 215)
    values[:50, onset:end] += sign * 50
    study.regions("01", values)
    study.analyse("participant", "--baseline", 120, "--methods", "ewma")
    found = study.read("*desc-ewma_stats.tsv")[:50]
    assert (sign * found["tthresh"] > 0).all()
    assert (found["onset"].median(), found["duration"].median()) == (2 * onset, 2 * (end - onset))
