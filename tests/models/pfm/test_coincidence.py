import numpy as np

from bidsapp.models.pfm.coincidence import coincidences


def bursts(rng, people=12, volumes=200):
    """Events of either kind that last three volumes, at rates that differ between people."""
    onsets = rng.random((2, people, volumes)) < rng.uniform(0, 0.05, (people, 1))
    return onsets | np.roll(onsets, 1, -1) | np.roll(onsets, 2, -1)


def test_a_shared_event_is_found_despite_jitter(rng):
    active = bursts(rng)
    active[1, range(12), 70 + rng.integers(-1, 2, 12)] = True
    test = coincidences(active, 1, 999, rng)
    assert (test.count[1, 70], test.p[1, 70]) == (12, 0.001)
    assert [70 in span for span in test.spans(1, 0.01)] == [True]
