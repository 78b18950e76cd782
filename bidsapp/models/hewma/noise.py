"""Each participant's noise, for weights that depend on neither the signs nor the response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.noise.arma import fit_arma
from bidsapp.models.noise.autoregressive import lag_products, levinson
from bidsapp.models.nuisance import residuals

MIN_FREEDOM = 10
"""A baseline that the nuisance model leaves fewer volumes than this cannot describe the noise."""
_MODERATION = 10
"""Each variance is drawn towards the group's, as if that came from this many volumes."""
_ARMA_MOMENTS = 3
_LEAST_NOISE = 1e-10
"""A floor, as a share of a series' sum of squares. Less noise would overflow single precision."""


@dataclass(frozen=True)
class GroupNoise:
    precision: FloatArray
    """(series, people): 1 over the variance; 0 for a person who is left out."""
    reflection: FloatArray
    """(series, p): the autocorrelation, which people share."""


def baseline_suffices(baseline_bases: Sequence[FloatArray], order: int) -> bool:
    return all(len(basis) - basis.shape[1] - order >= MIN_FREEDOM for basis in baseline_bases)


def group_noise(
    series: FloatArray,
    present: BoolArray,
    baseline_bases: Sequence[FloatArray],
    order: int,
    moving_average: bool = False,
) -> GroupNoise:
    """Noise from the baselines of residuals (people, series, volumes).

    `present` (people, series) says who covers each series.
    Where the baseline is too short, the noise is taken as white, and measured by the whole run's
    successive differences, to which a slow response adds little.
    """
    modelled = baseline_suffices(baseline_bases, order)
    if modelled:
        pairs = zip(series, baseline_bases, strict=True)
        noise = np.stack([residuals(course[:, : len(basis)], basis) for course, basis in pairs])
        freedom = np.array([[len(basis) - basis.shape[1]] for basis in baseline_bases])
        products = lag_products(noise, _ARMA_MOMENTS if moving_average else order)
    else:
        freedom = np.full((len(series), 1), series.shape[-1] - 1)
        products = lag_products(np.diff(series), 0) / 2
    squares = products[..., 0]
    np.maximum(squares, _LEAST_NOISE * np.vecdot(series, series), out=squares)
    noisy = squares > 0
    log_variance = np.log(squares / freedom, where=noisy, out=np.zeros_like(squares))
    typical = np.exp(log_variance.sum(axis=0) / np.maximum(noisy.sum(axis=0), 1))
    precision = present * (freedom + _MODERATION) / (squares + _MODERATION * typical)
    pooled = np.einsum("iv,ivk->vk", precision, products)
    reflection = fit_arma(pooled) if moving_average and modelled else levinson(pooled).reflection
    return GroupNoise(precision.T.astype(np.float32), reflection)
