"""The names of the places where series lie, and the T1-weighted image to draw them on."""

from pathlib import Path

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.inputs.anatomy.label_atlas import read_label_atlas
from bidsapp.inputs.anatomy.standard import standard_anatomy


def find_anatomy(
    geometry: Geometry, space: str | None = None, atlas: Path | None = None
) -> Anatomy | None:
    """Find the region in which each series lies.

    Parameters
    ----------
    geometry : Geometry
    space : str, optional
        The `space` entity of the data, such as MNI152NLin2009cAsym or fsaverage5.
    atlas : Path, optional
        A label image, probability maps, a .dlabel.nii or a .label.gii. By default, the built-in
        atlas is used if it fits.

    Returns
    -------
    Anatomy or None
        None if no atlas fits, and for regions, which have names already.

    Raises
    ------
    UserError
        If `atlas` cannot be read, or does not fit the data.
    """
    if isinstance(geometry, Regions):
        return None
    if atlas:
        return read_label_atlas(Path(atlas), geometry, {"space": space} if space else {})
    return standard_anatomy(geometry, space)
