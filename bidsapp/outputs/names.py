"""Where a result goes, and what it is called."""

from dataclasses import dataclass, replace
from pathlib import Path

from bidsapp.data.names import Entities, Name, stem, without
from bidsapp.settings import JOINING, METHODS

FORMAT_VERSION = 1
"""Rises when stored results change in a way that readers must know of."""

SCALED, NUISANCE, BRAIN, COVERAGE = "scaled", "nuisance", "brain", "coverage"
"""The desc labels that are not methods."""
_DESCS = frozenset({SCALED, NUISANCE, BRAIN, COVERAGE}.union(*METHODS.values()))
_OWN_KEYS = ("contrast", "stat", "desc")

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

    def contrast(self, label: str) -> "Destination":
        return replace(self, entities={**self.entities, "contrast": label})

    def existing(self) -> list[Path]:
        """The files of these results that are on disk, from whichever job."""
        source = without(self.entities, *_OWN_KEYS)
        descs = {self.apart} if self.apart else _DESCS.difference(JOINING)
        return [
            path
            for path in sorted(self.folder.glob("*"))
            if (name := Name.parse(path.name))
            and name.entities.get("desc") in descs
            and without(name.entities, *_OWN_KEYS) == source
        ]


def sidecar_name(name: str) -> str:
    return name.partition(".")[0] + ".json"
