import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.inference.flips import familywise_p, flip_test, flipped_peaks, sign_flips
from tests.reference import hewma as dense


def charts(rng, people, count, times=20):
    return rng.standard_normal((people, count, times), dtype=np.float32)


def test_a_small_group_gets_one_of_each_pair_of_flips(rng):
    signs = sign_flips(6, 32, rng)
    assert len(signs) == 32 and len(np.unique(np.vstack([signs, -signs]), axis=0)) == 64
    assert np.all(signs[0] == 1) and np.all(sign_flips(70, 32, rng)[0] == 1)


@pytest.mark.parametrize("people", [2, 5, 6, 7, 24, 25, 48, 49, 100])
@pytest.mark.parametrize("times", [1, 32, 45])
def test_the_tables_give_the_product(rng, people, times):
    shares = charts(rng, people, 4, times)
    shares[:, 0], shares[:, 1] = 1, -1  # the largest sums that there can be
    shares /= np.linalg.norm(shares, axis=0)
    signs = sign_flips(people, 50, rng)
    peaks, unit = flipped_peaks(shares, signs)
    expected = np.abs(np.einsum("fi,ivt->vft", signs, shares)).max(axis=2)
    assert_allclose(peaks * unit, expected, rtol=0, atol=people * unit / 2)


@pytest.mark.parametrize(
    ("people", "absent"), [(3, 0), (8, 0), (8, 3), (24, 0), (24, 5), (30, 0), (50, 10)]
)
def test_p_values_are_those_of_a_one_sample_t_under_each_flip(rng, people, absent):
    weighted, signs = charts(rng, people, 6), sign_flips(people, 200, rng)
    weighted[:absent] = 0
    found = flip_test(weighted, np.full(6, people - absent), signs)
    series = weighted[absent:].transpose(1, 0, 2).astype(float)
    t = np.array([dense.flipped_t(each, signs[:, absent:]) for each in series])
    assert_allclose(found.t, t[:, 0], rtol=1e-3)

    # Rounding to 16 bits may reorder one near tie, and rare peaks of sampled flips have a formula.
    p, one_flip = np.mean(t >= t[:, :1] * (1 - 1e-9), axis=1), 1.01 / 200
    counted = (p > 26 / 200) | (len(signs) < 200)
    assert counted.sum() >= 3
    assert_allclose(found.p[counted], p[counted], atol=one_flip)
    assert np.all(found.p[~counted] <= 27 / 200)
    over_series = familywise_p(found.peak, found.null_maximum[0])
    assert_allclose(over_series, dense.familywise_p(t.round(9)), atol=one_flip)


def test_the_tail_formula_follows_the_list_of_all_flips(rng):
    weighted = control_chart(charts(rng, 18, 200, 50), 18, 0.2)[:, :, 18:] + np.float32(0.25)
    present = np.full(200, 18)
    exact = flip_test(weighted, present, sign_flips(18, 2**17, rng)).p
    sampled = flip_test(weighted, present, sign_flips(18, 5000, rng)).p
    rare = (exact > 1e-4) & (exact < 2e-3)
    assert rare.sum() > 30
    assert 2 / 3 < np.median(sampled[rare] / exact[rare]) < 2


@pytest.mark.parametrize(("people", "absent"), [(5, 0), (20, 0), (20, 4), (20, 18)])
def test_p_stops_at_the_least_that_the_people_present_can_give(rng, people, absent):
    weighted = charts(rng, people, 3) + 1000
    weighted[:absent] = 0
    p = flip_test(weighted, np.full(3, people - absent), sign_flips(people, 1000, rng)).p
    least = 0.5 ** (people - absent - 1)
    assert np.all(p >= least)
    assert_array_equal(np.isclose(p, least, rtol=0.1, atol=0), True)
