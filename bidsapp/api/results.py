"""An analysis's results, in the shape of its input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd

from bidsapp.data.geometry import Regions, Volume
from bidsapp.data.results import Results
from bidsapp.data.series import Frame
from bidsapp.models.arrays import FloatArray


@dataclass(frozen=True, repr=False)
class Result:
    """What a method found. `result["onset"]` gives a stat.

    Stats and tables have the names and units of the command line's outputs.

    Attributes
    ----------
    stats : list of str
    tables : dict of DataFrame
        By the suffix of their files.
    details : dict
        The keys that the method adds to its sidecars.
    warnings : list of str
    """

    _results: Results
    _frame: Frame
    warnings: Sequence[str]

    def __repr__(self) -> str:
        return f"<Result: {self._results.summary}; stats: {' '.join(self.stats)}>"

    def __getitem__(self, stat: str) -> FloatArray:
        """A value for each voxel or row of the input, or one at each of `times`; NaN outside."""
        if stat not in self._results.maps:
            raise KeyError(f"there is no stat {stat!r}, but {', '.join(self.stats) or 'contrasts'}")
        values, mask = self._results.maps[stat], self._frame.geometry.mask
        whole = np.full((*mask.shape, *values.shape[1:]), np.nan, dtype=np.float32)
        whole[mask] = values
        return whole

    @property
    def stats(self) -> list[str]:
        return list(self._results.maps)

    @property
    def times(self) -> FloatArray:
        """The analysed volumes' seconds; for response curves, their delays."""
        return (self._results.clock or self._frame.clock.during(self._frame.window)).times

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self._results.tables

    @property
    def details(self) -> Mapping[str, Any]:
        return self._results.details

    @property
    def contrasts(self) -> dict[str, Result]:
        """Conditions, contrasts and hypotheses by their text, and PFM's events by their label."""
        found = self._results.contrasts.items()
        return {x.details.get("Contrast", label): replace(self, _results=x) for label, x in found}

    def image(self, stat: str) -> nib.Nifti1Image:
        """A stat on the input's grid: 3D, or 4D with a volume for each of `times`."""
        if not isinstance(geometry := self._frame.geometry, Volume):
            raise TypeError("the input was not an image: use result[stat] or result.table()")
        return nib.Nifti1Image(self[stat], geometry.affine)

    def table(self) -> pd.DataFrame:
        """A row for each series that was analysed, and a column for each stat that is one value."""
        geometry = self._frame.geometry
        stats = {stat: values for stat, values in self._results.maps.items() if values.ndim == 1}
        table = pd.DataFrame(geometry.locate(np.arange(geometry.count)) | stats)
        return table.set_index("region") if isinstance(geometry, Regions) else table
