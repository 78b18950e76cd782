"""The options of a job, frozen once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

JOINING = ("fir", "bayes")
"""The methods that fit a session's runs together, to known events."""
METHODS = {
    "participant": ("ewma", "episodes", "pfm", *JOINING),
    "group": ("hewma", "episodes", "multipath", "pfm", *JOINING),
}

STORED = (
    "confounds",
    "dummy_scans",
    "smoothing_fwhm",
    "mask",
    "atlas",
    "mesh",
    "fd_threshold",
    "physio",
)
"""The settings that shape the stored series, which the group level cannot set anew."""
PREPARATION = ("baseline", "crop", *STORED)
"""The settings on which every method's results depend."""

PFM_ONLY = ("hrf", "pfm_solver", "pfm_model", "pfm_penalty", "pfm_min_cluster")
PFM_OPTIONS = ("detrend", "inference", "alpha", "noise_model", "neighbourhoods", *PFM_ONLY)
"""The settings that decide what counts as an event."""

RECORDED = (
    *PREPARATION,
    "detrend",
    "inference",
    "alpha",
    "ewma_lambda",
    "noise_model",
    "neighbourhoods",
    "permutations",
    "classes",
    *PFM_ONLY,
    "pfm_compare",
    "random_seed",
)
"""The settings on which results depend, and which the group level takes from its participants."""

FIR_MODEL = (
    *("detrend", "inference", "hrf", "neighbourhoods"),
    *(f"fir_{name}" for name in ("window", "step", "estimator", "noise", "basis")),
)
"""The settings on which FIR's response curves depend."""
FIR_OPTIONS = (
    *FIR_MODEL,
    "events",
    "contrast",
    "fir_lags",
    "fir_tests",
    "fir_peak",
    "fir_restriction",
)

BAYES_MODEL = (
    *("inference", "noise_model", "bayes_shape", "bayes_knots", "bayes_overlap"),
    *("bayes_activation", "bayes_negative", "bayes_varying", "bayes_priors"),
)
"""The settings on which the posterior depends."""
BAYES_FIT = (*BAYES_MODEL, "crop", "bayes_factors", "bayes_ess", "random_seed")
"""Those on which its modes and chains depend."""
BAYES_OPTIONS = (
    *(*BAYES_FIT, "events", "bayes_sample"),
    *("contrast", "hypothesis", "bayes_order", "bayes_control", "bayes_regions"),
)

MULTIPATH_OPTIONS = tuple(
    f"multipath_{name}"
    for name in ("estimator", "smoothness", "duration", "states", "starts", "screen", "clusters")
)
DESIGN = ("within", "align")
"""The settings that shape a group's data, and so every method's results."""
WITHIN_ENTITIES = {name: name for name in ("ses", "task", "run", "acq")}
WITHIN_ENTITIES |= {"session": "ses", "session_id": "ses", "acquisition": "acq"}
"""By the factors that name them. Any other factor is a column of sessions.tsv."""
GROUP_ONLY = ("group_column", "covariates", "combine_runs", *DESIGN, *MULTIPATH_OPTIONS)
"""The further settings on which group results depend."""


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
    ewma_swings: str = "noise"
    noise_model: str = "ar2"
    neighbourhoods: str = "auto"
    permutations: int = 5000
    classes: int | None = None
    random_seed: int = 0

    hrf: str | Path = "spm"
    pfm_solver: str = "auto"
    pfm_model: str = "spike"
    pfm_penalty: str = "alpha"
    pfm_min_cluster: int = 5
    pfm_compare: tuple[str, ...] = ()

    events: str | Path | None = None
    contrast: tuple[str, ...] = ()
    fir_window: tuple[float, float] = (0.0, 20.0)
    fir_step: float | None = None
    fir_estimator: str = "fgls"
    fir_noise: str = "local"
    fir_lags: int | None = None
    fir_basis: str | Path = "none"
    fir_tests: tuple[str, ...] = ()
    fir_peak: tuple[float, float] = (4.0, 8.0)
    fir_restriction: tuple[Path, ...] = ()

    bayes_shape: int = 4
    bayes_knots: str = "fixed"
    bayes_overlap: str = "additive"
    bayes_activation: str = "isolated"
    bayes_negative: bool = False
    bayes_varying: bool = False
    bayes_priors: Path | None = None
    bayes_factors: str = "laplace"
    bayes_sample: int = 1000
    bayes_ess: int = 400
    hypothesis: tuple[str, ...] = ()
    bayes_order: tuple[str, ...] = ()
    bayes_control: str | None = None
    bayes_regions: tuple[Path, ...] = ()

    group_column: str | None = None
    covariates: tuple[str, ...] = ()
    combine_runs: bool = False
    multipath_estimator: str = "mple"
    multipath_smoothness: tuple[float, float, float] | None = None
    multipath_duration: tuple[float, float] | None = None
    multipath_states: int = 2
    multipath_starts: int = 4
    multipath_screen: str | Path = "hewma"
    multipath_clusters: int | None = None

    confounds: tuple[str, ...] | None = None
    detrend: str = "auto"
    dummy_scans: int | None = None
    smoothing_fwhm: float = 0.0
    mask: Path | None = None
    atlas: Path | None = None
    mesh: tuple[Path, ...] = ()
    fd_threshold: float | None = None
    physio: bool = False

    nprocs: int | None = None
    mem_mb: int | None = None
    work_dir: Path | None = None
    dask_scheduler: str | None = None
    no_report: bool = False
    reports_only: bool = False
    dry_run: bool = False
    overwrite: bool = False
    skip_bids_validation: bool = False
    verbose: int = 0

    given: frozenset[str] = frozenset()
    """The fields that the user set, which the group level does not take from earlier results."""

    # Programs may give fields by position, so new ones go last.
    within: tuple[str, ...] = ()
    align: str | None = None

    @property
    def noise_order(self) -> int:
        return 0 if self.noise_model == "white" else int(self.noise_model[-1])

    @property
    def moving_average(self) -> bool:
        return self.noise_model == "arma11"

    @property
    def noise_parameters(self) -> int:
        return self.noise_order + self.moving_average

    @property
    def autoregression(self) -> int:
        """The order for models that have AR noise alone, in which AR(3) stands for ARMA(1,1)."""
        return 3 if self.moving_average else self.noise_order

    @property
    def asks_for_lasso(self) -> bool:
        return self.pfm_model != "spike" or self.pfm_penalty != "alpha"

    @property
    def curved_drift(self) -> bool:
        """Whether episodes may be fitted with further drift. A model that is named is all of it."""
        return self.detrend == "auto"

    @property
    def pools(self) -> bool:
        return self.neighbourhoods != "none"

    def wants(self, method: str) -> bool:
        return not self.methods or method in self.methods

    def record(self, names: Sequence[str] | None = None) -> dict[str, Any]:
        """These settings, or all on which this level's results depend, as JSON values."""
        if names is None:
            names = (*RECORDED, *(GROUP_ONLY if self.analysis_level == "group" else ()))
        return {name: _plain(getattr(self, name)) for name in names}


def flag(field: str) -> str:
    """The option that sets a field."""
    return "--" + field.replace("_", "-")


def _plain(value: object) -> object:
    if isinstance(value, Path):
        return value.name
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
