"""Comparisons of PFM's rates, between people whose events are equally frequent and equally large.

The ridge solver finds the events of simulated tables of regions. Each person of a study is given
the count of one region in one such run, so a few hundred runs serve any number of studies.
"""

from functools import cache

import numpy as np

from benchmarks.validation.nulls.designs import PEOPLE
from bidsapp.analyses.pfm.rates import confounded, noise_adjusted, weighted_rates
from bidsapp.models.hrf import SPM
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.pfm import fit_pfm
from bidsapp.models.pfm.trials import trial
from tests.models.pfm.runs import as_bold, paper_drift, region_noise, response

RUNS, REGIONS, VOLUMES, BASELINE, STEP, FLIPS = 150, 30, 300, 60, 2.0, 5000
ONSETS = np.arange(BASELINE + 5, VOLUMES - 15, 19)
PERSON_NOISE_FACTORS = (2 / 3, 1, 3 / 2)
"""Each person's noise is also one of these multiples, as people differ within a group."""
HEIGHTS = {"pfm rate, clear events": 24, "pfm rate, faint events": 8}
"""In SDs of the quieter people's noise. At 3:1, PFM misses faint events in the noisier ones."""


def p_values(design, count, rng):
    if not design.compares:
        return {}
    signs = sign_flips(PEOPLE, FLIPS, rng)
    return {
        name: np.concatenate([study(design, height, signs, rng) for _ in range(count // REGIONS)])
        for name, height in HEIGHTS.items()
    }


def study(design, height, signs, rng):
    """The p-values of the regions that are tested."""
    noise = design.noise * rng.choice(PERSON_NOISE_FACTORS, design.noise.shape)
    counts = [[rng.choice(found_counts(height / sd), REGIONS) for sd in side] for side in noise]
    contrast = noise_adjusted(design.contrast, np.log(noise))
    if confounded(design.contrast, contrast):
        return np.empty(0)
    p = fit_values(*weighted_rates(np.array(counts).mT), contrast, signs).p
    return p[np.isfinite(p)]


@cache
def found_counts(height):
    """How many of the events that PFM lists each region of each run takes part in.

    Every height has the same true events: four a run on average, each in a third of the regions.
    """
    rng, drift, counts = np.random.default_rng(0), paper_drift(VOLUMES), []
    basis, hrf = nuisance_basis(drift, VOLUMES), SPM.sampled(STEP)
    for _ in range(RUNS):
        series = region_noise(rng, REGIONS, VOLUMES, [0.3])
        for onset in ONSETS[rng.random(len(ONSETS)) < 4 / len(ONSETS)]:
            series[rng.random(REGIONS) < 1 / 3] += height * response(VOLUMES, onset)
        series = as_bold(series)
        fit = fit_pfm(series, BASELINE, STEP, nuisance=drift)
        took_part = [trial(event, fit, series, basis, hrf, STEP).peak != 0 for event in fit.events]
        counts.append(np.sum([np.zeros(REGIONS), *took_part], axis=0))
    return np.concatenate(counts)
