"""Stability selection: how often the LASSO picks a time, from random halves of the volumes."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.pfm.sparse.noise import Design, Noise, process_blocks
from bidsapp.models.pfm.sparse.path import lasso

STABLE = 0.6
CANDIDATE = 0.85
"""Below this share of the penalty, a response of the whole series is hardly ever stable."""
_PAIRS = 25


def selection_frequency(
    series: FloatArray,
    rows: IntArray,
    design: Design,
    noise: Noise,
    penalties: FloatArray,
    reach: int,
    seed: int,
) -> FloatArray:
    """(series, volumes): the share of halves with activity within `reach`; 0 outside these rows.

    Halves come in complementary pairs. Each has half of a response's energy, and gets the penalty
    that matches. Volumes are left out after whitening, so that the rest stay independent.
    """
    volumes, rng = series.shape[1], np.random.default_rng(seed)
    firsts = [rng.permutation(volumes) < volumes // 2 for _ in range(_PAIRS)]
    halves, penalties = [*firsts, *np.logical_not(firsts)], penalties / np.sqrt(2)
    frequency = np.zeros(series.shape, dtype=np.float32)

    def count(block: IntArray) -> None:
        for kept in halves:
            problem = design.problem(noise.process[block[0]], kept)
            cumulative = problem.cumulative(problem.whitened(series[block]) / noise.sd[block])
            active = np.zeros((len(block), volumes), dtype=bool)
            for place in np.flatnonzero(problem.peaks(cumulative) > penalties[0]):
                for atom in lasso(problem, problem.scores(cumulative[place]), penalties).atoms:
                    active[place, design.atoms.start[atom] : design.atoms.stop[atom]] = True
            frequency[block] += maximum_filter1d(active, 2 * reach + 1, axis=1)

    tasks = process_blocks(rows, noise.process, 512)
    list(design.workers.map(count, tasks, "PFM stability"))
    frequency /= len(halves)
    return frequency
