"""The reader for derivatives of an unknown tool, and what the known tools' readers share."""

from bidsapp.data.volumes import Volumes
from bidsapp.inputs.runs import Run, Tool
from bidsapp.inputs.series import table_length
from bidsapp.inputs.sidecars import Metadata, merged_json, sidecar_count
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

GIVE_PREPROCESSED = "Put fMRIPrep's folder beside this one"
_DISCARDED = ("DummyScans", "NumberOfVolumesDiscardedBy")


class Derived(Tool):
    def repetition_time(self, metadata: Metadata) -> float | None:
        hertz = metadata.get("SamplingFrequency")
        return round(1 / hertz, 6) if isinstance(hertz, int | float) and hertz > 0 else None

    def slice_time(self, run: Run, metadata: Metadata) -> float:
        if source := run.preprocessed:
            return source.tool.slice_time(source, source.metadata())
        if self.postprocesses:
            cause = f"{self.name} did not record whether slice timing was corrected"
            warn_of_slice_time(run, cause)
        return 0.0

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        """Counts of discarded volumes are believed if they account for the length of the scan.

        They may be copies of the raw data's, which by BIDS do not move the clock.
        """
        keys = [key for key in metadata if key.startswith(_DISCARDED) and "Scanner" not in key]
        raw_only = [path for path in run.raw_sidecars if path not in run.sidecars]
        raw = merged_json(raw_only) if keys else {}
        counts = {key: sidecar_count(run.path, metadata, key) for key in keys if key not in raw}
        if not (discarded := {key: number for key, number in counts.items() if number}):
            return Volumes.after(0, count)
        scanned = run.scan_length() or table_length(run.confounds)
        dummy_scans = max((discarded[key] for key in discarded if "Scrub" not in key), default=0)
        scrubbed = sum(discarded[key] for key in discarded if "Scrub" in key)
        stated = ", ".join(f"{key} {number}" for key, number in discarded.items())
        if scanned == count + dummy_scans:
            return Volumes.after(dummy_scans, count)
        if scrubbed and scanned != count:
            raise unknown_gaps(run, f"its sidecar counts scrubbed volumes ({stated})")
        if scanned is None or (scanned == count and not run.scan_length()):
            warn_of_start(run, metadata, f"its sidecar gives {stated}, which cannot be checked")
        return Volumes.after(0, count)


def start_counts_dummy_scans(metadata: Metadata) -> bool:
    """Whether `StartTime` counts the dropped volumes too. Slice timing adds under a TR."""
    start, step = metadata.get("StartTime"), metadata.get("RepetitionTime")
    return isinstance(start, int | float) and isinstance(step, int | float) and start >= step


def warn_of_start(run: Run, metadata: Metadata, cause: str) -> None:
    """Warn that volumes may be gone from the start, unless a user has given its time."""
    if not (_starts_at_zero(metadata) or start_counts_dummy_scans(metadata)):
        message = (
            "%s: %s. If dummy scans were dropped, every time is too early by their length. %s, "
            "name the raw data with --raw-dir, or give the first volume's time as StartTime"
        )
        log.warning(message, run.path.name, cause, GIVE_PREPROCESSED)


def dummy_scans_by_length(run: Run, metadata: Metadata, scanned: int, count: int) -> int:
    """The number of dummy scans, where the only evidence is that the run's source is longer."""
    if _starts_at_zero(metadata):
        return 0
    if scanned > count and not start_counts_dummy_scans(metadata):
        message = (
            "%s: %s has %d volumes more, which are taken to be dummy scans. Check that it is the "
            "run's source. If they were not, give the first volume's time as StartTime"
        )
        source = run.preprocessed.path if run.preprocessed else run.raw_image
        log.warning(message, run.path.name, source, scanned - count)
    return max(scanned - count, 0)


def warn_of_slice_time(run: Run, cause: str, remedy: str = GIVE_PREPROCESSED) -> None:
    message = "%s: %s, so times may be half a TR early. %s, or give StartTime in its sidecar"
    log.warning(message, run.path.name, cause, remedy)


def unknown_gaps(run: Run, cause: str, remedy: str = "Give the series whole") -> DataError:
    cause += ", and nothing shows which were removed, so the times of the others are unknown"
    return DataError(run.path, cause, remedy)


def _starts_at_zero(metadata: Metadata) -> bool:
    """Whether a user wrote a `StartTime` of 0. A tool would add `SliceTimingCorrected`."""
    return metadata.get("StartTime") == 0 and "SliceTimingCorrected" not in metadata
