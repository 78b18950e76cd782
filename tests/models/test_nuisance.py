import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.nuisance import nuisance_basis, residuals
from tests.reference.ewma import residual_matrix, with_constant

REGRESSORS = np.random.default_rng(0).standard_normal((30, 3))


def test_the_basis_is_orthonormal_and_spans_a_constant_and_the_regressors():
    basis = nuisance_basis(REGRESSORS, 30)
    assert_allclose(basis.T @ basis, np.eye(4), atol=1e-12)
    assert_allclose(basis[:, 0], 30**-0.5)
    expected = residual_matrix(with_constant(REGRESSORS))
    assert_allclose(residuals(np.eye(30), basis), expected, atol=1e-12)


def test_units_constants_and_copies_change_nothing():
    scaled = (REGRESSORS + 1000) * [1e-9, 1, 1e9]
    extra = [np.zeros(30), np.full(30, 0.1), REGRESSORS @ [1, 2, 3]]
    basis = nuisance_basis(np.column_stack([scaled, *extra]), 30)
    plain = nuisance_basis(REGRESSORS, 30)
    assert_allclose(basis @ basis.T, plain @ plain.T, atol=1e-9)


@pytest.mark.parametrize("regressors", [None, np.empty((30, 0)), np.ones((30, 2))])
def test_without_regressors_the_constant_remains(regressors):
    assert_allclose(nuisance_basis(regressors, 30), np.full((30, 1), 30**-0.5))


def test_regressors_of_another_length_are_refused():
    with pytest.raises(ValueError, match="30 rows"):
        nuisance_basis(REGRESSORS, 31)


def test_a_large_offset_costs_single_precision_no_digits():
    series = (1e5 + np.random.default_rng(1).standard_normal((5, 30))).astype(np.float32)
    found = residuals(series, nuisance_basis(REGRESSORS, 30))
    assert found.dtype == np.float32
    assert_allclose(found, series @ residual_matrix(with_constant(REGRESSORS)), atol=1e-5)
