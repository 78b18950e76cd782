"""Where a result goes, and what it is called."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from bidsapp.data.methods import session_methods
from bidsapp.data.names import Entities, Name, result_descs, stem, without

FORMAT_VERSION = 1
"""Rises when stored results change in a way that readers must know of."""

RESULT_KEYS = ("contrast", "stat", "desc")


class Extensions(NamedTuple):
    map: str
    series: str
    labels: str


EXTENSIONS = {
    "voxels": Extensions(".nii.gz", ".nii.gz", ".nii.gz"),
    "grayordinates": Extensions(".dscalar.nii", ".dtseries.nii", ".dlabel.nii"),
    "vertices": Extensions(".func.gii", ".func.gii", ".label.gii"),
    "parcels": Extensions(".pscalar.nii", ".ptseries.nii", ".pscalar.nii"),
    "regions": Extensions(".tsv", ".tsv", ".tsv"),
}
"""By the geometry's element name."""
TABULAR = "regions"
MESH = "mesh", ".surf.gii"

ANATOMY_COLUMNS = "anatomy", "anatomyshares"
ATLAS_KEY = "AnatomyAtlas"
"""The key in a sidecar that says which atlas named those columns."""

NON_STEADY_STATE, OUTSIDE_CROP = "non_steady_state", "outside_crop"
"""The flags in a run's nuisance table."""


@dataclass(frozen=True)
class Destination:
    """The results of one run or, if the entities lack `sub`, of one group."""

    root: Path
    entities: Entities
    method: str = ""
    """Set if the method fits a session's runs together, as its results are kept separately."""

    @property
    def folder(self) -> Path:
        if "sub" not in self.entities:
            return self.root / "group"
        levels = (f"{key}-{self.entities[key]}" for key in ("sub", "ses") if key in self.entities)
        return self.root.joinpath(*levels, "func")

    @property
    def label(self) -> str:
        name = stem({**self.entities, **({"desc": self.method} if self.method else {})})
        return name if "sub" in self.entities else f"group_{name}".rstrip("_")

    @property
    def anatomy_desc(self) -> str:
        """The desc label of the atlas that is stored with these results."""
        return f"{self.method}Anatomy" if self.method else "anatomy"

    @property
    def manifest(self) -> Path:
        return self.root / "logs" / "manifests" / f"{self.label}.json"

    def name(self, suffix: str, extension: str, *, desc: str, stat: str | None = None) -> str:
        added = {"stat": stat, "desc": desc} if stat else {"desc": desc}
        return f"{stem(without(self.entities, *added) | added)}_{suffix}{extension}"

    def path(self, suffix: str, extension: str, *, desc: str, stat: str | None = None) -> Path:
        return self.folder / self.name(suffix, extension, desc=desc, stat=stat)

    def map_path(self, element_name: str, method: str, stat: str) -> Path:
        """The file that holds a 3D map, for this kind of geometry."""
        if element_name == TABULAR:
            return self.path("stats", ".tsv", desc=method)
        return self.path("statmap", EXTENSIONS[element_name].map, desc=method, stat=stat)

    def series_path(self, element_name: str, desc: str, stat: str | None = None) -> Path:
        """The file that holds a 4D map or, with no stat, the series themselves."""
        suffix = "timeseries" if element_name == TABULAR else "statmap" if stat else "bold"
        return self.path(suffix, EXTENSIONS[element_name].series, desc=desc, stat=stat)

    def contrast(self, label: str) -> Destination:
        return replace(self, entities={**self.entities, "contrast": label})

    def existing(self) -> list[Path]:
        """The files of these results that are on disk, from whichever job."""
        source = without(self.entities, *RESULT_KEYS)
        descs = {self.method} if self.method else result_descs().difference(session_methods())
        return [
            path
            for path in sorted(self.folder.glob("*"))
            if (name := Name.parse(path.name))
            and name.entities.get("desc") in (*descs, self.anatomy_desc)
            and without(name.entities, *RESULT_KEYS) == source
        ]
