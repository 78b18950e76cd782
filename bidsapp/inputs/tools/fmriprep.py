"""fMRIPrep keeps every volume. Before 20.2.4 it corrected slice timing without saying so."""

from dataclasses import replace

from bidsapp.inputs.index import File, Index, description_of, pipeline_of
from bidsapp.inputs.runs import Run
from bidsapp.inputs.sidecars import Metadata, merged_json, sidecar_times
from bidsapp.inputs.tools.derived import Derived, warn_of_slice_time
from bidsapp.inputs.tools.records import configurations, methods_record, methods_text, setting
from bidsapp.runtime.console import log

_RECORDS_START_TIME = (20, 2, 4)


class FmriPrep(Derived):
    name = "fMRIPrep"
    file_patterns = ("*_bold_space-*_preproc.nii*",)

    def wrote(self, file: File, index: Index) -> bool:
        return index.pipeline.name == "fmriprep" or "_bold_space-" in file.path.name

    def complete(self, run: Run, file: File, index: Index) -> Run:
        if not _is_early(run):
            return run
        records = methods_record(index.root) or configurations(index.root, file, "fmriprep")
        return replace(run, records=records)

    def slice_time(self, run: Run, metadata: Metadata) -> float:
        """The early versions shift slices to their mean time, if the raw data give their times."""
        corrected = _was_corrected(run)
        if not _is_early(run) or corrected is False:
            return 0.0
        raw = merged_json(run.raw_sidecars)
        if not len(times := sidecar_times(run.path, raw, "SliceTiming")):
            if corrected or not run.raw_image:
                cause = "this fMRIPrep did not record its slice timing correction"
                warn_of_slice_time(run, cause, "Name the raw data with --raw-dir")
            return 0.0
        middle = round(float(times.mean()), 3)
        if corrected is None:
            message = (
                "%s: slice timing is taken to be corrected, as by default, so the first volume is "
                "at %g s. If fMRIPrep ignored it, give a StartTime of 0 in the sidecar"
            )
            log.warning(message, run.path.name, middle)
        return middle


def _is_early(run: Run) -> bool:
    version = pipeline_of(description_of(run.root)).version if run.root else ()
    return version < _RECORDS_START_TIME if version else "_bold_space-" in run.path.name


def _was_corrected(run: Run) -> bool | None:
    """By its methods text or, failing that, its configuration."""
    if "methods" in run.records:
        return "slice-time corrected" in methods_text(run)
    ignored = setting(run, "ignore")
    return "slicetiming" not in ignored if isinstance(ignored, list) else None
