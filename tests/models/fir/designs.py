"""The paper's simulation, for the tests and benchmarks of FIR."""

import numpy as np

from bidsapp.models.fir import FirRun, Restriction, fit_fir
from bidsapp.models.hrf import canonical_hrf
from bidsapp.models.neighbours import Reach, grid_adjacency
from tests.reference.fir import convolution_matrix, covariance

VOLUMES, DELAYS = 128, 10
SHAPE = canonical_hrf(2.0)[:DELAYS]
TESTS = {
    "Any response": Restriction(np.eye(DELAYS)),
    "Peak delays": Restriction(np.eye(DELAYS)[2:5]),
    "Shape": Restriction(SHAPE[None]),
}


def random_design(rng, volumes=VOLUMES, conditions=1):
    """Events at 60 of every 128 volumes, shared among the conditions."""
    kinds = np.zeros(volumes)
    events = rng.permutation(volumes)[: volumes * 60 // 128]
    kinds[events] = 1 + np.arange(len(events)) % conditions
    sequences = (kinds == kind + 1 for kind in range(conditions))
    return np.hstack([convolution_matrix(sequence, range(DELAYS)) for sequence in sequences])


def paper_noise(rng, count, volumes=VOLUMES, white_share=0.75, decay=0.88):
    factor = np.linalg.cholesky(covariance(white_share, decay, volumes)).astype(np.float32)
    return rng.standard_normal((count, volumes), dtype=np.float32) @ factor.T


def trend(volumes=VOLUMES):
    return np.linspace(-1, 1, volumes)[:, None]


def one_slice(side):
    return grid_adjacency(np.ones((side, side, 1), dtype=bool), Reach.SQUARE)


def p_values(series, design, **options):
    """(tests, series)."""
    runs = [FirRun(series, design, trend(len(design)))]
    return np.array([t.p for t in fit_fir(runs, restrictions=[*TESTS.values()], **options).tests])
