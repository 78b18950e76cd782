"""Whether data lie in an adult human MNI152 space, judged by nilearn's template."""

import re
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from nibabel.affines import voxel_sizes
lazy from scipy import ndimage

from bidsapp.data.geometry import Geometry, Volume
from bidsapp.inputs.anatomy.sampling import positions_of, values_at
from bidsapp.inputs.images import read_map
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.console import muted

_SPACES = re.compile(r"MNI(152(Lin|NLin(6|2009[a-c]?)(A?Sym)?)?)?|IXI549Space", re.IGNORECASE)
"""SPM's IXI549Space is registered to MNI152. MNI305 and the templates of children are not."""
MNI_CODE = 4
"""NIfTI's code for MNI152."""
_LEAST_VOXEL_MM = 0.45
"""No human template is finer, so such a grid is of a small animal."""
_STEP = 2
"""The template is read at every second millimetre."""
_MARGIN_MM = 6
_MOST = 0.9


def package_folder(name: str) -> Path:
    """Where a package is installed, found without the cost of importing it."""
    spec = find_spec(name)
    if not spec or not spec.origin:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return Path(spec.origin).parent


def template(tissue: str) -> tuple[FloatArray, FloatArray]:
    """nilearn's `t1`, `gm` or `wm` image of 2 mm with a peak of 1, and its affine."""
    name = f"mni_icbm152_{tissue}_tal_nlin_sym_09a_converted.nii.gz"
    with muted():
        grid, values = read_map(package_folder("nilearn") / "datasets" / "data" / name)
    coarse = values[::_STEP, ::_STEP, ::_STEP].astype(np.float32)
    return coarse / coarse.max(), grid.affine @ np.diag([_STEP, _STEP, _STEP, 1])


def names_mni(space: str | None) -> bool:
    """Whether this label is that of an adult MNI152 template."""
    return bool(_SPACES.fullmatch(space or ""))


def in_mni(geometry: Geometry, space: str | None) -> bool:
    """Tell whether voxels are said to lie in an adult MNI152 space, and do lie on its brain.

    Parameters
    ----------
    geometry : Geometry
    space : str or None
        The `space` entity. Without one, the header must say MNI152 and the mask be a whole brain.

    Returns
    -------
    bool
        True if nine tenths of the series lie in or near the template's brain or, as with a mask
        of the whole head, they cover nine tenths of as much of that brain as the grid holds.
    """
    if not isinstance(geometry, Volume) or not geometry.oriented or not geometry.count:
        return False
    claimed = names_mni(space) if space else geometry.space_code == MNI_CODE
    if not claimed or voxel_sizes(geometry.affine).min() < _LEAST_VOXEL_MM:
        return False
    brain, near = _brain()
    inside = values_at(near.mask, near.affine, positions_of(geometry)).mean()
    # 0 beyond the grid, 1 on it, and 2 in the mask.
    seen = values_at(geometry.mask + np.uint8(1), geometry.affine, positions_of(brain)[::7])
    covered = np.count_nonzero(seen == 2)
    if not space:
        return bool(inside >= _MOST and covered >= 0.75 * len(seen))
    # The brain fills a fifth of the template's own grid.
    return bool(inside >= _MOST or (inside >= 0.2 and covered >= _MOST * np.count_nonzero(seen)))


@cache
def _brain() -> tuple[Volume, Volume]:
    """The template's brain, and the same with a margin."""
    values, affine = template("t1")
    brain = Volume(values > 0.2, affine)
    near = ndimage.binary_dilation(brain.mask, iterations=_MARGIN_MM // _STEP)
    return brain, replace(brain, mask=near)
