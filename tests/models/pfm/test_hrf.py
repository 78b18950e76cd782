import numpy as np
import pytest
from nilearn.glm.first_level import glover_hrf, spm_hrf

from bidsapp.models.pfm import GLOVER, SPM, Hrf
from bidsapp.models.pfm.trials import low_pass


@pytest.mark.parametrize(("hrf", "peer"), [(SPM, spm_hrf), (GLOVER, glover_hrf)])
def test_named_responses_resemble_nilearns(hrf, peer):
    ours, theirs = hrf.sampled(0.1), peer(0.1, oversampling=1)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99
    assert abs(ours.argmax() - theirs.argmax()) <= 3


@pytest.mark.parametrize("step", [0.4, 0.72, 2.0, 3.1])
def test_a_tabulated_response_serves_any_repetition_time(step):
    times = np.arange(0, 32.1, 0.5)
    tabulated = Hrf.through(times, 7 * SPM.curve(times))
    np.testing.assert_allclose(tabulated.sampled(step), SPM.sampled(step), atol=0.005)


@pytest.mark.parametrize(("step", "slow", "fast"), [(0.4, 0.05, 0.6), (2.0, 0.03, 0.24)])
def test_the_filter_keeps_a_slow_wave_in_place_and_removes_a_fast_one(step, slow, fast):
    kept, lost = np.sin(2 * np.pi * step * np.outer([slow, fast], np.arange(300)))
    np.testing.assert_allclose(low_pass(kept + lost, step)[20:-20], kept[20:-20], atol=0.12)
