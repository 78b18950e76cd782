"""The entry point: a block of voxels in, one result out."""

from collections.abc import Sequence

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.multipath.epochs import epoch_grid
from bidsapp.models.multipath.penalty import Smoothness
from bidsapp.models.multipath.result import MultipathFit, blank_fit, record
from bidsapp.models.multipath.starts import Start
from bidsapp.models.multipath.voxel import fit_voxel
from bidsapp.models.nuisance import nuisance_basis

SHORTEST_EPOCH = 5
"""omega_min, in volumes. Shorter epochs are too like no response to be told from it."""

SMOOTHNESS = Smoothness()


def obstacle(people: int, volumes: int, baseline: int, order: int) -> str | None:
    """Why the multi-path model cannot be fitted to such a group, if it cannot."""
    if people < 1:
        return "there are no participants"
    if not 0 <= 2 * order <= volumes:
        return f"noise of order {order} cannot be fitted to {volumes} volumes"
    if baseline < 1:
        return f"a baseline of {baseline} volumes is too short: the fit needs 1"
    if volumes - baseline < (shortest := _shortest(order)):
        return f"fewer than {shortest} volumes follow the baseline of {baseline}"
    return None


def fit_multipath(
    series: FloatArray,
    baseline: int,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    order: int = 2,
    start: Start | None = None,
) -> MultipathFit:
    """Estimate how onset and duration vary over people, in each voxel (Robinson 2010, Eq. 4).

    `series` is (V, m, n), with nothing regressed out, and no epoch begins in its first `baseline`
    volumes. A row that is not finite, or does not vary, is left out of its voxel. `nuisance` holds
    each person's regressors (n, k), with no constant. The noise is AR of this `order`. `start` is
    tried beside the fit's own starting points.
    """
    voxels, people, volumes = series.shape
    if reason := obstacle(people, volumes, baseline, order):
        raise ValueError(reason)
    grid = epoch_grid(volumes, baseline, _shortest(order))
    bases = nuisance_rows(nuisance, people, volumes)
    result = blank_fit(voxels, people, volumes)
    for voxel in range(voxels):
        residuals, covered = _residuals(series[voxel], bases)
        if covered.any():
            guess = None if start is None else start.guess(voxel)
            fit = fit_voxel(residuals[covered], bases[covered], grid, order, SMOOTHNESS, guess)
            record(result, voxel, covered, fit, grid)
    return result


def nuisance_rows(nuisance: Sequence[FloatArray] | None, people: int, volumes: int) -> FloatArray:
    """Each person's orthonormal nuisance, the constant included, padded with zeros: (m, k, n)."""
    if nuisance is not None and len(nuisance) != people:
        raise ValueError(f"nuisance regressors of {len(nuisance)} people for {people} people")
    bases = [
        nuisance_basis(None if nuisance is None else nuisance[i], volumes) for i in range(people)
    ]
    rows = np.zeros((people, max((basis.shape[1] for basis in bases), default=1), volumes))
    for padded, basis in zip(rows, bases, strict=True):
        padded[: basis.shape[1]] = basis.T
    return rows


def _shortest(order: int) -> int:
    """An epoch's information separates into its two edges only if no AR lag spans them both."""
    return max(SHORTEST_EPOCH, order)


def _residuals(series: FloatArray, bases: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Series (m, n) less their nuisance, and who has more left than rounding error (m,).

    Epochs are fitted jointly with the same nuisance later, so this changes no estimate.
    """
    values = np.where(np.isfinite(series).all(axis=1, keepdims=True), series, 0).astype(np.float64)
    residuals = values - (values[:, None] @ bases.mT @ bases)[:, 0]
    rounding = np.finfo(np.float32).eps * np.linalg.norm(values, axis=1)
    return residuals, np.linalg.norm(residuals, axis=1) > rounding
