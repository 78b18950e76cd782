"""A participant's FIR results, as the group level reads them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.series import Frame
from bidsapp.errors import DataError
from bidsapp.inputs.images import BoldImage
from bidsapp.inputs.regions import read_regions
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.stored import REDO, rows_by_name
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
        kind = ("timeseries", ".tsv") if self._is_table else ("statmap", ".nii.gz")
        own = self.destination.contrast(self.contrasts[name])
        return self.path.with_name(own.name(*kind, desc="fir", stat="effect"))

    def response_frame(self) -> Frame:
        """Its clock is that of the delays."""
        return self.frame_of(self._geometry, self.delays)

    def curves(self, name: str, geometry: Geometry) -> FloatArray:
        """(series, delays) at the places of another geometry; NaN where this has none."""
        path, own = self.effect_path(name), self._geometry
        if isinstance(geometry, Regions):
            regions, values = read_regions(path)
            values[~own.mask] = np.nan
            values = rows_by_name(regions, values, geometry)
        else:
            image = BoldImage.open(path)
            if not geometry.same_grid(image.grid):
                raise DataError(path, "it is on another grid than the other maps", REDO)
            values = np.where(own.mask[geometry.mask, None], image.read(geometry), np.nan)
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
