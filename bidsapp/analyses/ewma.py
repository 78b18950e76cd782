"""Participant `ewma`."""

import numpy as np

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.changes import OPTIONS, change_results
from bidsapp.console import log
from bidsapp.data.results import Results
from bidsapp.data.series import PreparedRun
from bidsapp.models import ewma
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.settings import Settings

_HIGH_DISPERSION = 1.5


def _obstacle(run: PreparedRun, settings: Settings) -> str | None:
    nuisance, rest = drift_and_confounds(run.regressors, settings.detrend), run.baseline_volumes
    if reason := ewma.obstacle(len(nuisance), rest, nuisance, settings.noise_order):
        return reason
    varies = np.ptp(run.series.values[:, :rest], axis=1).any()
    return None if varies else "no series varies during the baseline"


def _run(job: Job[PreparedRun]) -> Results:
    run, settings, series = job.data, job.settings, job.data.series
    fit = ewma.fit_ewma(
        series.values,
        run.baseline_volumes,
        nuisance=drift_and_confounds(run.regressors, settings.detrend),
        smoothing=settings.ewma_lambda,
        order=settings.noise_order,
        alpha=settings.alpha,
        seed=settings.random_seed,
        workers=job.workers,
    )
    if fit.dispersion > _HIGH_DISPERSION:
        log.warning(
            "The typical EWMA chart varies %.1f times as much as the baseline's noise explains. "
            "Either most series respond, or slow noise makes these p-values too small",
            fit.dispersion,
        )
    details = {
        "NoiseCoefficients": np.round(fit.noise_coefficients, 3).tolist(),
        "Dispersion": round(fit.dispersion, 3),
    }
    return change_results(fit, series.clock, series.geometry, {}, details)


EWMA = Analysis(
    "ewma",
    _obstacle,
    "Give a longer --baseline if the run has one, or fewer --confounds",
    _run,
    OPTIONS,
)
