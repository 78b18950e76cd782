import numpy as np

from bidsapp.models.pfm.coincidence import coincidences
from tests.models.pfm.test_coincidence import bursts


def test_at_most_alpha_of_null_groups_have_a_coincidence(rng):
    least = np.array([coincidences(bursts(rng), 1, 99, rng).p.min() for _ in range(600)])
    for alpha in (0.05, 0.5):
        assert 0 < np.mean(least <= alpha) <= alpha + 3 * np.sqrt(alpha * (1 - alpha) / 600)
