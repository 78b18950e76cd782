"""Where a result goes, and what it is called."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from bidsapp.data.names import Entities, Name, stem, without
from bidsapp.settings import JOINING, METHODS

FORMAT_VERSION = 1
"""Rises when stored results change in a way that readers must know of."""

SCALED, NUISANCE, BRAIN, COVERAGE = "scaled", "nuisance", "brain", "coverage"
QUALITY, KNOWN, BACKGROUND = "quality", "known", "background"
"""The desc labels that are not methods."""
DESCS = frozenset(
    {SCALED, NUISANCE, BRAIN, COVERAGE, QUALITY, KNOWN, BACKGROUND}.union(*METHODS.values())
)
OWN_KEYS = ("contrast", "stat", "desc")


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
"""By the geometry's noun."""
TABULAR = "regions"
MESH = "mesh", ".surf.gii"

NON_STEADY_STATE, OUTSIDE_CROP = "non_steady_state", "outside_crop"
"""The flags in a run's nuisance table."""


@dataclass(frozen=True)
class Destination:
    """The results of one run or, if the entities lack `sub`, of one group."""

    root: Path
    entities: Entities
    apart: str = ""
    """A method that joins runs. Its results are kept apart from those of a run of the same name."""

    @property
    def folder(self) -> Path:
        if "sub" not in self.entities:
            return self.root / "group"
        levels = (f"{key}-{self.entities[key]}" for key in ("sub", "ses") if key in self.entities)
        return self.root.joinpath(*levels, "func")

    @property
    def label(self) -> str:
        name = stem({**self.entities, **({"desc": self.apart} if self.apart else {})})
        return name if "sub" in self.entities else f"group_{name}".rstrip("_")

    @property
    def manifest(self) -> Path:
        return self.root / "logs" / "manifests" / f"{self.label}.json"

    def name(self, suffix: str, extension: str, *, desc: str, stat: str | None = None) -> str:
        own = {"stat": stat, "desc": desc} if stat else {"desc": desc}
        return f"{stem(without(self.entities, *own) | own)}_{suffix}{extension}"

    def path(self, suffix: str, extension: str, *, desc: str, stat: str | None = None) -> Path:
        return self.folder / self.name(suffix, extension, desc=desc, stat=stat)

    def map_path(self, noun: str, method: str, stat: str) -> Path:
        """The file that holds a 3D map, for this kind of geometry."""
        if noun == TABULAR:
            return self.path("stats", ".tsv", desc=method)
        return self.path("statmap", EXTENSIONS[noun].map, desc=method, stat=stat)

    def series_path(self, noun: str, desc: str, stat: str | None = None) -> Path:
        """The file that holds a 4D map or, with no stat, the series themselves."""
        suffix = "timeseries" if noun == TABULAR else "statmap" if stat else "bold"
        return self.path(suffix, EXTENSIONS[noun].series, desc=desc, stat=stat)

    def contrast(self, label: str) -> "Destination":
        return replace(self, entities={**self.entities, "contrast": label})

    def existing(self) -> list[Path]:
        """The files of these results that are on disk, from whichever job."""
        source = without(self.entities, *OWN_KEYS)
        descs = {self.apart} if self.apart else DESCS.difference(JOINING)
        return [
            path
            for path in sorted(self.folder.glob("*"))
            if (name := Name.parse(path.name))
            and name.entities.get("desc") in descs
            and without(name.entities, *OWN_KEYS) == source
        ]


def sidecar_name(name: str) -> str:
    return name.partition(".")[0] + ".json"
