"""`hewma` and `episodes`: the tests of a time course."""

import numpy as np

from benchmarks.validation.nulls.designs import PEOPLE
from bidsapp.models.episodes import fit_group_episodes
from bidsapp.models.hewma import fit_hewma
from bidsapp.prepare.drift import drift
from tests.models.changes import BASELINE, VOLUMES, epoch
from tests.reference.noise import ar_noise


def null_series(design, count, rng):
    """(series, people, volumes). Where people are noisier, their amplitudes vary more too."""
    sd = design.noise[:, :, None]
    noise = ar_noise(rng, (count, *design.noise.shape, VOLUMES), (0.4, 0.1))
    amplitudes = design.compares + 0.5 * sd * rng.standard_normal((count, *sd.shape))
    series = (sd * noise + amplitudes * epoch(80, 130)).astype(np.float32)
    return series[:, 0] - series[:, 1] if design.paired else series[:, 0]


def p_values(design, count, rng):
    series = null_series(design, count, rng)
    options = {
        "nuisance": [drift("linear" if design.compares else "settling", VOLUMES)] * PEOPLE,
        "contrast": design.contrast,
        "alpha": 0,
        "seed": rng.integers(2**32),
    }
    return {
        "hewma": fit_hewma(series, BASELINE, **options).p,
        "episodes": fit_group_episodes(series, BASELINE, **options)[0].p,
    }
