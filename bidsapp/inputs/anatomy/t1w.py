"""A participant's T1-weighted image, made small enough to keep with each run for its pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from nibabel.affines import from_matvec, voxel_sizes
lazy from scipy import ndimage

from bidsapp.data.geometry import Geometry, Volume
from bidsapp.inputs.anatomy.sampling import positions_of
from bidsapp.inputs.anatomy.segmentation import anatomical_images
from bidsapp.inputs.files import has_content
from bidsapp.inputs.images import read_map, read_mask, values_on_grid
from bidsapp.inputs.runs import Run
from bidsapp.models.arrays import IntArray
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import UserError

_MOST_VOXELS = 150
"""Along the brain's longest side, which makes about 1.2 mm for an adult."""
_MARGIN = 3
"""Voxels that are kept around the brain."""


def t1w_files(run: Run) -> list[Path]:
    """The T1-weighted image in the run's space and then its brain mask, as far as they exist."""
    images = list(filter(has_content, anatomical_images(run, "T1w")))[:1]
    masks = filter(has_content, anatomical_images(run, "mask", "brain"))
    return images + [path for path in masks if images and path.parent == images[0].parent][:1]


def small_t1w(run: Run, geometry: Geometry) -> tuple[Volume, IntArray] | None:
    """Read the brain of the T1-weighted image. The face is left out, as results get shared.

    Returns
    -------
    grid : Volume
        Upright, with cubic voxels, and cropped. Its mask is the brain with a margin.
    values : (voxels,) array
        Of 8 bits.
    """
    if not isinstance(geometry, Volume) or not geometry.oriented or not (files := t1w_files(run)):
        return None
    try:
        source, values = read_map(files[0])
        brain = read_mask(files[1]) if files[1:] else geometry
    except (UserError, OSError) as error:
        log.info("The report does without the T1-weighted image: %s", error)
        return None
    if not source.oriented:
        return None
    brain = brain if brain.oriented and brain.count else geometry
    grid = replace(_around(brain, source), space_code=geometry.space_code, unit=geometry.unit)
    inside = values_on_grid(brain.mask.astype(np.float32), brain, grid) > 0
    grid = replace(grid, mask=ndimage.binary_dilation(inside, iterations=_MARGIN))
    finite = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    kept = values_on_grid(finite, source, grid, 1)[grid.mask]
    if not kept.size or (top := np.percentile(kept, 99.5)) <= 0:
        return None
    return grid, np.rint(255 * np.clip(kept / top, 0, 1)).astype(np.uint8)


def _around(brain: Volume, source: Volume) -> Volume:
    positions, half = positions_of(brain), voxel_sizes(brain.affine).max() / 2
    low, high = positions.min(axis=0) - half, positions.max(axis=0) + half
    size = max(voxel_sizes(source.affine).min(), (high - low).max() / _MOST_VOXELS)
    shape = np.ceil((high - low) / size).astype(int) + 2 * _MARGIN
    corner = low - (_MARGIN - 0.5) * size
    return Volume(np.ones(shape, dtype=bool), from_matvec(size * np.eye(3), corner))
