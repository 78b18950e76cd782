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

    `series` is (V, m, n), with nothing regressed out, and no epoch begins in its first `baseline`
    volumes. A row that is not finite, or does not vary, is left out of its voxel. `nuisance` holds
    each person's regressors (n, k), with no constant. The noise is AR of this `order`. `start` is
    tried beside the fit's own starting points.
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
