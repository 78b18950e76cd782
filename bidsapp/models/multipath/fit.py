"""The entry point: a block of voxels in, one result out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.multipath.epochs import EpochGrid, epoch_grid
from bidsapp.models.multipath.model import DEFAULT_MODEL, Model, obstacle
from bidsapp.models.multipath.result import MultipathFit, VoxelFit, blank_fit, record
from bidsapp.models.multipath.starts import Guess, Start
from bidsapp.models.multipath.voxel import fit_voxel
from bidsapp.models.nuisance import nuisance_basis


@dataclass(frozen=True)
class Fitter:
    """What the voxels of a group share."""

    grid: EpochGrid
    bases: FloatArray
    """From `nuisance_rows`."""
    order: int
    model: Model

    def fit(self, series: FloatArray, guess: Guess | None) -> tuple[VoxelFit | None, BoolArray]:
        """The fit to one voxel (m, n), if anybody covers it, and who does (m,)."""
        residuals, covered = _residuals(series, self.bases)
        if not covered.any():
            return None, covered
        data = residuals[covered], self.bases[covered]
        return fit_voxel(*data, self.grid, self.order, self.model, guess), covered


def fit_multipath(
    series: FloatArray,
    baseline: int,
    *,
    nuisance: Sequence[FloatArray] | None = None,
    order: int = 2,
    start: Start | None = None,
    model: Model = DEFAULT_MODEL,
) -> MultipathFit:
    """Estimate how onset and duration vary over people, in each voxel (Robinson 2010, Eq. 4).

    Parameters
    ----------
    series : ndarray, shape (V, m, n)
        V voxels of m people and n volumes, with nothing regressed out. A person is left out of a
        voxel in which their series is not finite, or does not vary.
    baseline : int
        The number of opening volumes in which no epoch begins; at least 1.
    nuisance : sequence of ndarray, shape (n, k), optional
        Each person's drift and confounds, without the constant.
    order : int
        The order p of the AR noise; 0 for white noise.
    start : Start, optional
        A guess at the group's epoch in each voxel, which is tried beside the fit's other starting
        points.
    model : Model
        The estimator, its penalty (h, k and lambda), the limits on the duration (omega_min and
        omega_max, in volumes), and the number of states.

    Returns
    -------
    MultipathFit
        For each voxel, the distributions of onset (g_tau) and duration (g_omega), their moments,
        the share who respond, and each person's estimates. Times are in volumes, and effects in the
        units of `series`.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, or `nuisance` is not one array a person.
    """
    fitter = prepare(series.shape, baseline, nuisance, order, model)
    result = blank_fit(*series.shape)
    for voxel, values in enumerate(series):
        fit, covered = fitter.fit(values, None if start is None else start.guess(voxel))
        if fit is not None:
            record(result, voxel, covered, fit, fitter.grid)
    return result


def prepare(
    shape: tuple[int, ...],
    baseline: int,
    nuisance: Sequence[FloatArray] | None,
    order: int,
    model: Model,
) -> Fitter:
    """Check the arguments of a fit to series of this `shape` (V, m, n)."""
    _, people, volumes = shape
    if reason := obstacle(people, volumes, baseline, order, model):
        raise ValueError(reason)
    grid = epoch_grid(volumes, baseline, model.shortest_epoch(order), model.longest)
    return Fitter(grid, nuisance_rows(nuisance, people, volumes), order, model)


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


def _residuals(series: FloatArray, bases: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Series (m, n) less their nuisance, and who has more left than rounding error (m,).

    Epochs are fitted jointly with the same nuisance later, so this changes no estimate.
    """
    values = np.where(np.isfinite(series).all(axis=1, keepdims=True), series, 0).astype(np.float64)
    residuals = values - (values[:, None] @ bases.mT @ bases)[:, 0]
    rounding = np.finfo(np.float32).eps * np.linalg.norm(values, axis=1)
    return residuals, np.linalg.norm(residuals, axis=1) > rounding
