"""The files that go with a run: in its own data set, the preprocessed one and the raw one."""

from dataclasses import dataclass, replace
from pathlib import Path

from bidsapp.data.names import Entities, without
from bidsapp.inputs.file_names import parse_name, scan_of
from bidsapp.inputs.files import has_content
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.recordings import Recording
from bidsapp.inputs.runs import Run, Tool
from bidsapp.inputs.tools import tool_of

IMAGES = (".nii", ".nii.gz")
_MAIN_IMAGES = ("preproc", "denoised", "residual")
"""The desc labels of the images whose sidecars have a scan's timing."""


@dataclass(frozen=True)
class Study:
    """The indices of the data set to analyse, and of those that it was made from."""

    index: Index
    raw: Index | None = None
    preprocessed: Index | None = None
    is_raw: bool = False
    """Whether `index` is of raw data itself."""

    def tool(self, file: File) -> Tool:
        return Tool() if self.is_raw else tool_of(file, self.index)

    def run(self, file: File) -> Run:
        index, raw, tool = self.index, self.raw, self.tool(file)
        entities = without(file.entities, "desc")
        source = self._preprocessed_run(file, tool)
        raw_image = _raw_image(source.entities if source else entities, raw)
        # With the entities that a tool has dropped from the name.
        scan_entities = scan_of(raw_image.entities if raw_image else {}) | entities
        events = raw.inherited(scan_entities, ["events"], ".tsv") if raw else []
        events += [source.events] if source and source.events else []
        events += index.inherited(entities, ["events"], ".tsv")
        sidecars = index.inherited(file.entities, [file.name.suffix], ".json")
        run = Run(
            file.path,
            entities,
            sidecars=sidecars,
            raw_sidecars=[
                path
                for dataset in filter(None, (raw, index))
                for path in dataset.inherited({"echo": "1", **scan_entities}, ["bold"], ".json")
            ],
            mask=_mask(file, index),
            confounds=_confounds(entities, index) or (source.confounds if source else None),
            events=events[-1] if events else None,
            recordings=[
                recording
                for dataset in filter(None, (index, raw))
                for recording in _recordings(scan_entities, dataset)
            ],
            tool=tool,
            image_sidecars=[] if self.is_raw else _image_sidecars(file, index, sidecars),
            preprocessed=source,
            raw_image=raw_image.path if raw_image else None,
            root=index.root,
        )
        return tool.complete(run, file, index)

    def _preprocessed_run(self, file: File, tool: Tool) -> Run | None:
        """The run that a tool was given. Empty or unfetched companions are left out."""
        # tedana is often told to write into fMRIPrep's folder.
        index = self.preprocessed or (self.index if tool.postprocesses else None)
        if not index:
            return None
        candidates = index.sources_of(file.entities)
        sources = [source for source in candidates if _is_preprocessed(source, index, self)]
        if not sources:
            return None
        first = min(sources, key=_images_first)
        run = Study(index, self.raw).run(first)
        return replace(
            run,
            sidecars=list(filter(has_content, run.sidecars if first.name.suffix == "bold" else ())),
            confounds=run.confounds if run.confounds and has_content(run.confounds) else None,
        )


def _is_preprocessed(file: File, index: Index, study: Study) -> bool:
    desc = file.entities.get("desc")
    if file.name.extension == ".json" or tool_of(file, index).postprocesses:
        return False
    is_series = file.name.suffix == "bold" and desc in ("preproc", None)
    return is_series or (desc == "confounds" and index is not study.index)


def _images_first(file: File) -> tuple[bool, bool]:
    return file.name.suffix != "bold", file.name.extension not in IMAGES


def _raw_image(entities: Entities, raw: Index | None) -> File | None:
    files = raw.sources_of(entities) if raw else []
    bold = (file for file in files if file.name.suffix == "bold")
    return next((file for file in bold if file.name.extension in IMAGES), None)


def _mask(file: File, index: Index) -> Path | None:
    entities = {**file.entities, "desc": "brain"}
    masks = [
        path
        for extension in IMAGES
        for path in index.inherited(entities, ["mask"], extension)
        if _entities(path).get("space") == entities.get("space")
    ]
    return masks[-1] if masks and file.name.extension in IMAGES else None


def _confounds(entities: Entities, index: Index) -> Path | None:
    named = {**entities, "desc": "confounds"}
    tables = index.inherited(named, ["regressors", "timeseries"], ".tsv")
    return next((path for path in reversed(tables) if "desc" in _entities(path)), None)


def _image_sidecars(file: File, index: Index, sidecars: list[Path]) -> list[Path]:
    """A table, a smoothed image or a surface may leave its timing to the scan's main image."""
    if sidecars and file.entities.get("desc") in _MAIN_IMAGES:
        return []
    found = index.beside(file, "bold", (".json",))
    main = [path for path in found if _entities(path).get("desc") in _MAIN_IMAGES]
    return list(filter(has_content, main))[:1]


def _recordings(entities: Entities, index: Index) -> list[Recording]:
    """The most specific first."""
    return [
        Recording(path, index.inherited({**entities, **_entities(path)}, [suffix], ".json"))
        for suffix in ("physio", "stim")
        for path in reversed(index.inherited(entities, [suffix], ".tsv.gz", free=("recording",)))
    ]


def _entities(path: Path) -> Entities:
    name = parse_name(path.name)
    return name.entities if name else {}
