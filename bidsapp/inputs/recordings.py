"""Continuous recordings: BIDS `_physio.tsv.gz` and `_stim.tsv.gz`, which have no header."""

import gzip
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.inputs.files import require_content
from bidsapp.inputs.sidecars import merged_json, sidecar_number
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import DataError

_FORM = "Give a gzipped table of numbers with tabs, and no header, as its sidecar's Columns list"


@dataclass(frozen=True)
class Recording:
    path: Path
    sidecars: Sequence[Path]

    @property
    def columns(self) -> list[str]:
        columns = merged_json(self.sidecars).get("Columns")
        if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
            raise DataError(self.path, "no sidecar lists its Columns", "Add them, as BIDS asks")
        return columns

    def read(self, column: str) -> tuple[FloatArray, FloatArray]:
        """The samples' times on the run's clock, and their values, which are NaN where missing."""
        metadata = merged_json(self.sidecars)
        rate = sidecar_number(self.path, metadata, "SamplingFrequency")
        start = sidecar_number(self.path, metadata, "StartTime")
        if rate is None or rate <= 0 or start is None:
            cause = "no sidecar gives its StartTime and a positive SamplingFrequency"
            raise DataError(self.path, cause, "Add them, as BIDS asks")
        values = self._table()[:, self.columns.index(column)]
        return start + np.arange(len(values)) / rate, values

    def _table(self) -> FloatArray:
        require_content(self.path)
        try:
            with gzip.open(self.path, "rt", encoding="utf-8-sig") as file:
                header = [cell.strip() for cell in file.readline().split("\t")] == self.columns
                file.seek(0)
                table = pd.read_csv(file, sep="\t", header=None, skiprows=int(header), dtype=float)
        except (gzip.BadGzipFile, EOFError, zlib.error, ValueError) as error:
            raise DataError(self.path, f"it cannot be read ({error})".strip(), _FORM) from error
        if table.shape[1] != len(self.columns):
            cause = f"it has {table.shape[1]} columns, and its sidecar lists {len(self.columns)}"
            raise DataError(self.path, cause, _FORM)
        return table.to_numpy()
