from dataclasses import asdict

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from bidsapp.models.hmrf import fit_hmrf
from bidsapp.models.neighbours import Reach, grid_adjacency, no_adjacency
from bidsapp.runtime.parallel import Workers
from tests.models.hmrf.designs import blobs


def line(count):
    return grid_adjacency(np.ones((count, 1, 1), dtype=bool), Reach.FACES)


def agreement(truth, fit):
    return adjusted_rand_score(truth[truth > 0], fit.labels[truth > 0])


def test_neighbours_help_to_tell_close_clusters_apart():
    features, graph, truth = blobs(np.random.default_rng(0), 2, separation=2.0)
    alone = fit_hmrf(features, no_adjacency(len(truth)), clusters=2)
    assert agreement(truth, fit_hmrf(features, graph, clusters=2)) > agreement(truth, alone)


def test_regions_are_a_mixture_with_unequal_proportions():
    rng, sizes = np.random.default_rng(0), np.array([900, 100])
    means, covariance = np.array([[0, 50], [8, 20]]), np.array([[1, 1.5], [1.5, 9]])
    features = np.repeat(means, sizes, axis=0) + rng.multivariate_normal([0, 0], covariance, 1000)
    fit = fit_hmrf(features, no_adjacency(1000), max_clusters=4)
    assert fit.beta == 0
    assert np.array_equal(fit.labels, np.repeat([1, 2], sizes))
    variances = np.diag(covariance)
    assert np.all(np.abs(fit.means - means) < 4 * np.sqrt(variances / sizes[:, None]))
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / sizes[:, None, None])
    assert np.all(np.abs(fit.covariances - covariance) < 4 * errors)


def test_results_depend_on_neither_workers_nor_units():
    features, graph, _ = blobs(np.random.default_rng(0), 3, side=10)
    fit = fit_hmrf(features, graph, max_clusters=4)
    threaded = fit_hmrf(features, graph, max_clusters=4, workers=Workers(3))
    np.testing.assert_equal(asdict(threaded), asdict(fit))
    units = 2.0 ** np.array([20, -20, 0, 5, 40])
    rescaled = fit_hmrf(features * units, graph, max_clusters=4)
    assert np.array_equal(rescaled.labels, fit.labels)
    np.testing.assert_allclose(rescaled.means, fit.means * units)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("graph", [line, no_adjacency])
@pytest.mark.parametrize("clusters", [None, 2, 5])
def test_very_few_series(count, graph, clusters):
    features = np.random.default_rng(0).standard_normal((count, 5))
    fit = fit_hmrf(features, graph(count), clusters=clusters)
    assert fit.probability.shape == (count, min(clusters or 1, count))
    np.testing.assert_allclose(fit.probability.sum(axis=1), 1)
    assert all(np.isfinite(x).all() for x in (fit.means, fit.covariances, [*fit.aic.values()]))


@pytest.mark.parametrize("distinct", [1, 2, 3])
def test_identical_rows(distinct):
    rows = np.array([[0.1, 7, 3], [0.2, 7, 1], [0.7, 7, 9]])[:distinct]
    fit = fit_hmrf(np.repeat(rows, 30, axis=0), line(30 * distinct))
    assert np.array_equal(fit.labels, np.repeat(np.arange(distinct) + 1, 30))
    np.testing.assert_allclose(fit.means, rows, atol=1e-3)


def test_constant_and_collinear_features_and_a_wild_row():
    truth = np.repeat([1, 2], 100)
    values = 10 * truth + np.random.default_rng(0).standard_normal(200)
    values[50] = 1e9
    features = np.column_stack([values, np.full(200, 0.3), 1 - 3 * values]).astype(np.float32)
    fit = fit_hmrf(features, line(200), max_clusters=4)
    assert np.array_equal(fit.labels, truth)
    assert fit.outlier[50] > 0.99
    np.testing.assert_allclose(fit.means[:, 0], [10, 20], atol=0.4)
    np.testing.assert_allclose(fit.means[:, 2], 1 - 3 * fit.means[:, 0], rtol=1e-4)


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        (np.ones(3), {}, "series, features"),
        (np.ones((0, 5)), {}, "not empty"),
        (np.full((3, 5), np.nan), {}, "finite"),
        (np.ones((4, 5)), {}, "adjacency"),
        (np.ones((3, 5)), {"clusters": 0}, "at least 1"),
        (np.ones((3, 5)), {"max_clusters": 0}, "at least 1"),
    ],
)
def test_bad_input_is_refused(features, options, message):
    with pytest.raises(ValueError, match=message):
        fit_hmrf(features, line(3), **options)
