"""Group `fir`: the test of ten delays, whose errors are correlated."""

import numpy as np

from bidsapp.models.fir import fit_group_curves
from bidsapp.models.hrf import canonical_hrf
from tests.reference.noise import ar_noise

DELAYS = 10


def p_values(design, count, rng):
    sd, shape = design.noise[:, :, None], canonical_hrf(2.0)[:DELAYS]
    amplitudes = 3 * design.compares + rng.standard_normal((count, *sd.shape))
    curves = sd * ar_noise(rng, (count, *design.noise.shape, DELAYS), (0.4,)) + amplitudes * shape
    tested = curves[:, 0] - curves[:, 1] if design.paired else curves[:, 0]
    every = np.ones(DELAYS, dtype=bool)
    fit = fit_group_curves(tested, every, contrast=design.contrast, seed=rng.integers(2**32))
    return {"fir": fit.p}
