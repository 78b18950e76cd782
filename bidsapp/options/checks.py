"""Options that are valid each alone, but not together."""

from bidsapp.data.methods import LEVELS, METHODS, session_methods, stages
from bidsapp.data.names import bare_label, level_key
from bidsapp.data.options import SPAN, Role, flag, options_of
from bidsapp.data.settings import WITHIN_ENTITIES, Settings
from bidsapp.runtime.errors import UnknownLevelError, UsageError
from bidsapp.runtime.version import __version__


def check_settings(settings: Settings) -> None:
    level = settings.analysis_level
    if level not in LEVELS:
        raise UnknownLevelError(level, "this is not an analysis level", "Use participant or group")
    for method in settings.methods:
        if method not in stages(level):
            cause = f"version {__version__} has no {level} method {method!r}"
            raise UsageError("--methods", cause, f"Choose from {', '.join(stages(level))}")
    for name, option in options_of(settings).items():
        span = getattr(settings, name) if SPAN.items() <= option.parsing.items() else None
        if span and span[0] >= span[1]:
            raise UsageError(flag(name), "START is not before END", "Give the earlier time first")
    if level == "participant":
        _check_unused(settings)
    _check_within(settings)
    _check_align(settings)
    if settings.reports_only and settings.no_report:
        raise UsageError("--reports-only", "--no-report is given too", "Give one or the other")
    for declared in METHODS.values():
        declared.options.check(settings)
    if settings.confounds and "none" in settings.confounds and len(settings.confounds) > 1:
        raise UsageError("--confounds", "none is given with other names", "Give one or the other")
    for name in ("bids_dir", "derivatives", "raw_dir"):
        if settings.output_dir == getattr(settings, name):
            source = "BIDS_DIR" if name == "bids_dir" else flag(name)
            cause = f"OUTPUT_DIR is the same as {source}"
            raise UsageError(settings.output_dir, cause, "Choose a separate folder for results")


def _check_align(settings: Settings) -> None:
    if settings.align == "":
        raise UsageError("--align", "its value is empty", "Give a trial_type of events.tsv")
    if not settings.align or settings.analysis_level != "group":
        if settings.crop and settings.crop[0] < 0:
            remedy = "Give 0 or more. Only a group with --align has earlier times"
            raise UsageError("--crop", "START is negative", remedy)
        return
    if settings.methods and set(settings.methods) <= set(joining := session_methods()):
        cause = f"{' and '.join(joining)} already count time from each event"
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


def _check_unused(settings: Settings) -> None:
    """An option that no method of a participant's job would read is a mistake."""
    declared = stages("participant")
    for name in sorted(settings.given):
        users = [x for x in declared if name in options_of(METHODS[x].options, Role.METHOD)]
        if users and not any(declared[x].default or x in settings.methods for x in users):
            cause = f"it belongs to the {' or '.join(users)} method"
            raise UsageError(flag(name), cause, f"Add --methods {users[0]}")
    distributed = [name for name, stage in declared.items() if stage.distributed]
    if settings.dask_scheduler and not set(distributed) & set(settings.methods):
        cause = f"at the participant level only {' or '.join(distributed)} uses a cluster"
        remedy = "Leave it out, and run a job for each participant"
        raise UsageError("--dask-scheduler", cause, remedy)
