import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bidsapp.models.fir import Restriction, delay_grid, stimulus_matrix
from tests.reference.fir import convolution_matrix


def test_delays_are_multiples_of_the_step_and_stop_before_the_end():
    assert delay_grid(-3, 7.2, 2.4).tolist() == [-2.4, 0, 2.4, 4.8]


@pytest.mark.parametrize("finer", [1, 4])
def test_the_matrix_is_that_of_the_stimulus_sequence(rng, finer):
    step, sequence = 2 / finer, np.zeros(60 * finer)
    starts, lengths = rng.integers(0, 50 * finer, 12), rng.integers(0, 4, 12)
    for start, length in zip(starts, lengths, strict=True):
        sequence[start : start + max(length, 1)] += 1
    onsets = 0.7 + step * (starts + rng.uniform(-0.45, 0.45, 12))
    delays = delay_grid(-4, 10, step)
    found = stimulus_matrix(0.7 + 2 * np.arange(60), onsets, step * lengths, delays, step)
    assert_array_equal(found, convolution_matrix(sequence, range(-2 * finer, 5 * finer))[::finer])


def test_an_event_before_the_run_leaves_its_tail():
    found = stimulus_matrix(np.arange(3.0), np.array([-2.0]), np.zeros(1), np.arange(4.0), 1)
    assert_array_equal(found, np.eye(3, 4, 2))


def test_rows_that_others_imply_are_dropped_and_contradictions_refused():
    matrix = np.array([[1.0, 0, 0], [0, 1, 0], [1, 1, 0]])
    reduced = Restriction(matrix, np.array([1.0, 2, 3])).independent(np.eye(3))
    assert len(reduced.matrix) == 2
    np.testing.assert_allclose(reduced.matrix @ [1, 2, 9], reduced.values)
    with pytest.raises(ValueError, match="no response can satisfy"):
        Restriction(matrix, np.array([1.0, 2, 4])).independent(np.eye(3))
    with pytest.raises(ValueError, match="restricts none"):
        Restriction(matrix).independent(np.eye(3)[:, 2:])
