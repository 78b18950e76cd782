"""A surface's vertices on its inflated hemispheres, with the sulci in a darker grey."""

import numpy as np
from nibabel.cifti2 import BrainModelAxis
from scipy import sparse
lazy from nilearn.datasets import load_fsaverage, load_fsaverage_data

from bidsapp.data.geometry import Mesh, Surface, Volume
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs.reader import Stored
from bidsapp.report.pictures import Picture, once_for_each, side_by_side
from bidsapp.report.slices import Box

_PIXELS, _MARGIN, _WALL = 300, 5, 0.6
_FSAVERAGE5, _FEWEST_FOLDED = 10_242, 2_000
_FOLD = 0.075
"""The scale of the folds that inflation removes, as a share of the hemisphere's length."""

View = tuple[IntArray, FloatArray, str]


@once_for_each
def views_of(stored: Stored) -> Picture:
    """For the results of a surface that has a mesh."""
    assert isinstance(stored.geometry, Surface)
    space = stored.destination.entities.get("space", "")
    return surface_views(stored.geometry, fsaverage=space.startswith("fsaverage"))


def surface_views(surface: Surface, pixels: int = _PIXELS, *, fsaverage: bool = False) -> Picture:
    """Each hemisphere from both sides, and any voxels from above."""
    assert surface.mesh
    axis, views = surface.axis, []
    rows = np.where(surface.mask, np.cumsum(surface.mask) - 1, -1)
    for structure, vertices in axis.nvertices.items():
        side, places = structure.rpartition("_")[2].lower(), np.flatnonzero(axis.name == structure)
        if fsaverage and vertices == _FSAVERAGE5 and side in ("left", "right"):
            (mesh, depth), series = _fsaverage5(side), np.full(vertices, -1)
            series[axis.vertex[places]] = rows[places]
        else:
            (mesh, depth), series = _inflated(_part(surface.mesh, places)), rows[places]
        outwards = 1 if side == "right" else -1
        for direction, name in ((outwards, "lateral"), (-outwards, "medial"))[::-outwards]:
            seen, shade = _render(mesh, depth, direction, pixels)
            views.append((np.append(series, -1)[seen], shade, f"{side.capitalize()}, {name}"))
    if np.any(axis.volume_mask & surface.mask):
        views += _voxels(axis, rows, len(views[0][0]) if views else pixels)
    return side_by_side(views, 1.0)


def _part(mesh: Mesh, places: IntArray) -> Mesh:
    number = np.full(len(mesh.positions), -1)
    number[places] = np.arange(len(places))
    faces = number[mesh.faces]
    return Mesh(mesh.positions[places], faces[faces[:, 0] >= 0], mesh.tags)


def _fsaverage5(side: str) -> tuple[Mesh, FloatArray]:
    inflated = load_fsaverage()["inflated"].parts[side]
    depth = load_fsaverage_data(data_type="sulcal").data.parts[side]
    return Mesh(inflated.coordinates.astype(float), inflated.faces), depth


def _inflated(mesh: Mesh) -> tuple[Mesh, FloatArray]:
    """A folded mesh with its folds smoothed away, and how deep each vertex lay."""
    positions, faces, count = mesh.positions, mesh.faces, len(mesh.positions)
    if count < _FEWEST_FOLDED or mesh.tags.get("GeometricType", "Anatomical") != "Anatomical":
        return mesh, np.zeros(count)
    edges = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    near = sparse.csr_array((np.ones(faces.size), edges), shape=(count, count))
    near = near + near.T + sparse.eye_array(count)
    mean = sparse.diags_array(1 / near.sum(axis=1)) @ near
    edge = np.median(np.linalg.norm(positions[edges[0]] - positions[edges[1]], axis=1))
    # Each step diffuses a vertex by about half the square of an edge, in each direction.
    for _ in range(min(int(2 * (_FOLD * np.ptp(positions, axis=0).max() / edge) ** 2), 2_000)):
        positions = mean @ positions
    smooth = Mesh(positions, faces)
    return smooth, np.vecdot(positions - mesh.positions, _normals(smooth))


