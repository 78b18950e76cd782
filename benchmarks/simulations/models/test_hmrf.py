from dataclasses import replace

import numpy as np
import pytest

from bidsapp.models.hmrf import fit_hmrf
from bidsapp.simulate.phantoms import PHANTOMS
from tests.models.hmrf.designs import blobs, screened
from tests.models.hmrf.test_fit import agreement


def test_robinsons_second_simulation_at_half_its_resolution():
    def halved(area):
        boxes = (tuple(slice(s.start // 2, s.stop // 2) for s in box) for box in area.boxes)
        return replace(area, boxes=tuple(boxes))

    whole = PHANTOMS["robinson2"]
    phantom = replace(whole, shape=(20, 20), areas=tuple(map(halved, whole.areas)))
    for features, graph, truth in screened(phantom, 0).values():
        fit = fit_hmrf(features, graph, max_clusters=6)
        assert len(fit.means) == 3
        assert agreement(truth, fit) >= 0.9


@pytest.mark.parametrize("smoothing", [0, 1])
@pytest.mark.parametrize("clusters", [1, 2, 4, 5])
def test_skewed_blobs_among_outliers(clusters, smoothing):
    features, graph, truth = blobs(np.random.default_rng(0), clusters, smoothing=smoothing)
    fit = fit_hmrf(features, graph, max_clusters=6)
    assert list(fit.aic) == [1, 2, 3, 4, 5, 6]
    assert len(fit.means) == min(fit.aic, key=fit.aic.get)
    if smoothing:  # the AIC can then be out by one; the validation says how often
        assert abs(len(fit.means) - clusters) <= 1
        fit = fit_hmrf(features, graph, clusters=clusters)
    assert len(fit.means) == clusters
    assert agreement(truth, fit) >= 0.9
    assert np.all(np.diff(fit.means[:, 0]) > 0)
    assert np.array_equal(fit.labels, fit.probability.argmax(axis=1) + 1)
    assert np.median(fit.outlier[truth > 0]) < 0.5 < np.median(fit.outlier[truth == 0])
    assert (fit.design_effect > 1) == bool(smoothing)
