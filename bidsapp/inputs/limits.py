"""Sizes past which an input is refused before it is loaded."""

from pathlib import Path

from bidsapp.errors import DataError

MAX_SERIES = 4_000_000
MAX_VOLUMES = 20_000
MAX_TABLE_BYTES = 100_000_000


def check_run_size(path: Path, series: int, volumes: int) -> None:
    if series > MAX_SERIES:
        cause = f"the run has {series:,} series, and the limit is {MAX_SERIES:,}"
        raise DataError(path, cause, "Resample it to a coarser grid")
    if volumes > MAX_VOLUMES:
        cause = f"the run has {volumes:,} volumes, and the limit is {MAX_VOLUMES:,}"
        raise DataError(path, cause, "Split it into shorter runs")


def check_table_size(path: Path) -> None:
    if path.is_file() and path.stat().st_size > MAX_TABLE_BYTES:
        cause = f"the table is larger than the limit of {MAX_TABLE_BYTES // 10**6} MB"
        raise DataError(path, cause, "Check that it is the right file")
