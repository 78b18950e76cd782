import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from bidsapp.models.neighbours import Reach, grid_adjacency, label_clusters, no_adjacency


def structure(reach, across=2):
    near = ndimage.generate_binary_structure(3, 3 if reach in (Reach.SQUARE, Reach.CUBE) else 1)
    if reach in (Reach.PLANE, Reach.SQUARE):
        np.moveaxis(near, across, 0)[[0, 2]] = False
    return near


@pytest.mark.parametrize("reach", Reach)
@pytest.mark.parametrize(("shape", "across"), [((6, 5, 4), 2), ((1, 7, 6), 0), ((7, 1, 6), 1)])
@pytest.mark.parametrize("layout", ["C", "F"])
def test_sums_over_neighbours_are_a_convolution(reach, shape, across, layout):
    rng = np.random.default_rng(0)
    mask = np.asarray(rng.random(shape) < 0.7, order=layout)
    volume = rng.integers(1, 1000, shape) * mask
    expected = ndimage.convolve(volume, structure(reach, across).astype(int), mode="constant")
    assert_array_equal(grid_adjacency(mask, reach) @ volume[mask], (expected - volume)[mask])


@pytest.mark.parametrize("reach", Reach)
def test_clusters_are_ndimages_from_the_largest_down(reach):
    mask, chosen = np.random.default_rng(0).random((2, 12, 11, 10)) < 0.35
    labels = label_clusters(chosen[mask], grid_adjacency(mask, reach))
    expected, count = ndimage.label(mask & chosen, structure(reach))
    assert_array_equal(labels > 0, chosen[mask])
    assert labels.max() == count > 1
    assert len(set(zip(labels, expected[mask], strict=True))) == count + 1
    assert np.all(np.diff(np.bincount(labels)[1:]) <= 0)


@pytest.mark.parametrize(("chosen", "labels"), [([1, 1, 0, 1], [1, 2, 0, 3]), ([0] * 4, [0] * 4)])
def test_series_without_neighbours_stand_alone(chosen, labels):
    assert_array_equal(label_clusters(np.array(chosen, dtype=bool), no_adjacency(4)), labels)