def _normals(mesh: Mesh) -> FloatArray:
    """(vertices, 3), of unit length and pointing outwards."""
    first, second, third = mesh.positions[mesh.faces].swapaxes(0, 1)
    normals = np.zeros(mesh.positions.shape)
    np.add.at(normals, mesh.faces, np.cross(second - first, third - first)[:, None])
    normals *= np.copysign(1, np.vecdot(normals, mesh.positions - mesh.positions.mean(0)).sum())
    return normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12)


def _render(
    mesh: Mesh, depth: FloatArray, direction: int, pixels: int
) -> tuple[IntArray, FloatArray]:
    """Each pixel's nearest vertex and its light, seen along the mesh's thinnest axis."""
    faces, corners = mesh.faces, mesh.positions[mesh.faces].astype(np.float32)
    extent = np.ptp(corners, axis=(0, 1))
    sight = int(extent.argmin())
    across, up = np.delete(range(3), sight)
    seen: FloatArray = np.stack([corners[..., across] * direction, -corners[..., up]], axis=2)
    seen = (seen - seen.min(axis=(0, 1))) * (pixels - 1) / extent.max()
    sulcus = np.tanh(3 * (depth - np.median(depth)) / (depth.std() + 1e-12))
    facing = direction * _normals(mesh)[:, sight]
    light = (0.45 + 0.55 * np.abs(facing)) * (0.76 - 0.11 * sulcus)
    seen[..., 0] += _MARGIN
    width, height = np.rint(seen.max(axis=(0, 1))).astype(int) + np.array([1 + _MARGIN, 1])
    nearness = np.full(height * width, -np.inf, np.float32)
    vertices, shade = np.full(len(nearness), -1), np.full(len(nearness), np.nan)
    # Each triangle is filled with points that lie closer together than the pixels.
    needed = (1.3 * np.ptp(seen, axis=1).max(axis=1)).astype(int) + 1
    for steps in np.unique(needed).tolist():
        parts = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
        mix, chosen = np.array(parts, np.float32) / steps, needed == steps
        x, y = np.rint(mix @ seen[chosen]).astype(int).reshape(-1, 2).T
        pixel, near = y * width + x, (direction * corners[chosen, :, sight] @ mix.T).ravel()
        np.maximum.at(nearness, pixel, near)
        front = near == nearness[pixel]
        vertices[pixel[front]] = faces[chosen][:, mix.argmax(axis=1)].ravel()[front]
        shade[pixel[front]] = (light[faces[chosen]] @ mix.T).ravel()[front]
    if len(facing) >= _FEWEST_FOLDED:
        # A CIFTI file lacks the medial wall, and the far side must not show through the hole.
        inside = (vertices >= 0) & (facing[vertices] < -0.2)
        vertices[inside], shade[inside] = -1, _WALL
    return vertices.reshape(height, width), shade.reshape(height, width)


def _voxels(axis: BrainModelAxis, rows: IntArray, height: int) -> list[View]:
    """The slice with most of a CIFTI file's voxels, at about this height in pixels."""
    inside, grid = axis.volume_mask & (rows >= 0), np.full(axis.volume_shape, -1)
    grid[tuple(axis.voxel[inside].T)] = rows[inside]
    box = Box.of(Volume(grid >= 0, axis.affine), None)
    middle = int(np.sum(box.rows >= 0, axis=(0, 1)).argmax())
    voxels = np.append(grid[grid >= 0], -1)[box.flat(box.rows, 2, middle)]
    zoom = max(height // len(voxels), 1)
    voxels = voxels.repeat(zoom, 0).repeat(zoom, 1)
    return [(voxels, np.where(voxels >= 0, 0.7, np.nan), "Voxels, one slice")]
