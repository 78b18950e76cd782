"""The options that methods share, and the settings of a job."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidsapp.data.options import (
    COUNT,
    FILE,
    FOLDER,
    MANY,
    POSITIVE_COUNT,
    SECONDS,
    SPAN,
    Number,
    Role,
    count,
    file_or,
    not_negative,
    option,
    option_group,
    options_of,
    positive,
    positive_count,
    whole_number,
)

DRIFT_MODELS = ("auto", "none", "linear", "settling", "quadratic", "cubic", "pfm")
WITHIN_ENTITIES = {name: name for name in ("ses", "task", "run", "acq")}
WITHIN_ENTITIES |= {"session": "ses", "session_id": "ses", "acquisition": "acq"}
"""By the factors that name them. Any other factor is a column of sessions.tsv."""
PREPARATION = Role.WINDOW, Role.STORED
"""The roles of the options on which every method's results depend."""
RECORDED = *PREPARATION, Role.ANALYSIS, Role.INHERITED
"""Of those that every sidecar records, and that the group level takes from its participants."""
GROUP_ONLY = Role.COMPARISON, Role.DESIGN, Role.GROUP
"""Of those that a group's sidecars record too."""


def _labels(what: str, entity: str, **details: Any) -> Any:
    text = f"{what}, with or without {entity}-; or a file with one on each line"
    return option(text, (), shown="all", metavar="LABEL", action="labels", const=entity, **details)


@option_group("selection", role=Role.JOB, keyword=False)
class _Selection:
    participant_label: tuple[str, ...] = _labels(
        "participants", "sub", aliases="--subject-label", common=True
    )
    session_label: tuple[str, ...] = _labels("sessions", "ses")
    task_id: tuple[str, ...] = _labels("tasks", "task", aliases="--task-label", common=True)
    space: str | None = option(
        "the space to analyse",
        None,
        "a standard space, if there is one",
        type=lambda text: text.removeprefix("space-"),
    )
    bids_filter_file: Path | None = option(
        'pybids filters as JSON, such as {"bold": {"run": 1}}', **FILE
    )
    derivatives: Path | None = option(
        "the preprocessed data", None, "found under derivatives/", **FOLDER
    )
    raw_dir: Path | None = option(
        "the raw data, for their events", None, "linked, or a parent folder", **FOLDER
    )
    methods: tuple[str, ...] = option(
        "{all}",
        (),
        "participant: {default}; group: all that apply",
        metavar="METHOD",
        type=str.lower,
        common=True,
    )


@option_group("preparation", role=Role.STORED, keyword=False)
class _Preparation(_Selection):
    baseline: float | None = option(
        "length of the rest period that opens each run",
        None,
        "until the first event that is not rest; with no events, a guess",
        role=Role.WINDOW,
        keyword=True,
        common=True,
        **SECONDS,
    )
    crop: tuple[float, float] | None = option(
        "analyse only these seconds; the baseline counts from START",
        None,
        "the whole run",
        role=Role.WINDOW,
        keyword=True,
        **SPAN,
    )
    confounds: tuple[str, ...] | None = option(
        "columns of the confounds table, globs, motion, none, or a preset: simple, scrubbing, "
        "compcor, ica_aroma",
        None,
        "motion, where there is a table and the run is not denoised",
        metavar="NAME",
        common=True,
        **MANY,
    )
    dummy_scans: int | None = option(
        "volumes to leave out at the start of each run, or auto",
        None,
        "auto",
        metavar="N",
        type=lambda text: None if text == "auto" else count(text),
        keyword=True,
        may_differ=True,
    )
    smoothing_fwhm: float = option(
        "Gaussian smoothing",
        0.0,
        "none",
        metavar="MM",
        type=not_negative,
        keyword=True,
        common=True,
    )
    mask: Path | None = option(
        "a NIfTI mask in the space of the runs",
        None,
        "each run's brain mask, or a computed one",
        may_differ=True,
        **FILE,
    )
    atlas: Path | None = option(
        "analyse the regions of a label image or of probability maps, named by the .tsv beside it",
        common=True,
        **FILE,
    )
    mesh: tuple[Path, ...] = option(
        "a .surf.gii for each hemisphere of CIFTI or GIFTI runs",
        (),
        "the participant's surfaces, or fsaverage5",
        may_differ=True,
        **FILE,
    )
    fd_threshold: float | None = option(
        "censor volumes whose framewise displacement is above this",
        None,
        "off",
        metavar="MM",
        type=positive,
    )
    physio: bool = option("add RETROICOR regressors from each run's _physio.tsv.gz", False)


