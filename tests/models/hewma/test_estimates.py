import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from bidsapp.models.epochs import epoch_edges
from bidsapp.models.hewma.noise import baseline_suffices, group_noise
from bidsapp.models.hewma.onsets import GroupDesign
from bidsapp.models.hewma.reml import reml_time_course
from bidsapp.models.noise.autoregressive import ar_reflection
from bidsapp.models.nuisance import nuisance_basis
from tests.models.changes import epoch, trend_and_motion
from tests.reference import hewma as dense
from tests.reference.ewma import gls, smoothing_matrix, with_constant
from tests.reference.noise import NOISES, ar_noise, correlation_matrix


def people_with(rng, noise, people, volumes, between=0.0):
    """Series (people, volumes) with variance `between` added, precisions, and each Sigma_i."""
    variance = rng.uniform(0.5, 2, people)
    series = np.sqrt(variance)[:, None] * ar_noise(rng, (people, volumes), noise)
    series += np.sqrt(between) * rng.standard_normal(series.shape)
    return series, 1 / variance, variance[:, None, None] * correlation_matrix(noise, volumes)


def fast_reml(series, precision, noise):
    single = series[:, None].astype(np.float32), precision[None].astype(np.float32)
    course, between = reml_time_course(*single, ar_reflection(np.array([noise])))
    return course[0], between[0]


def test_the_filter_cancels_from_appendix_b(rng):
    series, _, sigmas = people_with(rng, (0.6, 0.2), 4, 12, between=1)
    sigmas[0] = np.eye(12)
    statistic, alpha = dense.stacked_reml(series, sigmas, 0.2)
    course, between = dense.dense_reml(series, sigmas)
    assert between == pytest.approx(alpha) and alpha > 0
    assert_allclose(smoothing_matrix(12, 0.2) @ course, statistic, atol=1e-7)


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("between", [0, 0.3, 30])
def test_reml_in_the_cosine_basis_is_near_dense_reml(rng, name, between):
    series, precision, sigmas = people_with(rng, NOISES[name], 8, 120, between)
    series += epoch(50, 90, 120)
    course, alpha = fast_reml(series, precision, NOISES[name])
    expected, expected_alpha = dense.dense_reml(series, sigmas)
    # The cosines diagonalise white noise, and AR noise but for the ends of the run.
    assert alpha == pytest.approx(expected_alpha, rel=0.01, abs=0.01 if NOISES[name] else 0.002)
    assert_allclose(course, expected, atol=(0.02 if NOISES[name] else 1e-3) * abs(expected).max())


def test_alpha_stops_at_zero_and_weights_are_then_the_precisions(rng):
    series, precision, _ = people_with(rng, (0.4, 0.1), 8, 120)
    course, alpha = fast_reml(series, precision / 4, (0.4, 0.1))
    assert alpha == 0
    assert_allclose(course, np.average(series, axis=0, weights=precision), atol=1e-5)


def test_reml_leaves_out_a_person_without_precision(rng):
    series, precision, _ = people_with(rng, (0.4, 0.1), 5, 60, between=1)
    precision[0] = 0
    found, expected = (fast_reml(series[i:], precision[i:], (0.4, 0.1)) for i in (0, 1))
    assert_allclose(np.hstack(found), np.hstack(expected), atol=1e-5)


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("end", [24, 30])
def test_the_shared_epoch_and_its_bootstrap_match_the_loops(rng, name, end):
    people, volumes, baseline, noise = 6, 30, 10, NOISES[name]
    series, precision, sigmas = people_with(rng, noise, people, volumes)
    series += 0.8 * epoch(16, end, volumes)
    designs = [with_constant(trend_and_motion(rng, volumes, 2)) for _ in range(people)]
    bases, edges = (
        [nuisance_basis(regressors, volumes) for regressors in designs],
        epoch_edges(baseline, volumes),
    )
    design = GroupDesign.of(bases, ar_reflection(np.array(noise)), edges)
    found = design.fit(series[:, None].astype(np.float32), precision[None].astype(np.float32))

    scores = dense.epoch_scores(series, sigmas, designs, baseline)
    best, amplitude = dense.shared_epoch(scores, scores, np.arange(people), volumes)
    joint = np.column_stack([np.tile(epoch(*best, volumes), people), block_diag(*designs)])
    assert amplitude == pytest.approx(gls(series.ravel(), block_diag(*sigmas), joint)[0][0])
    assert (edges[found.onset[0]], edges[found.end[0]]) == best
    assert found.amplitude[0] == pytest.approx(amplitude, rel=1e-4)

    resamples = rng.integers(people, size=(200, people))
    counts = np.array([np.bincount(each, minlength=people) for each in resamples], np.float32)
    onsets = dense.bootstrap_onsets(scores, resamples, volumes)
    assert_array_equal(edges[design.resampled_onsets(found, 0, counts)], onsets)
    ends = [*np.sort(onsets)[[5, -6]], best[0]]
    assert_array_equal(design.onset_interval(found, 0, counts), [min(ends), max(ends)])


@pytest.mark.parametrize(("baseline", "order"), [(13, 2), (12, 0)])
def test_weights_ignore_signs_and_a_short_baseline_means_white_noise(rng, baseline, order):
    bases = [nuisance_basis(None, baseline)] * 3
    series = ar_noise(rng, (3, 200, 80), (0.4, 0.1)) * np.array([1, 3, 1])[:, None, None]
    present = np.tile([[True], [True], [False]], 200)
    series[2] = 0
    noise = group_noise(series, present, bases, 2)
    flipped = group_noise(series * np.array([1, -1, 1])[:, None, None], present, bases, 2)
    assert baseline_suffices(bases, 2) == bool(order)
    assert noise.reflection.shape == (200, order)
    assert_array_equal(noise.precision, flipped.precision)
    quiet, loud, absent = np.median(noise.precision, axis=0)
    assert quiet > 2 * loud > absent == 0
