"""A participant's FIR results, as the group level reads them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Geometry, Regions
from bidsapp.data.names import without
from bidsapp.data.series import Baseline, Frame
from bidsapp.errors import DataError
from bidsapp.inputs.files import read_json
from bidsapp.inputs.images import BoldImage, read_map
from bidsapp.inputs.index import File
from bidsapp.inputs.regions import read_regions
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.names import Destination, sidecar_name
from bidsapp.outputs.stored import REDO, StoredResult, checked_sidecar, rows_by_name


@dataclass(frozen=True)
class StoredResponses(StoredResult):
    """`path` is the design table."""

    @classmethod
    def open(cls, root: Path, file: File) -> "StoredResponses":
        path = file.path.with_name(sidecar_name(file.path.name))
        kinds = {"Contrasts": dict, "Delays": list, "DelayStep": float, "Geometry": str}
        kinds["SignalUnits"] = str
        keys = checked_sidecar(path, read_json(path), kinds)
        return cls(file.path, Destination(root, without(file.entities, "desc"), apart="fir"), keys)

    @property
    def contrasts(self) -> dict[str, str]:
        """The labels of its curves, by name."""
        return dict(self.metadata["Contrasts"])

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
        baseline = Baseline(self.metadata["BaselineEnd"], self.metadata["BaselineSource"])
        window = slice(0, self.delays.volumes)
        return Frame(self._geometry, self.delays, window, self.metadata["SignalUnits"], baseline)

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
        if not self._is_table:
            grid, p = read_map(self._coverage)
            return replace(grid, mask=np.isfinite(p))
        regions = read_regions(self.effect_path(next(iter(self.contrasts))))[0]
        return regions.keep(np.isfinite(self.read_map(self._coverage, "p", regions)))

    @property
    def _coverage(self) -> Path:
        """A map that is NaN where there is no series."""
        return self.map_path("fir", "p", next(iter(self.contrasts.values())))

    @property
    def _is_table(self) -> bool:
        return bool(self.metadata["Geometry"] == Regions.noun)
