"""Everything that is stored of a run, a session or a group: maps, series, tables and sidecars."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nibabel as nib
import numpy as np
import pandas as pd

from bidsapp.data import names as descs
from bidsapp.data.anatomy import Anatomy
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Mesh, Regions, Surface
from bidsapp.data.methods import report_order, session_files, session_methods
from bidsapp.data.names import Name, result_descs, stem, without
from bidsapp.inputs.anatomy.mni import in_mni
from bidsapp.inputs.anatomy.standard import standard_anatomy
from bidsapp.inputs.events import spelled_alike
from bidsapp.inputs.files import read_json
from bidsapp.inputs.images import read_map
from bidsapp.inputs.meshes import read_mesh
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs import names
from bidsapp.outputs.names import Destination
from bidsapp.outputs.reader.anatomy import stored_anatomy
from bidsapp.outputs.reader.files import read_series, read_stat, read_values
from bidsapp.outputs.reader.participants import StoredRun
from bidsapp.runtime.console import muted

_TEXT = (
    *("region", "contrast", "name", "group", "participant_id"),
    *("trial_type", "source", "side", "recording"),
    *names.ANATOMY_COLUMNS,
)
"""The columns of names, which may look like numbers or like missing values."""


@dataclass(frozen=True)
class Stored:
    """The files of a run, a session or a group."""

    destination: Destination
    files: Mapping[Path, Name]

    @classmethod
    def at(cls, destination: Destination) -> Stored:
        """With the files that are on disk now."""
        parsed = ((path, Name.parse(path.name)) for path in destination.existing())
        known = result_descs()
        return cls(
            destination, {path: x for path, x in parsed if x and x.entities["desc"] in known}
        )

    @property
    def title(self) -> str:
        return stem(without(self.destination.entities, "sub")).replace("_", ", ") or "All runs"

    @property
    def is_group(self) -> bool:
        return "sub" not in self.destination.entities

    @property
    def by_region(self) -> bool:
        """Whether its series are named regions, and not voxels or vertices."""
        return isinstance(self.geometry, Regions)

    def place(self, row: int) -> str:
        """The name or the position of a series, as "left putamen (-24, 4, 2) mm"."""
        position = self.geometry.describe(np.array([row]))[0]
        if not (name := self.anatomy.name_of(row) if self.anatomy else ""):
            return position
        return (
            f"{name} ({position})" if isinstance(self.geometry, Surface) else f"{name} {position}"
        )

    @cached_property
    def anatomy(self) -> Anatomy | None:
        """The region in which each series lies, if an atlas fits."""
        if self.by_region:
            return None
        found = stored_anatomy(self.destination, self.geometry)
        return found or standard_anatomy(self.geometry, self.destination.entities.get("space"))

    @cached_property
    def in_mni(self) -> bool:
        """Whether its voxels lie in an adult MNI152 space, so that nilearn's template fits."""
        return in_mni(self.geometry, self.destination.entities.get("space"))

    @cached_property
    def t1w(self) -> nib.Nifti1Image | None:
        """The participant's T1-weighted image in the space of these results."""
        runs = [] if self.is_group else self.runs
        paths = (run.destination.path("T1w", ".nii.gz", desc=descs.BACKGROUND) for run in runs)
        found = map(read_map, filter(Path.exists, paths))
        return next((nib.Nifti1Image(values, grid.affine) for grid, values in found), None)

    @cached_property
    def methods(self) -> list[str]:
        found = {name.entities["desc"] for name in self.files.values()}
        return [method for method in report_order() if method in found]

    def contrasts(self, method: str) -> list[str]:
        named = (name.entities for name in self.files.values() if name.entities["desc"] == method)
        # By label, so that a difference between conditions comes before its interactions.
        return sorted({entities["contrast"] for entities in named if "contrast" in entities})

    def sidecar(self, desc: str | None = None, contrast: str | None = None) -> dict[str, Any]:
        """A method's sidecar, that of the contrast if there is one; by default, the series'."""
        wanted = [desc] if desc else [descs.SCALED, descs.COVERAGE, *self.methods]
        found = [
            (wanted.index(name.entities["desc"]), name.entities.get("contrast") != contrast, path)
            for path, name in self.files.items()
            if name.extension == ".json" and name.entities["desc"] in wanted
        ]
        return read_json(min(found)[2]) if found else {}

    @cached_property
    def keys(self) -> dict[str, Any]:
        return self.sidecar()

    @cached_property
    def element_name(self) -> str:
        found, kinds = {name.extension for name in self.files.values()}, names.EXTENSIONS.items()
        return next(name for name, kind in kinds if found & {kind.map, kind.series})

    def table(self, desc: str, suffix: str, contrast: str | None = None) -> pd.DataFrame | None:
        path = self._at(contrast).path(suffix, ".tsv", desc=desc)
        if path not in self.files:
            return None
        header = pd.read_csv(path, sep="\t", nrows=0).columns
        missing = {name: ["n/a"] for name in header if name not in _TEXT}
        kinds = dict.fromkeys(_TEXT, str)
        table = pd.read_csv(path, sep="\t", keep_default_na=False, na_values=missing, dtype=kinds)
        return table.replace({name: {"n/a": ""} for name in names.ANATOMY_COLUMNS})

    def map(self, desc: str, stat: str, contrast: str | None = None) -> FloatArray:
        """(series,)."""
        path = self._at(contrast).map_path(self.element_name, desc, stat)
        return read_values(path, stat, self.geometry, np.nan).astype(float)

    def has_map(self, desc: str, stat: str, contrast: str | None = None) -> bool:
        """Whether it has such an image. Regions have none, but a column of a table."""
        path = self._at(contrast).map_path(self.element_name, desc, stat)
        return self.element_name != names.TABULAR and path in self.files

    def labels(self, desc: str, contrast: str | None = None) -> FloatArray:
        if self.element_name == names.TABULAR:
            return self.map(desc, "label", contrast)
        extension = names.EXTENSIONS[self.element_name].labels
        path = self._at(contrast).path("dseg", extension, desc=desc)
        return read_values(path, "", self.geometry, 0).astype(float)

    def series(
        self, desc: str, stat: str | None = None, contrast: str | None = None, rows: Any = None
    ) -> FloatArray:
        """(series, volumes), of all series or of these rows in the order given."""
        geometry = self.geometry
        if rows is not None:
            geometry = geometry.keep(np.isin(np.arange(geometry.count), rows))
        path = self._at(contrast).series_path(self.element_name, desc, stat)
        values = read_series(path, geometry)
        return values if rows is None else values[np.searchsorted(np.unique(rows), rows)]

    @cached_property
    def geometry(self) -> Geometry:
        """The places that were analysed."""
        if not (self.is_group or self.destination.method):
            return StoredRun.at(self.destination).geometry()
        method = self.destination.method
        stat = session_files(method).coverage if method else "count"
        where = self._at(self.contrasts(method)[0]) if method else self.destination
        path = where.map_path(self.element_name, method or descs.COVERAGE, stat)
        grid, values = read_stat(path, stat)
        if isinstance(grid, Surface):
            grid = replace(grid, mesh=self._mesh(len(grid.mask)))
        return replace(grid, mask=np.isfinite(values) if method else values > 0)

    @cached_property
    def runs(self) -> list[Stored]:
        """Itself, if it is a run; or else the runs that it was made from."""
        root, entities = self.destination.root, self.destination.entities
        if not (self.is_group or self.destination.method):
            return [self]
        if not self.is_group:
            shared, listed = Name(entities, "", ""), _runs_of(root, entities["sub"])
            return [run for run in listed if shared.applies_to(run.destination.entities)]
        # A group's name may have lost what tells its runs from others, such as the session.
        sources = self.keys["Sources"]
        people = dict.fromkeys(x.entities["sub"] for x in map(_source_name, sources) if x)
        listed = [run for person in people for run in _runs_of(root, person)]
        return [run for run in listed if self._rests_on(run, sources)]

    def condition_of(self, run: Stored) -> str:
        """A run's level of `--within`; empty without that option."""
        sides = self.keys.get("Within", {}).get("Sources", {})
        return next((level for level, uris in sides.items() if self._rests_on(run, uris)), "")

    def origin_of(self, run: Stored) -> float:
        """The time on a run's own clock at which that of these results reads 0."""
        onsets = self.keys.get("AlignedOnsets", {})
        return next((float(x) for uri, x in onsets.items() if self._rests_on(run, [uri])), 0.0)

    @cached_property
    def background(self) -> FloatArray | None:
        """The anatomy on the whole grid, averaged over some of its runs."""
        places = [run.destination for run in self.runs]
        paths = [place.path("boldref", ".nii.gz", desc=descs.BACKGROUND) for place in places]
        found = [read_stat(path, "") for path in list(filter(Path.exists, paths))[:12]]
        alike = [image for grid, image in found if grid.same_grid(self.geometry)]
        images = [image / image.max() for image in alike if image.max() > 0]
        return np.mean(images, axis=0) if images else None

    @cached_property
    def events(self) -> pd.DataFrame | None:
        """The known events, if all its runs have the same; if aligned, those that all have."""
        tables = [table for run in self.runs if (table := self.events_of(run)) is not None]
        if not tables or len(tables) < len(self.runs):
            return None
        if self.keys.get("AlignedOn"):
            return _shared_events(tables, self.keys["RepetitionTime"] / 2)
        return tables[0] if all(map(tables[0].equals, tables)) else None

    def events_of(self, run: Stored) -> pd.DataFrame | None:
        """The known events of one of `runs`, on the clock of these results."""
        known = self._known_events.get(run.destination.label)
        return None if known is None else known.assign(onset=known["onset"] - self.origin_of(run))

    def clock(self, volumes: int) -> Clock:
        return Clock(self.keys["StartTime"], self.keys["RepetitionTime"], volumes)

    @cached_property
    def _known_events(self) -> dict[str, pd.DataFrame]:
        """By the label of each run that has any, with one spelling for each trial type."""
        tables = {run.destination.label: run.table(descs.KNOWN, "events") for run in self.runs}
        known = {label: table for label, table in tables.items() if table is not None}
        with muted():
            return dict(zip(known, spelled_alike(list(known.values())), strict=True))

    def _at(self, contrast: str | None) -> Destination:
        return self.destination.contrast(contrast) if contrast else self.destination

    def _rests_on(self, run: Stored, sources: Sequence[str]) -> bool:
        """Whether these URIs name the run's results or, if runs were joined, its session's."""
        entities = without(run.destination.entities, *names.RESULT_KEYS)
        parsed = filter(None, map(_source_name, sources))
        named = (name for name in parsed if name.entities["sub"] == entities["sub"])
        if self.destination.method:
            return any(name.applies_to(entities) for name in named)
        return any(name.entities == entities for name in named)

    def _mesh(self, places: int) -> Mesh | None:
        paths = (run.destination.path(*names.MESH, desc=descs.BRAIN) for run in self.runs)
        meshes = map(read_mesh, filter(Path.exists, paths))
        return next((mesh for mesh in meshes if len(mesh.positions) == places), None)


