"""The labels of an image at the voxels of another grid, of any size and orientation."""

from itertools import product

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.runtime.parallel import blocks

REACH_MM = 3.0
"""How far the name of grey matter reaches: about the blur of BOLD and of its registration."""
_MOST_STEPS = 4
"""Samples along each edge of a voxel."""


def positions_of(geometry: Volume) -> FloatArray:
    """(series, 3), in millimetres."""
    return apply_affine(geometry.affine, np.argwhere(geometry.mask))


def values_at(image: np.ndarray, affine: FloatArray, positions: FloatArray) -> np.ndarray:
    """Those of the voxels nearest to (..., 3) millimetres; 0 outside the image."""
    return _looked_up(image, _indices(affine, positions))


def commonest(votes: IntArray) -> IntArray:
    """The commonest value above 0 in each row; 0 if it has none. The lowest wins a tie."""
    ordered = np.sort(votes, axis=1)
    columns = np.arange(ordered.shape[1])
    starts = np.maximum.accumulate(np.where(ordered != np.roll(ordered, 1, 1), columns, 0), axis=1)
    lengths = np.where(ordered > 0, columns - starts, -1)
    return ordered[np.arange(len(ordered)), lengths.argmax(axis=1)]


def labels_at(image: IntArray, affine: FloatArray, geometry: Volume) -> IntArray:
    """(series,): the label that fills most of each voxel's labelled part."""
    ratios = voxel_sizes(geometry.affine) / voxel_sizes(affine).min()
    steps = np.clip(np.rint(ratios), 1, _MOST_STEPS).astype(int)
    within = np.array([*product(*((np.arange(n) + 0.5) / n - 0.5 for n in steps))])
    offsets, positions = within @ geometry.affine[:3, :3].T, positions_of(geometry)
    labels = np.zeros(len(positions), dtype=int)
    for rows in blocks(len(positions), 2**13):
        labels[rows] = commonest(values_at(image, affine, positions[rows, None] + offsets))
    return labels


def labels_near(image: IntArray, affine: FloatArray, geometry: Volume) -> IntArray:
    """As `labels_at`, but a voxel that holds none takes the nearest within `REACH_MM`."""
    labels = labels_at(image, affine, geometry)
    rows = np.flatnonzero(labels == 0)
    indices = _indices(affine, positions_of(geometry)[rows])
    spans = (range(-n, n + 1) for n in (REACH_MM / voxel_sizes(affine) + 1e-3).astype(int))
    offsets = np.array([*product(*spans)])
    distances = np.linalg.norm(offsets @ affine[:3, :3].T, axis=1).round(2)
    for distance in np.unique(distances[distances <= REACH_MM]):
        shell = offsets[distances == distance]
        for part in blocks(len(rows), 2**13):
            labels[rows[part]] = commonest(_looked_up(image, indices[part, None] + shell))
        unnamed = labels[rows] == 0
        rows, indices = rows[unnamed], indices[unnamed]
    return labels


def _indices(affine: FloatArray, positions: FloatArray) -> IntArray:
    # The margin settles a position between two voxels alike, whatever its rounding error.
    return np.floor(apply_affine(np.linalg.inv(affine), positions) + 0.5001).astype(np.int32)


def _looked_up(image: np.ndarray, indices: IntArray) -> np.ndarray:
    axes = tuple(np.moveaxis(indices, -1, 0))
    clipped = tuple(np.clip(axis, 0, n - 1) for axis, n in zip(axes, image.shape, strict=True))
    inside = (clipped[0] == axes[0]) & (clipped[1] == axes[1]) & (clipped[2] == axes[2])
    return image[clipped] * inside
