"""The runs to analyse, each with its companion files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bidsapp.console import log
from bidsapp.data.names import Entities, Name, without
from bidsapp.errors import NothingSelectedError
from bidsapp.inputs.datasets import Datasets
from bidsapp.inputs.files import merged_json
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.presets import AROMA
from bidsapp.inputs.recordings import Recording
from bidsapp.inputs.selection import one_version_each, select
from bidsapp.settings import Settings

_IMAGES = (".nii", ".nii.gz")
_SURFACES = (".dtseries.nii", ".ptseries.nii", ".func.gii")
_NOT_REGIONS = ("confounds", "motion", "physio")


@dataclass(frozen=True)
class Run:
    path: Path
    entities: Entities
    """The source's, without desc."""
    sidecars: Sequence[Path]
    """From the most general to the most specific."""
    raw_sidecars: Sequence[Path]
    mask: Path | None
    confounds: Path | None
    events: Path | None
    recordings: Sequence[Recording] = ()
    echoes: Sequence["Run"] = ()
    """Each echo, if there are several and no combined image. `path` is then one of them."""

    @property
    def anatomy(self) -> list[Path]:
        """The files in the anat folders of its session, its participant, and other sessions."""
        name = f"sub-{self.entities['sub']}"
        participant = next((x for x in self.path.parents if x.name == name), self.path.parent)
        session = participant / f"ses-{self.entities.get('ses')}"
        folders = dict.fromkeys([session, participant, *sorted(participant.glob("ses-*"))])
        return [path for folder in folders for path in sorted(folder.glob("anat/sub-*"))]

    @property
    def companions(self) -> list[Path]:
        others = [echo.path for echo in self.echoes if echo.path != self.path]
        return [path for path in (*others, self.mask, self.confounds, self.events) if path]

    def metadata(self) -> dict[str, Any]:
        """The merged sidecars. Of the raw data's keys, only these hold after preprocessing."""
        merged = merged_json(self.sidecars)
        for key in ("RepetitionTime", *(["EchoTime"] if "echo" in self.entities else [])):
            if key not in merged:
                merged[key] = merged_json(self.raw_sidecars).get(key)
        return merged


def find_runs(datasets: Datasets, settings: Settings) -> list[Run]:
    index = Index(datasets.source, settings.participant_label)
    files = [file for file in index.query({"datatype": "func"}) if "sub" in file.entities]
    candidates = [file for file in files if _kind(file)]
    if not candidates and (files or not settings.participant_label):
        raise _no_runs(datasets.source, files)
    selected = _best_kind(select(index, candidates, settings))
    chosen = one_version_each(
        selected, AROMA if "ica_aroma" in (settings.confounds or ()) else "preproc"
    )
    if not datasets.preprocessed:
        log.warning("%s is not preprocessed: its runs are analysed as they are", datasets.source)
    raw = Index(datasets.raw, settings.participant_label) if datasets.raw else None
    return [_with_echoes(file, selected, index, raw) for file in chosen]


def _kind(file: File) -> str | None:
    suffix, extension = file.name.suffix, file.name.extension
    if extension == ".tsv":
        is_regions = suffix == "timeseries" and file.entities.get("desc") not in _NOT_REGIONS
        return "table" if is_regions else "mixing" if suffix == "mixing" else None
    if extension in _SURFACES and suffix in ("bold", "timeseries"):
        return "image"
    return "image" if suffix == "bold" and extension in _IMAGES else None


def _best_kind(files: Sequence[File]) -> list[File]:
    """Preprocessed images; failing those, region tables; then any images; then ICA components."""
    images, tables, mixing = (
        [file for file in files if _kind(file) == kind] for kind in ("image", "table", "mixing")
    )
    preprocessed = any(file.entities.get("desc") == "preproc" for file in images)
    return images if preprocessed else tables or images or mixing


def _no_runs(root: Path, files: Sequence[File]) -> NothingSelectedError:
    cause = "there is no sub-*/func/*_bold.nii[.gz], .dtseries.nii, .func.gii or *_timeseries.tsv"
    remedy = "Give the top folder of a BIDS data set with functional runs"
    if any(file.name.suffix in ("boldref", "xfm") for file in files):
        cause = "it holds references and transforms, but no preprocessed BOLD"
        remedy = "Run fMRIPrep again with --level full"
    return NothingSelectedError(root, cause, remedy)


def _with_echoes(file: File, files: Sequence[File], index: Index, raw: Index | None) -> Run:
    run = _with_companions(file, index, raw)
    if "echo" not in file.entities:
        return run
    alike = without(file.entities, "echo")
    echoes = [
        one for one in files if "echo" in one.entities and without(one.entities, "echo") == alike
    ]
    if len(echoes) == 1:
        return run
    each = [_with_companions(one, index, raw) for one in echoes]
    return replace(run, entities=without(run.entities, "echo"), echoes=each)


def _with_companions(file: File, index: Index, raw: Index | None) -> Run:
    entities = without(file.entities, "desc")
    events = raw.inherited(entities, ["events"], ".tsv") if raw else []
    events += index.inherited(entities, ["events"], ".tsv")
    masks = [
        path
        for extension in _IMAGES
        for path in index.inherited({**entities, "desc": "brain"}, ["mask"], extension)
        if _entities(path).get("space") == entities.get("space")
    ]
    tables = index.inherited(
        {**entities, "desc": "confounds"}, ["regressors", "timeseries"], ".tsv"
    )
    confounds = [path for path in tables if "desc" in _entities(path)]
    return Run(
        file.path,
        entities,
        sidecars=_sidecars(file, index),
        raw_sidecars=[
            path
            for other in (raw, index)
            if other
            for path in other.inherited({"echo": "1", **entities}, ["bold"], ".json")
        ],
        mask=masks[-1] if masks and file.name.extension in _IMAGES else None,
        confounds=confounds[-1] if confounds else None,
        events=events[-1] if events else None,
        recordings=[one for own in (index, raw) if own for one in _recordings(entities, own)],
    )


def _sidecars(file: File, index: Index) -> list[Path]:
    own = index.inherited(file.entities, [file.name.suffix], ".json")
    if file.name.suffix != "mixing":
        return own
    # Components have the timing of the run's images, in whichever space.
    entities = {**file.entities, "desc": "preproc"}
    return [*index.inherited(entities, ["bold"], ".json", free=("space", "res", "cohort")), *own]


def _recordings(entities: Entities, index: Index) -> list[Recording]:
    """The most specific first."""
    return [
        Recording(path, index.inherited({**entities, **_entities(path)}, [suffix], ".json"))
        for suffix in ("physio", "stim")
        for path in reversed(index.inherited(entities, [suffix], ".tsv.gz", free=("recording",)))
    ]


def _entities(path: Path) -> Entities:
    name = Name.parse(path.name)
    return name.entities if name else {}
