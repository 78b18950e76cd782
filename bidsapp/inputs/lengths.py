"""How many volumes a scan had, by the files that a run was made from."""

from contextlib import suppress
from pathlib import Path

from bidsapp.inputs.runs import Run
from bidsapp.inputs.series import open_series
from bidsapp.inputs.tables import read_table
from bidsapp.runtime.console import muted
from bidsapp.runtime.errors import UserError


def scan_length(run: Run) -> int | None:
    """That of the preprocessed run or, failing that, of the raw one."""
    return preprocessed_length(run) or image_length(run.raw_image)


def preprocessed_length(run: Run) -> int | None:
    source = run.preprocessed
    return (image_length(source.path) or table_length(source.confounds)) if source else None


def image_length(path: Path | None) -> int | None:
    """None for a file that is absent or unsound, since it is only a witness."""
    with suppress(UserError, OSError), muted():
        return open_series(path).volumes if path and ".nii" in path.suffixes else None
    return None


def table_length(path: Path | None) -> int | None:
    with suppress(UserError, OSError), muted():
        return len(read_table(path).rows) if path else None
    return None
