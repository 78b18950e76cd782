"""What several methods use."""

from pathlib import Path

from bidsapp.data.options import file_or, option, option_group
from bidsapp.data.settings import Settings

PARTICIPANT_MODEL = ("detrend", "inference", "noise_model")
"""Options that a group stage ignores if it pools the participants' results, not their series."""


@option_group("known events (fir, bayes)", may_differ=True)
class EventOptions(Settings):
    """Those of every method that fits a session's runs together."""

    events: str | Path | None = option(
        "another events table, whose path may hold {sub}, {ses}, {task} and {run}; or PFM's events",
        None,
        "each run's events.tsv",
        pattern=True,
        **file_or("pfm"),
    )
    contrast: tuple[str, ...] = option('such as "audio - visual"', (), metavar="TEXT")
