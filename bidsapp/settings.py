"""The options of a job, frozen once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

METHODS = {"participant": ("ewma", "pfm"), "group": ("hewma", "multipath")}

PREPARATION = ("baseline", "crop", "confounds", "dummy_scans", "smoothing_fwhm", "mask")
"""The settings on which every method's results depend."""

RECORDED = (
    *PREPARATION,
    "detrend",
    "inference",
    "alpha",
    "ewma_lambda",
    "noise_model",
    "permutations",
    "pfm_min_cluster",
    "random_seed",
)
"""The settings on which results depend, and which sidecars record."""


@dataclass(frozen=True)
class Settings:
    """A field for each option, with its default. None means that the data decide."""

    bids_dir: Path
    output_dir: Path
    analysis_level: str

    participant_label: tuple[str, ...] = ()
    session_label: tuple[str, ...] = ()
    task_id: tuple[str, ...] = ()
    space: str | None = None
    bids_filter_file: Path | None = None
    derivatives: Path | None = None
    raw_dir: Path | None = None

    methods: tuple[str, ...] = ()
    baseline: float | None = None
    crop: tuple[float, float] | None = None
    inference: str = "calibrated"
    alpha: float = 0.05
    ewma_lambda: float = 0.2
    noise_model: str = "ar2"
    permutations: int = 5000
    pfm_min_cluster: int = 5
    random_seed: int = 0

    confounds: tuple[str, ...] | None = None
    detrend: str = "auto"
    dummy_scans: int | None = None
    smoothing_fwhm: float = 0.0
    mask: Path | None = None

    nprocs: int | None = None
    mem_mb: int | None = None
    work_dir: Path | None = None
    no_report: bool = False
    dry_run: bool = False
    overwrite: bool = False
    skip_bids_validation: bool = False
    verbose: int = 0

    given: frozenset[str] = frozenset()
    """The fields that the user set, which the group level does not take from earlier results."""

    @property
    def noise_order(self) -> int:
        return 0 if self.noise_model == "white" else int(self.noise_model.removeprefix("ar"))

    def record(self, names: Sequence[str] = RECORDED) -> dict[str, Any]:
        """These settings as JSON values."""
        return {name: _plain(getattr(self, name)) for name in names}


def flag(field: str) -> str:
    """The option that sets a field."""
    return "--" + field.replace("_", "-")


def _plain(value: object) -> object:
    if isinstance(value, Path):
        return value.name
    return list(value) if isinstance(value, tuple) else value
