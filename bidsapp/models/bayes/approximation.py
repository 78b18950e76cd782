"""Draws of the effects from the approximate posterior about the modes."""

import numpy as np
from scipy.special import softmax

from bidsapp.models.algebra import cholesky
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes.modes import Modes
from bidsapp.models.bayes.parameters import level_table
from bidsapp.models.bayes.submodels import SubModels, Weigher
from bidsapp.models.compiled import kernel


def draw_effects(
    modes: Modes, weigher: Weigher, count: int, rng: np.random.Generator
) -> FloatArray:
    """(series, draws, conditions) from the average over the sub-models in which something responds.

    Within one, effects are powers of correlated normals, which keep their sign. The power gives the
    posterior's skew: it is 3 for the prior's Gamma (Wilson and Hilferty), and falls to 1 with data.
    """
    submodels, conditions = weigher.candidates(modes.forms), weigher.model.conditions
    weights = softmax(submodels.evidence + submodels.prior, axis=1)
    # Evenly spaced, so that each sub-model has its share to within one draw.
    spaced = (np.arange(count) + rng.random((len(weights), 1))) / count
    edges = weights.cumsum(axis=1)[:, :-1]
    picks = rng.permuted(list(map(np.searchsorted, edges, spaced, strict=True)), axis=1)
    draws = rng.standard_normal((len(weights), count, conditions))
    _shape_draws(*_power_normals(submodels, modes.widening, weigher), picks, draws)
    return draws


def _power_normals(
    submodels: SubModels, widening: FloatArray, weigher: Weigher
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Each effect as mean * (centre + noise / power) ** power, with the noises' covariance.

    The mode of the logs is the mean only of a Gamma. The third derivatives give the difference,
    which would otherwise make effects too large by a quarter of their SD.
    """
    active = submodels.effects != 0
    covariance = submodels.covariance + widening[:, None] * (
        active[..., None] & active[..., None, :]
    )
    variance = np.einsum("...ii->...i", covariance)  # a view
    from_prior = np.minimum(level_table(weigher.model)[submodels.states, 1] * variance, 1)
    shrinkage = np.exp(-np.vecdot(covariance, 1 - from_prior[..., None, :]))
    covariance /= shrinkage[..., None] * shrinkage[..., None, :]
    power = 3 / (3 - 2 * from_prior)
    centre = 1 - (power - 1) * np.minimum(variance, 1) / (2 * power**2)
    variance += ~active
    return submodels.effects * shrinkage, centre, power, covariance


@kernel
def _shape_draws(
    means: FloatArray,
    centres: FloatArray,
    powers: FloatArray,
    covariance: FloatArray,
    picks: IntArray,
    draws: FloatArray,
) -> None:
    """Turn standard normal `draws` into effects of the sub-models picked."""
    _, models, conditions = means.shape
    for row in range(len(draws)):
        factors = covariance[row]
        for model in range(models):
            cholesky(factors[model], conditions)
        for draw in range(draws.shape[1]):
            model = picks[row, draw]
            for i in range(conditions - 1, -1, -1):
                noise, mean, power = 0.0, means[row, model, i], powers[row, model, i]
                for j in range(i + 1):
                    noise += factors[model, i, j] * draws[row, draw, j]
                root = abs(centres[row, model, i] + noise / power)
                draws[row, draw, i] = mean * root**power if mean else 0.0
