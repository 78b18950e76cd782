"""HALFpipe cuts dummy scans from 1.2.3 on, though it records them from 1.2.0.

Its scrubbing regresses volumes out, which leaves their rows without a signal.
"""

from dataclasses import replace

import numpy as np

from bidsapp.data.volumes import Volumes
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.runs import Run
from bidsapp.inputs.sidecars import (
    Metadata,
    json_object,
    sidecar_count,
    sidecar_number,
    sidecar_times,
)
from bidsapp.inputs.tables import read_table
from bidsapp.inputs.tools.derived import GIVE_PREPROCESSED, Derived, warn_of_slice_time
from bidsapp.inputs.tools.records import with_content
from bidsapp.models.arrays import IntArray
from bidsapp.models.filtering import Filtering
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError


class HalfPipe(Derived):
    name = "HALFpipe"
    postprocesses = True
    file_patterns = ("*_setting-*_bold.nii*", "*_feature-*.tsv", "task-*/*_feature-*.tsv")

    def wrote(self, file: File, index: Index) -> bool:
        named = "feature" in file.entities or "setting" in file.entities
        return named and index.pipeline.name in ("", "halfpipe")

    def complete(self, run: Run, file: File, index: Index) -> Run:
        records = with_content(spec=index.root.parent.parent / "spec.json")
        # HALFpipe's confounds table has been denoised as the image has.
        return replace(run, records=records, confounds=run.preprocessed_confounds or run.confounds)

    def repetition_time(self, metadata: Metadata) -> float | None:
        """HALFpipe writes the TR, not its inverse, under `SamplingFrequency`."""
        seconds = metadata.get("SamplingFrequency")
        return seconds if isinstance(seconds, int | float) else None

    def slice_time(self, run: Run, metadata: Metadata) -> float:
        if not len(times := sidecar_times(run.path, metadata, "SliceTiming")):
            return 0.0
        if "spec" not in run.records:
            cause = "only HALFpipe's spec.json says whether slice timing was corrected"
            warn_of_slice_time(run, cause, "Keep this folder in its working directory")
            return 0.0
        spec = read_json(run.records["spec"])
        corrected = json_object(spec.get("global_settings")).get("slice_timing")
        return round(float(times.min() + times.max()) / 2, 3) if corrected else 0.0

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        recorded = sidecar_count(run.path, metadata, "DummyScans") or _before_start(run, metadata)
        stated, measured = sidecar_count(run.path, metadata, "NumberOfVolumes"), run.scan_length()
        scanned = stated or measured
        if recorded and stated == count and not measured:
            message = (
                "%s: it has all of its NumberOfVolumes, so its %d dummy scans are taken to be "
                "kept, as before 1.2.3. If they were cut, give ScanStart as StartTime too"
            )
            log.warning(message, run.path.name, recorded)
        if scanned and scanned - count not in (0, recorded):
            cause = (
                f"it has {count} of its scan's {scanned} volumes, "
                f"but its sidecar's DummyScans is {recorded}"
            )
            raise DataError(run.path, cause, "Give the file and its sidecar as HALFpipe wrote them")
        if recorded and not scanned and "HALFpipeVersion" not in metadata:
            message = (
                "%s: its %d dummy scans are taken to be cut. Before 1.2.3 HALFpipe kept them, and "
                "times would be late. Give the scan's NumberOfVolumes in the sidecar"
            )
            log.warning(message, run.path.name, recorded)
        volumes = Volumes.after(scanned - count if scanned else recorded, count)
        return replace(volumes, unmeasured=_regressed_out(run, metadata))

    def filtering(self, run: Run, metadata: Metadata) -> Filtering:
        band = json_object(json_object(metadata.get("Setting")).get("BandpassFilter"))
        high_pass = band.get("HighPassWidth") or band.get("Low")
        return Filtering(bool(high_pass), bool(band.get("LowPassWidth") or band.get("High")))


def _before_start(run: Run, metadata: Metadata) -> int:
    """The volumes before `ScanStart`."""
    start = sidecar_number(run.path, metadata, "ScanStart")
    step = sidecar_number(run.path, metadata, "RepetitionTime")
    return max(int(start / step + 1e-6), 0) if start and step else 0


def _regressed_out(run: Run, metadata: Metadata) -> IntArray:
    """The numbers of the volumes that scrubbing has flattened."""
    if "motion_outlier" not in str(json_object(metadata.get("Setting")).get("ConfoundsRemoval")):
        return np.empty(0, dtype=int)
    if not run.preprocessed_confounds:
        message = "%s: HALFpipe scrubbed volumes, which cannot be found and censored. %s"
        log.warning(message, run.path.name, GIVE_PREPROCESSED)
        return np.empty(0, dtype=int)
    table = read_table(run.preprocessed_confounds)
    outliers = [name for name in table.columns if name.startswith("motion_outlier")]
    spikes = [table.numbers(name) > 0 for name in outliers]
    return np.flatnonzero(np.any(spikes, axis=0))
