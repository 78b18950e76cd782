"""The runs to analyse."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bidsapp.data.names import without
from bidsapp.data.settings import Settings
from bidsapp.inputs.companions import IMAGES, Study
from bidsapp.inputs.confounds import AROMA
from bidsapp.inputs.datasets import Datasets
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.links import preprocessed_of
from bidsapp.inputs.runs import Run
from bidsapp.inputs.selection import select
from bidsapp.inputs.versions import one_version_each
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import NothingSelectedError

_SURFACES = (".dtseries.nii", ".ptseries.nii", ".func.gii")
_NOT_REGIONS = ("confounds", "motion", "physio")
_NUISANCE = ("globalSignal", "design", "nuisance", "regressors")


def find_runs(datasets: Datasets, settings: Settings) -> list[Run]:
    participants = settings.participant_label
    index = Index(datasets.source, participants)
    study = Study(index, is_raw=not datasets.preprocessed)
    files = [file for file in index.query({"datatype": "func"}) if "sub" in file.entities]
    candidates = [file for file in files if _kind(file) and study.tool(file).is_run(file, index)]
    if not candidates and (files or not participants):
        raise _no_runs(datasets.source, files)
    selected = _best_kind(select(index, candidates, settings), settings, study)
    desc = AROMA if "ica_aroma" in (settings.confounds or ()) else "preproc"
    chosen = one_version_each(selected, desc, lambda file: study.tool(file).rank(file, index))
    if study.is_raw:
        log.warning("%s is not preprocessed: its runs are analysed as they are", datasets.source)
    else:
        nearby = any(study.tool(file).postprocesses for file in chosen)
        if folder := preprocessed_of(datasets.source, datasets.raw, nearby=nearby):
            log.info("They were made from the preprocessed data in %s", folder)
            study = replace(study, preprocessed=Index(folder, participants))
    if datasets.raw:
        study = replace(study, raw=Index(datasets.raw, participants))
    return [_with_echoes(file, selected, study) for file in chosen]


def _kind(file: File) -> str | None:
    suffix, extension = file.name.suffix, file.name.extension
    if extension == ".tsv":
        is_regions = suffix == "timeseries" and file.entities.get("desc") not in _NOT_REGIONS
        return "table" if is_regions else "mixing" if suffix == "mixing" else None
    if extension in _SURFACES and suffix in ("bold", "timeseries"):
        return "image"
    return "image" if suffix == "bold" and extension in IMAGES else None


def _best_kind(files: Sequence[File], settings: Settings, study: Study) -> list[File]:
    """Preprocessed images; failing those, region tables; then any images; then ICA components.

    An option that applies only to images, such as --atlas, selects images first.
    """
    images, tables, mixing = (
        [file for file in files if _kind(file) == kind] for kind in ("image", "table", "mixing")
    )
    dense = [file for file in images if file.name.extension != ".ptseries.nii"]
    if dense and (settings.atlas or settings.mask or settings.smoothing_fwhm or settings.mesh):
        return dense
    preprocessed = any(file.entities.get("desc") == "preproc" for file in images)
    regions = [file for file in tables if not _holds_nuisance(file, study)]
    return images if preprocessed else regions or images or tables or mixing


def _holds_nuisance(table: File, study: Study) -> bool:
    """A tool that denoises names the atlas of its region tables, so its others are nuisance."""
    if table.entities.keys() & {"seg", "atlas"}:
        return False
    return study.tool(table).postprocesses or table.entities.get("desc") in _NUISANCE


def _no_runs(root: Path, files: Sequence[File]) -> NothingSelectedError:
    cause = "there is no sub-*/func/*_bold.nii[.gz], .dtseries.nii, .func.gii or *_timeseries.tsv"
    remedy = "Give the top folder of a BIDS data set with functional runs"
    if any(file.name.suffix in ("boldref", "xfm") for file in files):
        cause = "it holds references and transforms, but no preprocessed BOLD"
        remedy = "Run fMRIPrep again with --level full"
    elif any(root.glob("*_atlas-*.h5")):
        cause = "it holds HDF5 files, as giga_connectome wrote before 0.5, and no tables"
        remedy = "Run a later giga_connectome, or give fMRIPrep's folder with --atlas"
    return NothingSelectedError(root, cause, remedy)


def _with_echoes(file: File, files: Sequence[File], study: Study) -> Run:
    run = study.run(file)
    if "echo" not in file.entities:
        return run
    shared = without(file.entities, "echo")
    echo_files = (other for other in files if "echo" in other.entities)
    echoes = [echo for echo in echo_files if without(echo.entities, "echo") == shared]
    if len(echoes) == 1:
        return run
    return replace(run, entities=without(run.entities, "echo"), echoes=list(map(study.run, echoes)))
