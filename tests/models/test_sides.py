import numpy as np
from numpy.testing import assert_allclose

from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.sides import clearest, less_nuisance, side_mean

MODEL = np.column_stack([np.arange(9) < 4, np.ones(9)])


def test_a_groups_side_is_its_mean_with_its_own_error(rng):
    values = rng.standard_normal((9, 5)) * (1 + 3 * MODEL[:, :1])
    values[8, 2] = np.nan
    for tested, members in ((1, values[:4]), (0, values[4:8])):
        mean, error = side_mean(values, np.ones(9), MODEL, np.array([tested, 1.0]))
        assert_allclose(mean, members.mean(axis=0))
        assert_allclose(error, members.std(axis=0, ddof=1) / 2)


def test_weights_count_and_a_covariates_units_do_not(rng):
    values, weights, age = rng.standard_normal((9, 3)), rng.uniform(1, 9, 9), rng.uniform(20, 60, 9)
    expected = np.polyval(np.polyfit(age, values, 1, w=np.sqrt(weights)), 50)
    for unit in (1, 1e12):
        model = np.column_stack([unit * age, np.ones(9)])
        assert_allclose(side_mean(values, weights, model, np.array([unit * 50, 1]))[0], expected)


def test_a_side_of_one_person_has_no_error_and_one_of_none_no_mean(rng):
    values, side = rng.standard_normal((9, 3)), np.ones(2)
    mean, error = side_mean(values, 1.0 * (np.arange(9) >= 3), MODEL, side)
    assert_allclose(mean, values[3])
    assert np.isnan(error).all()
    assert np.isnan(side_mean(values, 1.0 * (np.arange(9) >= 4), MODEL, side)).all()


def test_drift_takes_neither_the_shared_response_nor_a_persons_own(rng):
    time = np.arange(60.0)
    shared, differing = 3.0 * (time >= 20), np.exp(-(((time - 45) / 8) ** 2))
    responses = shared + rng.standard_normal((4, 1)) * differing
    values = 100 + responses + rng.standard_normal((4, 1)) * time
    cleaned = less_nuisance(values, [nuisance_basis(time[:, None], 60)] * 4, shared, differing)
    assert_allclose(cleaned, responses, atol=1e-9)


def test_the_clearest_series_passes_if_any_does():
    t = np.array([np.nan, 9, -5, 4])
    assert clearest(t, np.array([0, 0, 1, 1], bool)).tolist() == [2]
    assert clearest(t, np.zeros(4, bool)).tolist() == [1]
