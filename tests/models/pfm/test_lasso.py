import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, lars_path

from bidsapp.models.hrf import canonical_hrf, observable
from bidsapp.models.noise.autoregressive import ar_reflection
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.pfm.sparse.atoms import Atoms
from bidsapp.models.pfm.sparse.path import lasso
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.models.pfm.sparse.refit import joined, refit
from tests.models.pfm import runs
from tests.reference.noise import ar_noise, correlation_matrix
from tests.reference.pfm import whitened_regression

VOLUMES, NOISE = 150, (0.4, 0.1)


class Case:
    """One series, as the fast problem and as dense matrices."""

    def __init__(self, step, blocks, half=False):
        rng, hrf = np.random.default_rng(0), canonical_hrf(step)
        atoms = Atoms.of(observable(hrf, VOLUMES).sum(), step, blocks=blocks)
        basis = nuisance_basis(runs.drift_and_motion(rng, VOLUMES), VOLUMES)
        series = ar_noise(rng, (VOLUMES,), NOISE) + 4 * runs.response(VOLUMES, 20, 2, step)
        series += 5 * runs.response(VOLUMES, 90, 9, step) - 4 * runs.response(VOLUMES, 60, 1, step)
        kept = rng.random(VOLUMES) < 0.5 if half else None
        self.problem = Problem.of(atoms, hrf, basis, ar_reflection(np.array(NOISE)), kept)
        self.white = self.problem.whitened(series[None])
        self.scores = self.problem.scores(self.problem.cumulative(self.white))[0]
        sigma, kept = correlation_matrix(NOISE, VOLUMES), True if kept is None else kept
        self.y, self.raw = whitened_regression(series, hrf, atoms, sigma, basis, kept)
        self.x = self.raw / np.linalg.norm(self.raw, axis=0) * (self.problem.scale > 0)

    def solve(self, penalties, cost=0):
        solution = lasso(self.problem, self.scores, penalties * np.ones(100), cost)
        return np.bincount(solution.atoms, solution.coefficients, len(self.scores)), solution


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("step", [2.0, 0.8])
@pytest.mark.parametrize("penalty", [2.0, 0.4])
def test_the_solution_is_scikit_learns(step, blocks, half, penalty):
    case = Case(step, blocks, half)
    assert_allclose(case.scores, case.y @ case.x, atol=1e-8)
    found, solution = case.solve(penalty)
    peer = Lasso(penalty / VOLUMES, fit_intercept=False, tol=1e-13, max_iter=10**6)
    assert len(solution.atoms) > 0
    assert_allclose(found, peer.fit(case.x, case.y).coef_, atol=1e-6)


@pytest.mark.parametrize("cost", [2, np.log(VOLUMES)])
def test_a_criterion_picks_the_best_knot_of_the_path(cost):
    case = Case(2.0, blocks=False)
    knots = lars_path(case.x, case.y, method="lasso", alpha_min=0.1 / VOLUMES)[2].T
    criterion = np.sum((case.y - knots @ case.x.T) ** 2, 1) + cost * np.sum(abs(knots) > 1e-10, 1)
    assert_allclose(case.solve(0.1, cost)[0], knots[criterion.argmin()], atol=1e-6)


def test_the_path_begins_at_the_peak_and_ends_at_the_penalty_for_its_size():
    case = Case(2.0, blocks=True)
    (peak,) = case.problem.peaks(case.problem.cumulative(case.white))
    assert [len(case.solve(peak * factor)[1].atoms) for factor in (1.001, 0.999)] == [0, 1]
    penalties = np.linspace(3, 0.5, 100)
    found, solution = case.solve(penalties)
    assert solution.penalty == pytest.approx(penalties[len(solution.atoms)])
    assert_allclose(found, case.solve(solution.penalty)[0], atol=1e-8)


@pytest.mark.parametrize("blocks", [False, True])
def test_the_refit_is_least_squares_with_backward_elimination(blocks):
    case = Case(2.0, blocks)
    shapes = joined(case.problem, case.solve(1.0)[1], gap=1)
    found = refit(case.problem, case.white[:, 0], shapes, least=2.5)

    spikes = Case(2.0, blocks=False).raw
    kept, columns = list(range(len(shapes.start))), spikes @ shapes.activity[: spikes.shape[1]]
    while True:
        amplitude, (squares,), *_ = np.linalg.lstsq(columns[:, kept], case.y)
        z = amplitude / np.sqrt(np.linalg.inv(columns[:, kept].T @ columns[:, kept]).diagonal())
        if z.min() >= 2.5:
            break
        del kept[z.argmin()]
    assert 0 < len(kept) < len(shapes.start)
    assert_allclose(found.activity, shapes.activity[:, kept] @ amplitude, atol=1e-7)
    assert_allclose(abs(found.t), z / np.sqrt(squares / (case.problem.freedom - len(kept))))
