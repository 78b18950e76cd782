"""Objects in memory, written as the files that the command line's readers take."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.cifti2 import BrainModelAxis, LabelAxis, ParcelsAxis, SeriesAxis

from bidsapp.api.runs import Atlas
from bidsapp.runtime.errors import UsageError

HEMISPHERES = {"left": "L", "right": "R"}
"""BIDS labels, by nilearn's names."""


def write_tsv(path: Path, table: pd.DataFrame, *, header: bool = True) -> Path:
    """With every digit."""
    table.to_csv(path, sep="\t", index=False, na_rep="n/a", header=header, encoding="utf-8")
    return path


def write_image(stem: Path, image: Any) -> Path:
    """With the extension of its kind. The image itself is left as it was."""
    if isinstance(image, nib.GiftiImage):
        is_mesh = bool(image.get_arrays_from_intent("pointset"))
        extension = ".surf.gii" if is_mesh else ".func.gii"
    elif isinstance(image, nib.Cifti2Image):
        across, places = (image.header.get_axis(index) for index in range(2))
        kinds: dict[type, str] = {SeriesAxis: "tseries", LabelAxis: "label"}
        density = "p" if isinstance(places, ParcelsAxis) else "d"
        extension = f".{density}{kinds.get(type(across), 'scalar')}.nii"
    else:
        extension = ".nii"
        image = type(image)(np.asarray(image.dataobj, np.float32), image.affine, image.header)
        image.set_data_dtype(np.float32)
    path = stem.with_name(stem.name + extension)
    path.write_bytes(image.to_bytes())
    return path


def write_meshes(stem: Path, mesh: Any) -> list[Path]:
    """A file for each hemisphere of nilearn's `PolyMesh`."""
    paths = []
    for side, part in mesh.parts.items():
        points = nib.gifti.GiftiDataArray(np.asarray(part.coordinates, np.float32), "pointset")
        faces = nib.gifti.GiftiDataArray(np.asarray(part.faces, np.int32), "triangle")
        named = stem.with_name(f"{stem.name}_hemi-{HEMISPHERES[side]}_mesh")
        paths.append(write_image(named, nib.GiftiImage(darrays=[points, faces])))
    return paths


def dense_series(image: Any, step: float) -> nib.Cifti2Image:
    """The vertices of nilearn's `SurfaceImage`, left hemisphere first."""
    parts = {side: image.data.parts[side] for side in HEMISPHERES if side in image.data.parts}
    first, *others = (
        BrainModelAxis.from_surface(np.arange(len(x)), len(x), f"Cortex{side.title()}")
        for side, x in parts.items()
    )
    values = np.vstack([x.reshape(len(x), -1) for x in parts.values()], dtype=np.float32)
    return nib.Cifti2Image(values.T, (SeriesAxis(0, step, values.shape[1]), sum(others, first)))


def as_files(option: str, value: Any, folder: Path) -> Any:
    """The value of an option that names files, with a path in the place of each object."""
    if not isinstance(value, list | tuple):
        return _as_file(option, value, folder / option)
    stems = (folder / f"{option}{number}" for number in range(1, len(value) + 1))
    return [_as_file(option, item, stem) for item, stem in zip(value, stems, strict=True)]


def _as_file(option: str, value: Any, stem: Path) -> Any:
    match value:
        case str():
            return value
        case os.PathLike():
            return Path(value)
        case Atlas(image, Mapping() as names):
            table = pd.DataFrame({"index": list(names), "name": list(names.values())})
            write_tsv(stem.with_suffix(".tsv"), table)
            return write_image(stem, image)
        case Atlas():
            raise UsageError(option, "its names have no numbers", 'Give them as {1: "name", ...}')
        case nib.Nifti1Image() | nib.Cifti2Image() | nib.GiftiImage():
            return write_image(stem, value)
        case pd.DataFrame():
            return write_tsv(stem.with_suffix(".tsv"), value)
        case Mapping():
            (path := stem.with_suffix(".json")).write_text(json.dumps(value), encoding="utf-8")
            return path
        case object(parts=Mapping()):  # type: ignore[misc]
            return write_meshes(stem, value)
    cause = f"it is a {type(value).__name__}"
    raise UsageError(
        option, cause, "Give a path, or the image, DataFrame or dict that it would hold"
    )
