"""Whether a label image fits the data: by the space in its name, and by where its labels lie."""

import re
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from bidsapp.data.geometry import Volume
from bidsapp.data.names import Entities, Name
from bidsapp.inputs.anatomy.mni import MNI_CODE, names_mni
from bidsapp.inputs.anatomy.sampling import positions_of, values_at
from bidsapp.inputs.versions import NATIVE_SPACES
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

REMEDY = "Give one in the space of the data"
_LEAST_OVERLAP, _GOOD_OVERLAP = 0.5, 0.8


def space_of(path: Path) -> str | None:
    """The space in a file's name. A participant's anatomical image that names none is in T1w."""
    entities = _entities(path)
    is_anatomical = "sub" in entities and "task" not in entities and ".dlabel" not in path.name
    native = "fsnative" if path.suffix == ".gii" else "T1w"
    return entities.get("space") or entities.get("tpl") or (native if is_anatomical else None)


def check_space(path: Path, entities: Entities) -> None:
    """Refuse an atlas whose name puts it in another space than these entities do."""
    stated, own, space = _entities(path), space_of(path), entities.get("space")
    # Data that name no space may be in any, so `check_extent` judges those.
    if own and space and _family(own) != _family(space):
        raise DataError(path, f"it is in space {own}, and the data are in {space}", REMEDY)
    for key in ("cohort", "sub") if own in NATIVE_SPACES else ("cohort",):
        if key in stated and key in entities and stated[key] != entities[key]:
            cause = f"it is of {key}-{stated[key]}, and the data are of {key}-{entities[key]}"
            raise DataError(path, cause, REMEDY)


def check_extent(path: Path, labelled: Volume, geometry: Volume, space: str | None) -> None:
    """Refuse an atlas that neither lies within the data nor has the data within its bounds."""
    own = space_of(path)
    if not labelled.count:
        raise DataError(path, "it holds no labels", "Give an image whose regions count from 1")
    if labelled.same_grid(geometry):
        return
    in_template = own not in NATIVE_SPACES if own else labelled.space_code == MNI_CODE
    if in_template and space in NATIVE_SPACES and geometry.space_code != MNI_CODE:
        cause = f"it is in {own or 'MNI152'} space, and the data are in {space or 'no template'}"
        remedy = f"{REMEDY}, or name their template with a space entity"
        raise DataError(path, cause, remedy)
    voxels = np.argwhere(labelled.mask)
    sample = apply_affine(labelled.affine, voxels[:: len(voxels) // 50_000 + 1])
    series = apply_affine(np.linalg.inv(labelled.affine), positions_of(geometry))
    bounded = (series >= voxels.min(axis=0) - 1) & (series <= voxels.max(axis=0) + 1)
    overlap = max(values_at(geometry.mask, geometry.affine, sample).mean(), bounded.all(1).mean())
    if overlap < _LEAST_OVERLAP:
        raise DataError(path, f"only {overlap:.0%} of it overlaps the data", REMEDY)
    if overlap < _GOOD_OVERLAP:
        log.warning(
            "Only %.0f%% of %s overlaps the data: check its space", 100 * overlap, path.name
        )
    elif own and space and own != space:
        log.warning("%s is in %s and the data in %s, which differ slightly", path.name, own, space)
    elif space in NATIVE_SPACES and not (own and space):
        log.warning("%s is taken to be aligned with the data, which name no template", path.name)


def _entities(path: Path) -> Entities:
    name = Name.parse(path.name)
    return name.entities if name else {}


def _family(space: str) -> str:
    """What the labels of spaces that share their anatomy have in common."""
    if names_mni(space):
        return "MNI152"
    return "T1w" if space == "anat" else re.sub(r"(?<=^fsaverage)\d$", "", space)
