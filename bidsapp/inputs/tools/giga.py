"""giga_connectome deletes the volumes that nilearn's `load_confounds` masks.

Every strategy masks those before the steady state. From 0.6 the sidecar counts the deleted
volumes, but nothing says which they were: that is worked out again from fMRIPrep's confounds.
"""

import math
import re

import numpy as np
from scipy.ndimage import binary_opening

from bidsapp.data.volumes import Volumes
from bidsapp.inputs.confounds import flagged_dummy_scans, framewise_displacement
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.runs import Run
from bidsapp.inputs.sidecars import Metadata, optional_json, sidecar_count
from bidsapp.inputs.tables import Table, read_table
from bidsapp.inputs.tools.derived import (
    GIVE_PREPROCESSED,
    Derived,
    dummy_scans_by_length,
    unknown_gaps,
    warn_of_start,
)
from bidsapp.models.arrays import BoolArray
from bidsapp.models.filtering import Filtering

_DISCARDED = "NumberOfVolumesDiscardedBy"
_SCRUBBING = re.compile(r"Scrubbing\.?([25])")
"""The presets, with their limit of displacement in tenths of a millimetre."""
_UNSCRUBBED = re.compile(r"(Simple|Acompcor50|Icaaroma)(\+gsr)?_timeseries")
_DVARS_LIMITS = (3.0, 1.5, math.inf)
"""The presets ask for none, which nilearn takes for its default: 3, and from 0.13 on 1.5."""
_SHORTEST_STRETCH = 5


class GigaConnectome(Derived):
    name = "giga_connectome"
    postprocesses = True

    def wrote(self, file: File, index: Index) -> bool:
        named = re.match("denoise[A-Z]", file.entities.get("desc", ""))
        return index.pipeline.name == "gigaconnectome" or bool(named and not index.pipeline.name)

    def rank(self, file: File, index: Index) -> int:
        """Tables that lost no volume to scrubbing come first."""
        metadata = optional_json(index.inherited(file.entities, ["timeseries"], ".json"))
        if metadata.get(f"{_DISCARDED}MotionScrubbing"):
            return 2
        return int(not _UNSCRUBBED.search(file.path.name))

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        dummy_scans, scrubbed = (
            sidecar_count(run.path, metadata, f"{_DISCARDED}{reason}")
            for reason in ("NonsteadyStatesDetector", "MotionScrubbing")
        )
        unscrubbed = not scrubbed and _UNSCRUBBED.search(run.path.name)
        if dummy_scans is not None and (scrubbed == 0 or unscrubbed):
            return Volumes.after(dummy_scans, count)
        if recovered := _recovered(run, metadata, count):
            return recovered
        scanned = run.scan_length()
        if scanned == count:
            return Volumes.after(0, count)
        if scanned and unscrubbed:
            return Volumes.after(dummy_scans_by_length(run, metadata, scanned, count), count)
        if scrubbed or scanned or _SCRUBBING.search(run.path.name):
            remedy = "Give a table made without scrubbing, and censor with --fd-threshold"
            if not run.preprocessed:
                remedy = f"{GIVE_PREPROCESSED}. Or else {remedy[0].lower()}{remedy[1:]}"
            cause = f"giga_connectome scrubbed {scrubbed or 'some'} volumes"
            raise unknown_gaps(run, cause, remedy)
        cause = "this giga_connectome does not count the volumes that it discarded"
        warn_of_start(run, metadata, cause if unscrubbed else f"{cause} or scrubbed")
        return Volumes.after(0, count)

    def filtering(self, run: Run, metadata: Metadata) -> Filtering:
        return Filtering(high_pass="cosine" in str(metadata.get("ConfoundRegressors")))


def _recovered(run: Run, metadata: Metadata, count: int) -> Volumes | None:
    """Repeat the scrubbing. Its masks are nested, so only one can leave `count` volumes."""
    if not run.preprocessed_confounds:
        return None
    table = read_table(run.preprocessed_confounds)
    if not _has_recorded_motion(table, metadata):
        return None
    dummy_scans = flagged_dummy_scans(table)
    masks = [np.ones(len(table.rows), dtype=bool)]
    if preset := _SCRUBBING.search(run.path.name):
        masks += [_unscrubbed(table, int(preset[1]) / 10, limit) for limit in _DVARS_LIMITS]
    kept = next((mask[dummy_scans:] for mask in masks if mask[dummy_scans:].sum() == count), None)
    return None if kept is None else Volumes.kept(kept, dummy_scans)


def _has_recorded_motion(table: Table, metadata: Metadata) -> bool:
    recorded, column = metadata.get("MeanFramewiseDisplacement"), "framewise_displacement"
    if not isinstance(recorded, float) or column not in table.columns:
        return True
    return math.isclose(np.nanmean(table.numbers(column)), recorded, rel_tol=0.01)


def _unscrubbed(table: Table, millimetres: float, dvars: float) -> BoolArray:
    displacement = framewise_displacement(table)
    moved = np.zeros(len(table.rows), bool) if displacement is None else displacement > millimetres
    if "std_dvars" in table.columns:
        moved |= table.numbers("std_dvars") > dvars
    return binary_opening(~moved, np.ones(_SHORTEST_STRETCH))
