import numpy as np
import pytest

from bidsapp.models.multipath import Model, fit_multipath
from tests.models.multipath import studies
from tests.models.multipath.studies import ROBINSON


@pytest.mark.parametrize("snr", [0.5, 1, 2])
def test_the_penalty_brings_the_onset_distribution_closer(rng, snr):
    gains = []
    for area in ROBINSON.areas:
        series = studies.robinson(rng, area, snr, 10).series
        plain, penalised = (
            studies.distances(fit_multipath(series, 50, model=model).onset_distribution, area.onset)
            for model in (Model("mle"), Model("mple"))
        )
        gains.append(plain - penalised)
    assert (np.hstack(gains).mean(axis=1) > 0).all()
