"""Which series lie next to which, as a sparse matrix that any geometry can give."""

from enum import Enum
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bidsapp.models.arrays import BoolArray, IntArray

Adjacency: TypeAlias = sparse.csr_array  # noqa: UP040  (a `type` alias could not be called)
"""Symmetric (series, series), float32: 1 between neighbours, and 0 on the diagonal."""


class Reach(Enum):
    """How far a voxel's neighbourhood extends."""

    PLANE = 4
    FACES = 6
    SQUARE = 8
    CUBE = 26


def no_adjacency(count: int) -> Adjacency:
    """Series without neighbours, such as regions."""
    return sparse.csr_array((count, count), dtype=np.float32)


def grid_adjacency(mask: BoolArray, reach: Reach) -> Adjacency:
    """Neighbours among the voxels of a 3D mask, which are numbered as `volume[mask]` lists them."""
    count = int(mask.sum())
    number = np.full(np.add(mask.shape, 2), -1, dtype=np.int32)
    number[1:-1, 1:-1, 1:-1][mask] = np.arange(count)
    steps = _offsets(mask.shape, reach) @ (np.array(number.strides) // number.itemsize)
    neighbours = number.ravel()[np.flatnonzero(number >= 0)[:, None] + steps]
    present = neighbours >= 0
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int32)
    ones = np.ones(starts[-1], dtype=np.float32)
    return sparse.csr_array((ones, neighbours[present], starts), shape=(count, count))


def mesh_adjacency(faces: IntArray, voxels: IntArray, reach: Reach) -> Adjacency:
    """Neighbours among places that are corners of `faces`, or else have indices (places, 3)."""
    source, target = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    if len(inside := np.flatnonzero(voxels[:, 0] >= 0)):
        number = np.full(voxels.max(axis=0) + 1, -1)
        number[tuple(voxels[inside].T)] = inside
        near, places = grid_adjacency(number >= 0, reach).tocoo(), number[number >= 0]
        source, target = np.append(source, places[near.row]), np.append(target, places[near.col])
    edges = sparse.csr_array((1.0 * (source != target), (source, target)), shape=[len(voxels)] * 2)
    return ((edges + edges.T) > 0).astype(np.float32)


def label_clusters(selected: BoolArray, adjacency: Adjacency) -> IntArray:
    """Number the connected sets of selected series from 1, largest first; the others get 0."""
    rows = np.flatnonzero(selected)
    labels = np.zeros(len(selected), dtype=np.int64)
    if len(rows):
        _, components = connected_components(adjacency[rows][:, rows], directed=False)
        by_size = np.argsort(-np.bincount(components), kind="stable")
        labels[rows] = np.argsort(by_size)[components] + 1
    return labels


def slice_axis(shape: tuple[int, ...]) -> int:
    """Slices are stacked along the last axis, unless the image is one slice along another."""
    return shape.index(1) if 1 in shape else 2


def _offsets(shape: tuple[int, ...], reach: Reach) -> IntArray:
    offsets = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])
    if reach in (Reach.PLANE, Reach.FACES):
        offsets = offsets[np.abs(offsets).sum(axis=1) == 1]
    if reach in (Reach.PLANE, Reach.SQUARE):
        offsets = offsets[offsets[:, slice_axis(shape)] == 0]
    return offsets
