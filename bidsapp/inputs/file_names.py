"""The names of input files, including those that tools wrote before BIDS had derivatives."""

import re
from dataclasses import replace

from bidsapp.data.names import Entities, Name, stem

_SCAN_KEYS = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
"""The entities that tell one scan from another."""
SERIES_SUFFIXES = ("bold", "timeseries", "regressors")
"""The suffixes of the files that have a value for each volume, the images first."""
_OLD_NAMES = {
    # fMRIPrep before 1.2
    r"_bold_(space-[^_]+)_preproc(\.nii(\.gz)?)$": r"_\1_desc-preproc_bold\2",
    r"_bold_(space-[^_]+)_variant-(smoothAROMAnonaggr)_preproc\.": r"_\1_desc-\2_bold.",
    r"_bold_(space-[^_]+)_brainmask\.": r"_\1_desc-brain_mask.",
    r"_bold_confounds\.": r"_desc-confounds_timeseries.",
    r"_bold_(space-[^_.]+)\.([LR])\.func\.gii$": r"_\1_hemi-\2_bold.func.gii",
    # fMRIPrep before 20.1
    r"_(hemi-[LR])\.func\.gii$": r"_\1_bold.func.gii",
    # XCP-D before 0.2
    r"_desc-timeseries_bold\.": r"_timeseries.",
    r"_desc-qc_bold\.csv$": r"_qc.csv",
}
_DOTTED_DESC = re.compile(r"(?<=_desc-)[^_.]+\.[^_]+(?=_)")
"""As in giga_connectome's desc-denoiseScrubbing.2."""


def parse_name(text: str) -> Name | None:
    """The name as BIDS would have it today; None for one that is not in its style."""
    for old, new in _OLD_NAMES.items():
        text = re.sub(old, new, text)
    if dotted := _DOTTED_DESC.search(text):
        name = Name.parse(_DOTTED_DESC.sub("dotted", text))
        return name and replace(name, entities={**name.entities, "desc": dotted[0]})
    return Name.parse(text)


def scan_of(entities: Entities) -> dict[str, str]:
    """The entities that all the files of one scan share, with the run's number unpadded."""
    scan = {key: entities[key] for key in _SCAN_KEYS if key in entities}
    return scan | ({"run": scan["run"].lstrip("0") or "0"} if "run" in scan else {})


def scan_label(entities: Entities) -> str:
    return stem(scan_of(entities))


def may_be_of_scan(entities: Entities, source: Entities) -> bool:
    """Whether a file may derive from `source`, given that some tools drop entities from names."""
    return entities.get("ses") == source.get("ses") and (
        scan_of(entities).items() <= scan_of(source).items()
    )
