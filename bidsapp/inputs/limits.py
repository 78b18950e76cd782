"""Sizes past which an input is refused before it is loaded."""

from pathlib import Path

from bidsapp.runtime.errors import DataError

MAX_SERIES = 4_000_000
MAX_MAP_VOXELS = 100_000_000
"""A mask, an atlas or an anatomy may be finer than any run."""
MAX_VOLUMES = 20_000
MAX_TABLE_BYTES = 100_000_000
_BEST_COMPRESSION = 1032
"""Deflate can do no better."""


def check_run_size(path: Path, series: int, volumes: int, most: int = MAX_SERIES) -> None:
    if series > most:
        cause = f"it has {series:,} series, and the limit is {most:,}"
        raise DataError(path, cause, "Resample it to a coarser grid")
    if volumes > MAX_VOLUMES:
        cause = f"the run has {volumes:,} volumes, and the limit is {MAX_VOLUMES:,}"
        raise DataError(path, cause, "Split it into shorter runs")


def check_claim(path: Path, claimed: int) -> None:
    """Refuse a header that promises more bytes than its file can hold."""
    size = path.stat().st_size
    if claimed > size * (_BEST_COMPRESSION if path.suffix in (".gz", ".gii") else 1):
        cause = (
            f"the image is cut short or damaged (its header claims {claimed:,} bytes of {size:,})"
        )
        raise DataError(path, cause, "Copy or make it again")


def check_table_size(path: Path) -> None:
    if path.is_file() and path.stat().st_size > MAX_TABLE_BYTES:
        cause = f"the table is larger than the limit of {MAX_TABLE_BYTES // 10**6} MB"
        raise DataError(path, cause, "Check that it is the right file")
