"""One version of each run, among its spaces, resolutions, formats and echoes."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from bidsapp.data.names import stem, without
from bidsapp.inputs.index import File
from bidsapp.runtime.console import log

_VERSION_KEYS = ("space", "cohort", "res", "den", "desc", "stat", "echo", "part")
"""Entities that tell versions of one run apart."""
_FORMATS = {".dtseries.nii": 1, ".func.gii": 2, ".ptseries.nii": 3}
"""The rank of each format; NIfTI images and tables have 0."""
_ANATOMICAL_SPACES = ("fsnative", "T1w", "T2w", "anat")
NATIVE_SPACES = (None, *_ANATOMICAL_SPACES, "func", "boldref", "run", "sbref", "orig", "native")


def one_version_each(
    files: Sequence[File], desc: str = "preproc", rank: Callable[[File], int] = lambda _: 0
) -> list[File]:
    """Spaces, resolutions, echoes and phase images are not further runs, but hemispheres are.

    The version with this `desc` is preferred, and then the one with the lowest `rank`.
    """
    versions = defaultdict(list)
    for file in files:
        versions[stem(without(file.entities, *_VERSION_KEYS, "hemi"))].append(file)
    chosen = []
    for run_files in versions.values():
        best = min(run_files, key=lambda file: _preference(file, desc, rank(file)))
        chosen += [file for file in run_files if _without_hemi(file) == _without_hemi(best)]
    for version in sorted({_version(file) for file in chosen} - {""}):
        others = sorted({_version(file) or "no space" for file in files} - {version})
        log.info("Using %s%s", version, f" (also present: {short_list(others)})" if others else "")
    return chosen


def _without_hemi(file: File) -> tuple[object, ...]:
    return without(file.entities, "hemi"), file.name.suffix, file.name.extension


def _preference(file: File, desc: str, rank: int) -> tuple[object, ...]:
    entities, space = file.entities, file.entities.get("space")
    return (
        desc != "preproc" and entities.get("desc") != desc,
        entities.get("desc") not in ("preproc", None),
        rank,
        _FORMATS.get(file.name.extension, 0),
        entities.get("part", "mag") != "mag",
        "echo" in entities,
        space in NATIVE_SPACES,
        space != "MNI152NLin2009cAsym",
        entities.get("stat", "mean") != "mean",
        # The second echo is usually the nearest to a single-echo acquisition.
        entities.get("echo", "").lstrip("0") != "2",
        file.path.name,
    )


def _version(file: File) -> str:
    return stem({key: value for key, value in file.entities.items() if key in _VERSION_KEYS})


def short_list(labels: Sequence[str], most: int = 12) -> str:
    return ", ".join(labels[:most]) + (", ..." if len(labels) > most else "") or "(there are none)"
