"""Options that are valid each alone, but not together."""

from pathlib import Path

from bidsapp import __version__
from bidsapp.data.names import bare_label, level_key
from bidsapp.errors import UnknownLevelError, UsageError
from bidsapp.settings import (
    BAYES_OPTIONS,
    FIR_OPTIONS,
    JOINING,
    METHODS,
    RECORDED,
    WITHIN_ENTITIES,
    Settings,
    flag,
)


def check_settings(settings: Settings) -> None:
    level = settings.analysis_level
    if level not in METHODS:
        raise UnknownLevelError(level, "this is not an analysis level", "Use participant or group")
    for method in settings.methods:
        if method not in METHODS[level]:
            cause = f"version {__version__} has no {level} method {method!r}"
            raise UsageError("--methods", cause, f"Choose from {', '.join(METHODS[level])}")
    for name in ("crop", "fir_window", "fir_peak"):
        if (span := getattr(settings, name)) and span[0] >= span[1]:
            raise UsageError(flag(name), "START is not before END", "Give the earlier time first")
    if level == "participant":
        _check_owners(settings)
    _check_within(settings)
    _check_align(settings)
    if settings.reports_only and settings.no_report:
        raise UsageError("--reports-only", "--no-report is given too", "Give one or the other")
    named: dict[str, Path] = {}
    for path in settings.fir_restriction:
        if (other := named.setdefault(path.name, path)) != path:
            cause = f"{other} has the same name, and a restriction's outputs are named after it"
            raise UsageError(path, cause, "Rename one of them")
    if (limits := settings.multipath_duration) and limits[0] > limits[1]:
        raise UsageError("--multipath-duration", "MIN is above MAX", "Give the shorter time first")
    if settings.pfm_solver == "ridge" and settings.asks_for_lasso:
        cause = "--pfm-model and --pfm-penalty belong to the lasso solver"
        raise UsageError("--pfm-solver", cause, "Leave them out, or give --pfm-solver lasso")
    if settings.confounds and "none" in settings.confounds and len(settings.confounds) > 1:
        raise UsageError("--confounds", "none is given with other names", "Give one or the other")
    for name in ("bids_dir", "derivatives", "raw_dir"):
        if settings.output_dir == getattr(settings, name):
            source = "BIDS_DIR" if name == "bids_dir" else flag(name)
            cause = f"OUTPUT_DIR is the same as {source}"
            raise UsageError(settings.output_dir, cause, "Choose a folder of its own for results")


def _check_align(settings: Settings) -> None:
    if settings.align == "":
        raise UsageError("--align", "its value is empty", "Give a trial_type of events.tsv")
    if not settings.align or settings.analysis_level != "group":
        if settings.crop and settings.crop[0] < 0:
            remedy = "Give 0 or more. Only a group with --align has earlier times"
            raise UsageError("--crop", "START is negative", remedy)
        return
    if settings.methods and set(settings.methods) <= set(JOINING):
        cause = "fir and bayes already count time from each event"
        raise UsageError("--align", cause, "Leave it out")
    if settings.crop and settings.baseline is not None:
        cause = "with --align, the baseline is all that --crop leaves before the event"
        raise UsageError("--baseline", cause, "Give one or the other")
    if settings.crop and not settings.crop[0] < 0 < settings.crop[1]:
        cause = "with --align its times count from the event, and they must enclose it"
        raise UsageError("--crop", cause, "Give a START below 0 and an END above, such as -120 300")


def _check_within(settings: Settings) -> None:
    if settings.within:
        factor, *levels = settings.within
        if not all(settings.within):
            raise UsageError("--within", "one of its values is empty", "Give FACTOR, A and B")
        key = WITHIN_ENTITIES.get(factor.lower())
        if len({level_key(bare_label(level, key) if key else level) for level in levels}) == 1:
            cause = f"{levels[0]!r} and {levels[1]!r} are the same level"
            raise UsageError("--within", cause, "Give two different ones")


def _check_owners(settings: Settings) -> None:
    """An option that no method of the job would read is a mistake."""
    owners = {"fir": FIR_OPTIONS, "bayes": BAYES_OPTIONS}
    for name in sorted(settings.given.difference(RECORDED)):
        methods = [method for method, options in owners.items() if name in options]
        if methods and not set(methods) & set(settings.methods):
            cause = f"it belongs to the {' or '.join(methods)} method"
            raise UsageError(flag(name), cause, f"Add --methods {methods[0]}")
    if settings.dask_scheduler and "bayes" not in settings.methods:
        cause = "at the participant level only bayes uses a cluster"
        raise UsageError(
            "--dask-scheduler", cause, "Leave it out, and run a job for each participant"
        )
    for name, asked in (
        ("bayes_knots", settings.bayes_knots == "adaptive"),
        ("bayes_varying", settings.bayes_varying),
    ):
        if asked and not settings.bayes_sample:
            cause = "only sampling can fit it, and --bayes-sample is 0"
            raise UsageError(flag(name), cause, "Leave one of them out")
