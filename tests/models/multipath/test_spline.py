"""The spline estimate of a rough distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.multipath import spline_smoothed
from tests.models.multipath.studies import ROBINSON, distances


def test_a_histogram_comes_closer_to_its_source_and_keeps_its_moments(rng):
    truth = ROBINSON.areas[2].onset
    rough = rng.multinomial(100, truth, 8) / 100
    smooth = spline_smoothed(rough)
    assert_allclose(smooth.sum(axis=1), 1)
    assert distances(smooth, truth)[0].mean() < distances(rough, truth)[0].mean() / 2
    assert_allclose(smooth @ np.arange(250), rough @ np.arange(250), atol=1e-3)


def test_a_normal_distribution_is_left_alone():
    normal = np.exp(-(((np.arange(60) - 25) / 6) ** 2) / 2)
    assert_allclose(spline_smoothed(normal), normal / normal.sum(), atol=1e-4)


@pytest.mark.parametrize("places", [[7], [7, 8], [3, 90], [0, 50, 99]])
def test_it_is_positive_between_the_outermost_masses_alone(places):
    smooth, values = spline_smoothed(np.bincount(places, minlength=100)), np.arange(100)
    assert_array_equal(smooth > 0, (values >= places[0]) & (values <= places[-1]))
    assert_allclose(smooth.sum(), 1)


def test_rows_that_are_no_distribution():
    assert np.isnan(spline_smoothed(np.array([[0, 0], [np.nan, 1]]))).all()
    with pytest.raises(ValueError, match="negative"):
        spline_smoothed(np.array([-1, 2]))
