"""What the stored results of the methods that join a session's runs share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.names import without
from bidsapp.data.series import Baseline, Frame
from bidsapp.inputs.files import read_json
from bidsapp.inputs.index import File
from bidsapp.outputs.names import Destination, sidecar_name
from bidsapp.outputs.stored import StoredResult, checked_sidecar
from bidsapp.outputs.stored_maps import read_stat


@dataclass(frozen=True)
class StoredSession(StoredResult):
    method: ClassVar[str]
    required: ClassVar[Mapping[str, type]] = {}
    """The method's own keys in the sidecar."""
    spelling: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """The names that its group has for its contrasts."""

    @classmethod
    def open(cls, root: Path, file: File) -> Self:
        path = file.path.with_name(sidecar_name(file.path.name))
        kinds = {"Contrasts": dict, "Geometry": str, "SignalUnits": str, **cls.required}
        keys = checked_sidecar(path, read_json(path), kinds)
        return cls(file.path, Destination(root, without(file.entities, "desc"), cls.method), keys)

    @property
    def contrasts(self) -> dict[str, str]:
        """Labels, by name."""
        return {self.spelled(name): label for name, label in self.metadata["Contrasts"].items()}

    def spelled(self, name: str) -> str:
        return self.spelling.get(name, name)

    def frame_of(self, geometry: Geometry, clock: Clock) -> Frame:
        baseline = Baseline(self.metadata["BaselineEnd"], self.metadata["BaselineSource"])
        window = slice(0, clock.volumes)
        return Frame(geometry, clock, window, self.metadata["SignalUnits"], baseline)

    def covered(self, path: Path, stat: str) -> Geometry:
        """The places at which a map is not NaN."""
        geometry, values = read_stat(path, stat)
        return replace(geometry, mask=np.isfinite(values))

    @property
    def noun(self) -> str:
        return str(self.metadata["Geometry"])
