"""A participant's FIR results, as the group level reads them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry
from bidsapp.data.series import Frame
from bidsapp.errors import DataError
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.stored_maps import REDO, read_series
from bidsapp.outputs.stored_sessions import StoredSession


@dataclass(frozen=True)
class StoredResponses(StoredSession):
    """`path` is the design table."""

    method = "fir"
    required: ClassVar = {"Delays": list, "DelayStep": float}

    @property
    def delays(self) -> Clock:
        delays = self.metadata["Delays"]
        return Clock(delays[0], self.metadata["DelayStep"], len(delays))

    @property
    def files(self) -> list[Path]:
        return [self.sidecar, self._coverage, *map(self.effect_path, self.contrasts)]

    def effect_path(self, name: str) -> Path:
        return self.destination.contrast(self.contrasts[name]).series_path(
            self.noun, "fir", "effect"
        )

    def response_frame(self) -> Frame:
        """Its clock is that of the delays."""
        return self.frame_of(self._geometry, self.delays)

    def curves(self, name: str, geometry: Geometry) -> FloatArray:
        """(series, delays) at the places of another geometry; NaN where this has none."""
        path = self.effect_path(name)
        values = read_series(path, geometry)
        values[~self._geometry.holds(geometry)] = np.nan
        if values.shape[1] != self.delays.volumes:
            raise DataError(path, "it does not have a value for each delay", REDO)
        return values

    @cached_property
    def _geometry(self) -> Geometry:
        return self.covered(self._coverage, "p")

    @property
    def _coverage(self) -> Path:
        """A map that is NaN where there is no series."""
        return self.map_path("fir", "p", next(iter(self.contrasts.values())))
