"""What the job's settings mean to the episodes' model."""

from typing import Any

from bidsapp.analyses.base import Job
from bidsapp.data.series import Group, PreparedRun


def known_baseline(data: PreparedRun | Group) -> int:
    """The volumes of rest. The method needs none, so it does not rely on a guess."""
    return 0 if data.frame.baseline.source == "guess" else data.baseline_volumes


def model_arguments(job: Job[Any]) -> dict[str, Any]:
    return {
        "curved_drift": job.settings.curved_drift,
        "alpha": job.settings.alpha,
        "seed": job.settings.random_seed,
        "workers": job.workers,
    }
