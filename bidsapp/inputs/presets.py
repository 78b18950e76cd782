"""The confound strategies that nilearn names, without their high-pass filter."""

from bidsapp.inputs.files import read_json
from bidsapp.inputs.tables import Table
from bidsapp.runtime.errors import DataError

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
AROMA = "smoothAROMAnonaggr"
"""The desc of the images that `ica_aroma` is for."""

_TISSUES = ("csf", "white_matter")
_EXPANSIONS = ("", "_derivative1", "_power2", "_derivative1_power2")
_FULL_MOTION = [name + more for name in MOTION for more in _EXPANSIONS]

PRESETS = {
    "simple": [*_FULL_MOTION, *_TISSUES],
    "scrubbing": [*_FULL_MOTION, *(name + more for name in _TISSUES for more in _EXPANSIONS)],
    "compcor": _FULL_MOTION,
    "ica_aroma": list(_TISSUES),
}


def preset_columns(table: Table, preset: str) -> list[str]:
    names = [*PRESETS[preset], *(_components(table) if preset == "compcor" else ())]
    if missing := [name for name in names if not table.find(name)]:
        cause = f"there is no column {missing[0]!r}, which the preset {preset} needs"
        raise DataError(table.path, cause, "Give --confounds names from the table's header")
    return [table.find(name) or name for name in names]


def _components(table: Table) -> list[str]:
    """Anatomical CompCor from the combined mask, which only the sidecar tells from the others."""
    sidecar = table.path.with_suffix(".json")
    names = [
        name
        for name, keys in read_json(sidecar).items()
        if name.startswith("a_comp_cor")
        and isinstance(keys, dict)
        and keys.get("Mask") == "combined"
    ]
    if not names:
        cause = "it lists no a_comp_cor component of the combined mask"
        raise DataError(sidecar, cause, "Name the columns instead, as in 'a_comp_cor_0[0-4]'")
    return names
