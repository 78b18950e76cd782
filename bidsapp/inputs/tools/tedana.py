"""tedana writes many versions of a run and no sidecar. From 25.0 it can cut dummy scans."""

import re
from dataclasses import replace
from pathlib import Path

from bidsapp.data.volumes import Volumes
from bidsapp.inputs.files import has_content, read_json, read_text
from bidsapp.inputs.index import DESCRIPTION, File, Index, pipeline_of
from bidsapp.inputs.runs import Run
from bidsapp.inputs.series import image_length
from bidsapp.inputs.sidecars import Metadata
from bidsapp.inputs.tools.derived import Derived, dummy_scans_by_length, warn_of_start
from bidsapp.inputs.tools.records import with_content

_PROGRAMS = ("tedana", "t2smap", "icareclassify")
_DUMMY_SCANS = re.compile(r"(?:--du[a-z_-]*[ =]+|\bdummy_scans=)(\d+)")
_CUTS_VOLUMES = (25,)


class Tedana(Derived):
    name = "tedana"
    postprocesses = True
    file_patterns = ("*_desc-optcom*_bold.nii*",)
    preferred_descs = ("denoised", "optcomDenoised", "optcomMIRDenoised", "optcom", "ICA")
    """Others hold only the accepted components, the rejected ones, or a single echo."""

    def wrote(self, file: File, index: Index) -> bool:
        labels = (other.entities.get("desc", "") for other in index.of_scan(file.entities))
        return file.entities.get("desc") not in ("preproc", "MELODIC") and (
            index.pipeline.name in _PROGRAMS or any(label.startswith("optcom") for label in labels)
        )

    def is_run(self, file: File, index: Index) -> bool:
        return file.entities.get("desc") != "globalSignal"

    def complete(self, run: Run, file: File, index: Index) -> Run:
        folder, prefix = file.path.parent, file.path.name.rpartition("desc-")[0]
        descriptions = (folder / f"{prefix}{DESCRIPTION}", index.root / DESCRIPTION)
        records = with_content(
            description=next(filter(Path.exists, descriptions), None),
            registry=folder / f"{prefix}desc-tedana_registry.json",
            call=next(iter(sorted(folder.glob("t*_call.sh"))), None),
        )
        run = replace(run, records=records)
        adaptive = folder / f"{prefix}desc-adaptiveGoodSignal_mask.nii.gz"
        mask = adaptive if has_content(adaptive) else None
        source = None if _was_given_raw_data(run) else run.preprocessed
        # tedana's confounds table has no motion.
        confounds = run.preprocessed_confounds or run.confounds
        mask = (run.mask or mask) if file.name.suffix == "bold" else None
        return replace(run, mask=mask, preprocessed=source, confounds=confounds)

    def slice_time(self, run: Run, metadata: Metadata) -> float:
        return 0.0 if _was_given_raw_data(run) else super().slice_time(run, metadata)

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        path = run.records.get("description")
        pipeline = pipeline_of(read_json(path) if path else {})
        if given := image_length(_first_echo(run)):
            return Volumes.after(max(given - count, 0), count)
        # ica_reclassify overwrites the command that cut the volumes.
        if pipeline.command and pipeline.name != "icareclassify":
            return Volumes.after(_dummy_scans_in(pipeline.command), count)
        if pipeline.version and pipeline.version < _CUTS_VOLUMES:
            return Volumes.after(0, count)
        if scanned := run.scan_length():
            return Volumes.after(dummy_scans_by_length(run, metadata, scanned, count), count)
        # The folder has one such script, of its last call.
        call = read_text(run.records["call"]) if "call" in run.records else ""
        if run.path.name.rpartition("_desc-")[0] in call:
            return Volumes.after(_dummy_scans_in(call), count)
        warn_of_start(run, metadata, "tedana's description, which holds its command, is missing")
        return Volumes.after(0, count)


def _dummy_scans_in(command: str) -> int:
    return int([0, *_DUMMY_SCANS.findall(command)][-1])


def _first_echo(run: Run) -> Path | None:
    path = run.records.get("registry")
    inputs = read_json(path).get("input img") if path else None
    return run.path.parent / str(inputs[0]) if isinstance(inputs, list) and inputs else None


def _was_given_raw_data(run: Run) -> bool:
    echo = _first_echo(run)
    return bool(echo and run.raw_image and echo.name == run.raw_image.name)