@option_group("analysis", role=Role.ANALYSIS)
class _Analysis(_Preparation):
    detrend: str = option(
        "drift model. settling is a line with an early decay, and pfm a quartic with one cycle of "
        "a sine and a cosine. auto is linear, settling for a group's mean, and pfm for that method",
        "auto",
        choices=DRIFT_MODELS,
    )
    inference: str = option(
        "paper reproduces the published tests, whose p-values are too small",
        "calibrated",
        choices=["calibrated", "paper"],
    )
    alpha: float = option(
        "level of thresholded outputs",
        0.05,
        type=Number(float, "between 0 and 1", lambda value: 0 < value < 1),
    )
    noise_model: str = option(
        "temporal noise model: white, ar1 to ar8, or arma11",
        "ar2",
        metavar="MODEL",
        choices=["white", *(f"ar{order}" for order in range(1, 9)), "arma11"],
    )
    neighbourhoods: str = option(
        "none stops methods from pooling adjacent voxels or vertices, and so leaves out ptfce",
        "auto",
        choices=["auto", "none"],
    )
    permutations: int = option(
        "sign flips or shifts for group tests", 5000, **whole_number(20, 10**6)
    )
    hrf: str | Path = option(
        "the haemodynamic response; a file has two columns, time in seconds and the response",
        "spm",
        may_differ=True,
        **file_or("spm", "glover"),
    )
    label_atlas: Path | None = option(
        "the atlas that names clusters: a label image with a .tsv of names beside it, a "
        ".dlabel.nii or a .label.gii. Another renames them without a new fit",
        None,
        "the data set's FreeSurfer segmentation or, in MNI152 and fsaverage, Desikan-Killiany",
        role=Role.JOB,
        keyword=False,
        **FILE,
    )
    random_seed: int = option("the same seed and inputs give the same maps", 0, **COUNT)


@option_group("group level", role=Role.COMPARISON, keyword=False, common=True)
class _Group(_Analysis):
    group_column: str | None = option(
        "compare the groups in this column of participants.tsv", metavar="COL"
    )
    covariates: tuple[str, ...] = option("columns to test and adjust for", (), metavar="COL")
    combine_runs: bool = option(
        "first average each participant's runs", False, role=Role.DESIGN, common=False
    )
    within: tuple[str, ...] = option(
        "test A minus B in the same people; FACTOR is ses, task, run, acq or a column of "
        "sessions.tsv",
        (),
        nargs=3,
        action="store",
        metavar=("FACTOR", "A", "B"),
        type=str.strip,
        role=Role.DESIGN,
    )
    align: str | None = option(
        "count time from each run's first such event; the baseline is what precedes it",
        None,
        "time from the start of the run",
        metavar="TRIAL_TYPE",
        type=str.strip,
        role=Role.DESIGN,
    )


@option_group("resources and behaviour", role=Role.JOB, keyword=False)
class _Behaviour(_Group):
    nprocs: int | None = option(
        "the most threads to use",
        None,
        "what the cgroup and Slurm allow",
        aliases="--n-cpus",
        keyword=True,
        common=True,
        **POSITIVE_COUNT,
    )
    mem_mb: int | None = option(
        "keep within this memory, by holding series in --work-dir",
        metavar="MB",
        type=positive_count,
    )
    work_dir: Path | None = option(
        "scratch space, and the checkpoints from which a long fit resumes",
        None,
        "a temporary folder",
        aliases="-w",
        **FOLDER,
    )
    dask_scheduler: str | None = option(
        "send the group level and {distributed} to this cluster", None, "local", metavar="ADDRESS"
    )
    dry_run: bool = option("list what would be analysed, and write nothing", False)
    overwrite: bool = option("compute results again even if they are up to date", False)
    no_report: bool = option("make no HTML report", False)
    reports_only: bool = option("analyse nothing, and make the reports from OUTPUT_DIR", False)
    skip_bids_validation: bool = option(
        "go on without a valid dataset_description.json", False, aliases="--skip-bids-validator"
    )
    verbose: int = option("log more detail", 0, "off", action="count", aliases="-v")


@dataclass(frozen=True)
class Settings(_Behaviour):
    """A field for each option. None means that the data decide.

    A method's options extend this class, and a job's settings extend those of every method.
    """

    bids_dir: Path
    output_dir: Path
    analysis_level: str
    given: frozenset[str] = field(default=frozenset(), kw_only=True)
    """The fields that the user set, which the group level does not take from earlier results."""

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
    def curved_drift(self) -> bool:
        """Whether a fit may add drift terms, which it may not to a model that the user named."""
        return self.detrend == "auto"

    @property
    def pools(self) -> bool:
        return self.neighbourhoods != "none"

    def wants(self, method: str) -> bool:
        return not self.methods or method in self.methods

    def check(self) -> None:
        """A method's options raise a `UsageError` here if they do not fit together."""

    def record(self, names: Sequence[str] | None = None) -> dict[str, Any]:
        """These settings, or those that all this level's sidecars hold, as JSON values."""
        if names is None:
            further = GROUP_ONLY if self.analysis_level == "group" else ()
            names = list(options_of(self, *RECORDED, *further))
        return {name: _plain(getattr(self, name)) for name in names}

    def files(self, names: Iterable[str]) -> list[Path]:
        """Those that these options name."""
        declared = options_of(self)
        values = (getattr(self, name) for name in names if not declared[name].pattern)
        items = (x for value in values for x in (value if isinstance(value, tuple) else [value]))
        return [item for item in items if isinstance(item, Path)]


def _plain(value: object) -> object:
    if isinstance(value, Path):
        return value.name
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
