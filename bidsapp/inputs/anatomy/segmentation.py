"""The data set's own segmentation: FreeSurfer's, as fMRIPrep writes it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Geometry, Volume
from bidsapp.data.names import Name, name_key, without
from bidsapp.inputs.anatomy import freesurfer
from bidsapp.inputs.anatomy.agreement import check_extent, space_of
from bidsapp.inputs.anatomy.sampling import labels_at, labels_near
from bidsapp.inputs.atlases import names_by_index, names_table
from bidsapp.inputs.companions import IMAGES
from bidsapp.inputs.files import has_content
from bidsapp.inputs.images import oriented_like, read_map
from bidsapp.inputs.runs import Run
from bidsapp.inputs.tables import read_small_table
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError, UserError

_KINDS = {"aparcaseg": "aparc+aseg", "aseg": "aseg"}
"""By desc, the best first. A dseg without one holds classes of tissue, which name no place."""
OWN = "the participant's"


def anatomical_images(run: Run, suffix: str, *descs: str | None) -> list[Path]:
    """Those of the anat folders that are in the run's space, the nearest first."""
    return [path for path in run.anatomy if _matches(path, run, suffix, descs)]


def segmentations(run: Run) -> dict[Path, Path | None]:
    """Those in the run's space, the best first, each with its table of names if it has one."""
    sources = [source for source in (run, run.preprocessed) if source]
    beside = [
        path
        for source in sources
        for path in sorted(source.path.parent.glob("*_dseg.nii*"))
        if (name := Name.parse(path.name))
        and replace(name, entities=without(name.entities, "desc", "res")).applies_to(run.entities)
    ]
    found: dict[Path, Path | None] = {}
    for desc in _KINDS:
        shared = [source.root / f"desc-{desc}_dseg.tsv" for source in sources if source.root]
        for path in (*beside, *run.anatomy):
            if _matches(path, run, "dseg", (desc,)):
                tables = filter(None, [names_table(path), *shared])
                found[path] = next(filter(has_content, tables), None)
    return found


def own_anatomy(run: Run, geometry: Geometry) -> Anatomy | None:
    """From the best of `segmentations` that is sound. The others only cause a warning."""
    if not isinstance(geometry, Volume):
        return None
    for path, table in segmentations(run).items():
        kind = next(kind for desc, kind in _KINDS.items() if f"desc-{desc}_" in path.name)
        credit = f"{OWN} FreeSurfer segmentation ({kind})"
        try:
            return read_segmentation(path, geometry, run.entities.get("space"), credit, table)
        except (UserError, OSError) as error:
            log.warning("A segmentation is not used to name the anatomy: %s", error)
    return None


def read_segmentation(
    path: Path, geometry: Volume, space: str | None, credit: str, table: Path | None = None
) -> Anatomy:
    """White matter that is near grey matter takes its name, as in the built-in atlas."""
    grid, values = read_map(path)
    grid, values = oriented_like(path, grid, geometry), np.nan_to_num(values)
    if (values % 1).any():
        raise DataError(path, "it holds fractions", "Resample it to the nearest voxel")
    check_extent(path, grid, geometry, space)
    names, numbers = _names(table), np.maximum(values, 0).astype(np.int32)
    labels = labels_at(numbers, grid.affine, geometry)
    if names is freesurfer.NAMES:
        rows = np.isin(labels, freesurfer.WHITE_MATTER) | ~np.isin(labels, list(names))
        grey = numbers * np.isin(numbers, freesurfer.GREY_MATTER)
        near = labels_near(grey, grid.affine, geometry.keep(rows))
        labels[rows] = np.where(near > 0, near, labels[rows])
    found = Anatomy.of(labels, names, credit)
    if not found.names:
        cause = "none of its values in the data's voxels has a name"
        raise DataError(path, cause, "Put a .tsv of index and name beside it")
    return found


def _names(table: Path | None) -> Mapping[int, str]:
    """FreeSurfer's own table, known by its putamen, gives way to plain words."""
    names = names_by_index(read_small_table(table)) if table else {}
    if not names or name_key(names.get(12, "")) == "left-putamen":
        return freesurfer.NAMES
    return {index: name for index, name in names.items() if index > 0}


def _matches(path: Path, run: Run, suffix: str, descs: tuple[str | None, ...]) -> bool:
    name = Name.parse(path.name)
    if not name or name.suffix != suffix or name.extension not in IMAGES:
        return False
    space = run.entities.get("space")
    return (
        (not descs or name.entities.get("desc") in descs)
        and space_of(path) == ("T1w" if space == "anat" and "space" not in name.entities else space)
        and name.entities.get("cohort") == run.entities.get("cohort")
    )