def find_results(root: Path, owner: str) -> list[Stored]:
    """Those of `sub-X`, or of `group`: runs first, and then what joins them."""
    files: dict[tuple[str, str], dict[Path, Name]] = defaultdict(dict)
    known, sessions = result_descs(), session_methods()
    for path in sorted(_paths(root / owner)):
        name = Name.parse(path.name)
        if name and (desc := name.entities.get("desc")) in known:
            entities = without(name.entities, *names.RESULT_KEYS)
            key = desc if desc in sessions else "", stem(entities)
            files[key][path] = name
    return [
        Stored(Destination(root, _source_entities(files[key].values()), key[0]), files[key])
        for key in sorted(files)
    ]


def owners(root: Path) -> Sequence[str]:
    return [path.name for path in (*sorted(root.glob("sub-*")), root / "group") if path.is_dir()]


def _source_entities(results: Iterable[Name]) -> dict[str, str]:
    """The input's entities. Its `stat`, as XCP-D's stat-mean, is replaced in statistics' names."""
    plainest = min(results, key=lambda name: name.suffix in ("statmap", "timeseries"))
    is_statistic = plainest.suffix in ("statmap", "timeseries")
    added = names.RESULT_KEYS if is_statistic else ("contrast", "desc")
    return without(plainest.entities, *added)


def _runs_of(root: Path, label: str) -> list[Stored]:
    results = find_results(root, f"sub-{label}")
    return [stored for stored in results if not stored.destination.method]


@lru_cache(maxsize=2**14)
def _source_name(uri: str) -> Name | None:
    """The entities of the run or session that a participant's file belongs to."""
    name = Name.parse(unquote(uri).rpartition("/")[2])
    if not name or "sub" not in name.entities:
        return None
    return Name(without(name.entities, *names.RESULT_KEYS), "", "")


def _shared_events(tables: Sequence[pd.DataFrame], seconds: float) -> pd.DataFrame:
    """The rows of the first for which each table has one of the same type, within `seconds`."""
    onsets, kinds = (tables[0][name].to_numpy()[:, None] for name in ("onset", "trial_type"))
    shared = np.full(len(onsets), True)
    for table in tables:
        near = abs(onsets - table["onset"].to_numpy()) <= seconds
        shared &= (near & (kinds == table["trial_type"].to_numpy())).any(axis=1)
    return tables[0].loc[shared]


def _paths(folder: Path) -> Iterator[Path]:
    for pattern in ("*",) if folder.name == "group" else ("func/*", "ses-*/func/*"):
        yield from folder.glob(pattern)
