"""Group `hewma`."""

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.changes import OPTIONS, change_results
from bidsapp.console import log
from bidsapp.data.results import Results
from bidsapp.data.series import Group
from bidsapp.models import hewma
from bidsapp.models.arrays import FloatArray
from bidsapp.models.hewma.noise import baseline_suffices
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.settings import Settings

_MIN_FREEDOM = 5


def group_nuisance(group: Group, settings: Settings) -> list[FloatArray]:
    return [drift_and_confounds(own, settings.detrend) for own in group.regressors]


def _obstacle(group: Group, settings: Settings) -> str | None:
    volumes = group.clock.volumes
    if reason := hewma.obstacle(len(group.participants), volumes, group.baseline_volumes):
        return reason
    for participant, own in zip(group.participants, group_nuisance(group, settings), strict=True):
        if volumes - (rank := nuisance_basis(own, volumes).shape[1]) < _MIN_FREEDOM:
            return f"drift and confounds take {rank} of the {volumes} volumes of {participant}"
    return None


def _run(job: Job[Group]) -> Results:
    group, settings, baseline = job.data, job.settings, job.data.baseline_volumes
    nuisance = group_nuisance(group, settings)
    people = len(group.participants)
    if (least := 2.0 ** (1 - people)) > settings.alpha:
        message = "With %d participants no p can be below %g, so nothing can reach --alpha %g"
        log.warning(message, people, least, settings.alpha)
    fit = hewma.fit_hewma(
        group.values,
        baseline,
        nuisance=nuisance,
        smoothing=settings.ewma_lambda,
        order=settings.noise_order,
        permutations=settings.permutations,
        alpha=settings.alpha,
        seed=settings.random_seed,
        workers=job.workers,
    )
    at_rest = [nuisance_basis(own[:baseline], baseline) for own in nuisance]
    modelled = baseline_suffices(at_rest, settings.noise_order)
    if not modelled:
        log.info("The baseline is too short for a noise model, so weights assume white noise")
    details = {"SignFlips": fit.flips, "NoiseFrom": "baseline" if modelled else "differences"}
    more = {"pfwe": fit.familywise_p, "chart": fit.chart}
    return change_results(fit, group.clock, group.geometry, more, details)


HEWMA = Analysis(
    "hewma",
    _obstacle,
    "Check --baseline and --crop, which the group level can set anew",
    _run,
    (*OPTIONS, "permutations"),
)
