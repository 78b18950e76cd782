"""A file of series, of whichever kind, and its length."""

from contextlib import suppress
from pathlib import Path

from bidsapp.inputs.images import BoldImage
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.surfaces import PlaceFile, is_surface, read_surface
from bidsapp.inputs.tables import read_table
from bidsapp.runtime.console import muted
from bidsapp.runtime.errors import UserError

SeriesFile = BoldImage | PlaceFile
"""Each has a `grid` of all its places, `volumes` and its header's times, and can `read`."""


def open_series(path: Path, has_header: bool | None = None) -> SeriesFile:
    """`has_header` says whether a table has a header, where that is known."""
    if path.suffix == ".tsv":
        return PlaceFile(path, *read_regions(path, has_header))
    return read_surface(path) if is_surface(path) else BoldImage.open(path)


def image_length(path: Path | None) -> int | None:
    """Its volumes; None if it is absent or damaged, since it only serves to check another file."""
    with suppress(UserError, OSError), muted():
        return open_series(path).volumes if path and ".nii" in path.suffixes else None
    return None


def table_length(path: Path | None) -> int | None:
    with suppress(UserError, OSError), muted():
        return len(read_table(path).rows) if path else None
    return None
