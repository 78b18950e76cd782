"""A file of series, of whichever kind."""

from pathlib import Path

from bidsapp.inputs.images import BoldImage
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.surfaces import PlaceFile, is_surface, read_surface

SeriesFile = BoldImage | PlaceFile
"""Each has a `grid` of all its places, `volumes` and its header's times, and can `read`."""


def open_series(path: Path, headed: bool | None = None) -> SeriesFile:
    """`headed` says whether a table has a header, where that is known."""
    if path.suffix == ".tsv":
        return PlaceFile(path, *read_regions(path, headed))
    return read_surface(path) if is_surface(path) else BoldImage.open(path)
