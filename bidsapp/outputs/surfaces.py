"""CIFTI and GIFTI files. Values have a row for each place."""

import colorsys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import cifti2, gifti

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Mesh, Parcels, Surface, Vertices
from bidsapp.models.arrays import FloatArray

_INTENTS = {
    "dtseries": "ConnDenseSeries",
    "dscalar": "ConnDenseScalar",
    "dlabel": "ConnDenseLabel",
    "ptseries": "ConnParcelSries",
    "pscalar": "ConnParcelScalr",
}
_STRUCTURES = {
    ("CIFTI_STRUCTURE_CORTEX_LEFT",): "CortexLeft",
    ("CIFTI_STRUCTURE_CORTEX_RIGHT",): "CortexRight",
    ("CIFTI_STRUCTURE_CORTEX_LEFT", "CIFTI_STRUCTURE_CORTEX_RIGHT"): "CortexRightAndLeft",
}
"""GIFTI's names, by the structures that have vertices."""


def write_map(
    path: Path, values: FloatArray, geometry: Geometry, name: str, names: Sequence[str] = ()
) -> None:
    """`names` are those of the labels from 1, which otherwise go by their numbers."""
    labelled = path.suffixes[-2].endswith("label")
    labels = {int(x): _label(int(x), names) for x in np.unique(values)} if labelled else {}
    if not isinstance(geometry, Vertices):
        across = cifti2.LabelAxis([name], labels) if labelled else cifti2.ScalarAxis([name])
        _write_cifti(path, values[:, None], across, geometry)
        return
    kind, intent = ("int32", "label") if labelled else ("float32", "none")
    array = gifti.GiftiDataArray(values.astype(kind), intent, meta={"Name": name})
    image = _gifti([array], geometry)
    for index, (text, colour) in labels.items():
        image.labeltable.labels.append(label := gifti.GiftiLabel(index, *colour))
        label.label = text  # type: ignore[attr-defined]
    image.to_filename(path)


def write_series(path: Path, values: FloatArray, geometry: Geometry, clock: Clock) -> None:
    if not isinstance(geometry, Vertices):
        across = cifti2.SeriesAxis(clock.start, clock.step, clock.volumes)
        _write_cifti(path, values, across, geometry)
        return
    meta = {"TimeStep": f"{1000 * clock.step:g}"}  # in milliseconds, as FreeSurfer writes it
    arrays = [gifti.GiftiDataArray(volume, "time series", meta=meta) for volume in values.T]
    _gifti(arrays, geometry).to_filename(path)


def write_mesh(path: Path, mesh: Mesh, geometry: Geometry | None = None) -> None:
    """A mesh's structure belongs on its points, whereas that of values belongs on their file."""
    tags = {**_structure(geometry), **mesh.tags}
    points = gifti.GiftiDataArray(mesh.positions.astype("float32"), "pointset", meta=tags)
    topology = {"TopologicalType": "Closed" if _is_closed(mesh) else "Open"}
    faces = gifti.GiftiDataArray(mesh.faces.astype("int32"), "triangle", meta=topology)
    _gifti([points, faces], geometry).to_filename(path)


def _is_closed(mesh: Mesh) -> bool:
    """Whether every edge lies between two triangles."""
    edges = np.sort(mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    _, triangles = np.unique(edges @ [len(mesh.positions), 1], return_counts=True)
    return set(triangles.tolist()) == {2}


def _write_cifti(path: Path, values: FloatArray, across: cifti2.Axis, geometry: Geometry) -> None:
    assert isinstance(geometry, Surface | Parcels)
    image = nib.Cifti2Image(values.astype(np.float32, copy=False).T, (across, geometry.axis))
    intent = _INTENTS[path.suffixes[-2][1:]]
    image.nifti_header.set_intent(intent, name=intent)
    image.to_filename(path)


def _gifti(arrays: list[gifti.GiftiDataArray], geometry: Geometry | None) -> Any:
    return nib.GiftiImage(darrays=arrays, meta=gifti.GiftiMetaData(_structure(geometry)))


def _structure(geometry: Geometry | None) -> dict[str, str]:
    surfaces = geometry.axis.nvertices if isinstance(geometry, Surface) else ()
    name = _STRUCTURES.get(tuple(sorted(x for x in surfaces if "_CORTEX_" in x)))
    return {"AnatomicalStructurePrimary": name} if name else {}


def _label(index: int, names: Sequence[str] = ()) -> tuple[str, tuple[float, ...]]:
    colour = colorsys.hsv_to_rgb(0.618 * index % 1, 0.7, 0.9)
    text = names[index - 1] if names else str(index)
    return (text, (*colour, 1.0)) if index else ("???", (0.0, 0.0, 0.0, 0.0))
