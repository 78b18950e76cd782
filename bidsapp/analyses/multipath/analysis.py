"""The steps of group `multipath`, and its maps."""

from typing import Any

import numpy as np

from bidsapp.analyses.base import Analysis, Job, neighbours
from bidsapp.analyses.clusters import mean_of_each
from bidsapp.analyses.hewma import HEWMA
from bidsapp.analyses.multipath import tables
from bidsapp.analyses.multipath.comparisons import compare_timing
from bidsapp.analyses.multipath.fitting import Fitter, model_of, scalars
from bidsapp.analyses.multipath.registration import Registrar, merged
from bidsapp.console import log
from bidsapp.data.geometry import Regions
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Group
from bidsapp.models import multipath
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.hmrf import fit_hmrf
from bidsapp.models.multipath import MultipathFit
from bidsapp.models.multipath.heights import participant_heights
from bidsapp.models.neighbours import Reach, no_adjacency
from bidsapp.settings import MULTIPATH_OPTIONS, Settings

_PUBLISHED_SCREEN = 0.01


def _obstacle(group: Group, settings: Settings) -> str | None:
    size = len(group.participants), group.clock.volumes, group.baseline_volumes
    model = model_of(settings, group.clock)
    return HEWMA.obstacle(group, settings) or multipath.obstacle(
        *size, settings.autoregression, model
    )


def _run(job: Job[Group]) -> Results:
    group, clock, count = job.data, job.data.clock, job.data.geometry.count
    rows = np.flatnonzero(_screened(job))
    registrar = Registrar.of(job)
    shaped, registration = registrar.fit(group.values, rows[registrar.may_need(job, rows)])
    fitter, details = Fitter.tuned(job, np.setdiff1d(rows, shaped))
    places: IntArray = np.searchsorted(rows, shaped)
    fit = merged(fitter.fit_rows(np.delete(rows, places)), registration.first, places)
    if unconverged := int(np.sum(~fit.converged)):
        message = "Multi-path EM stopped before it converged in %d %s"
        log.warning(message, unconverged, group.geometry.noun)
    labels, field = _clusters(fit, rows, job)
    values = scalars(fit, clock, fitter.model)

    # Regions keep their own rows in the tables; voxels are too many, and are given by cluster.
    parts: IntArray
    if isinstance(group.geometry, Regions):
        parts, names, own = np.arange(len(rows)) + 1, group.geometry.locate(rows)["region"], fit
        signs: IntArray = np.ones(len(rows), dtype=int)
        heights = participant_heights(group.values, rows, own, fitter.nuisance)
    else:
        parts, names = labels, np.arange(labels.max(initial=0)) + 1
        series, signs = _cluster_series(group, fit, rows, labels)
        places, registration = registrar.fit(series, names - 1)
        sharp = np.delete(names, places)
        renumbered = np.where(np.isin(labels, sharp), np.searchsorted(sharp, labels) + 1, 0)
        own = merged(fitter.fit_clusters(fit, rows, renumbered), registration.first, places)
        heights = participant_heights(series, names - 1, own, fitter.nuisance)
    rough = fitter.model.estimator == "mle"
    found = {
        "dseg": tables.cluster_means(values, labels),
        "timeseries": tables.activation(fit, labels, clock),
        "distributions": tables.distributions(fit, parts, names, clock, spline=rough),
        "participants": tables.participants(own, names, group),
        "episodes": tables.episodes(own, heights, registration, places, signs, names, group),
        "courses": tables.courses(registration, signs[places], np.asarray(names)[places], clock),
    }
    return Results(
        f"{len(rows)} {group.geometry.noun} fitted, in {labels.max(initial=0)} clusters",
        {
            stat: scattered(own, rows, count)
            for stat, own in {**values, "active": fit.active}.items()
        },
        found,
        np.nan_to_num(scattered(labels, rows, count)).astype(int),
        details | field | {"Unconverged": unconverged, "Registered": len(shaped)},
        contrasts={
            one.label: compare_timing(job, one, fit, rows, own) for one in group.comparisons
        },
    )


def _cluster_series(
    group: Group, fit: MultipathFit, rows: IntArray, labels: IntArray
) -> tuple[FloatArray, IntArray]:
    """Each cluster's mean with its decreases turned over, and the sign of most of its series."""
    signs = np.ones(group.geometry.count, dtype=int)
    signs[rows[fit.effect < 0]] = -1
    members = [rows[labels == label + 1] for label in range(labels.max(initial=0))]
    usual = np.array([-1 if signs[cluster].sum() < 0 else 1 for cluster in members], dtype=int)
    return mean_of_each(group.values, members, signs), usual


def _screened(job: Job[Group]) -> BoolArray:
    """By default, where a test finds a response or a difference: the fit finds epochs in noise."""
    group, hewma = job.data, job.earlier["hewma"]
    if group.screen is not None or job.settings.multipath_screen == "none":
        log.warning("Without HEWMA's screen, multi-path finds epochs in noise too: see HEWMA's q")
        return np.ones(group.geometry.count, dtype=bool) if group.screen is None else group.screen
    published = job.settings.inference == "paper"
    passed = hewma.maps["p"] < _PUBLISHED_SCREEN if published else hewma.maps["tthresh"] != 0
    for contrast in hewma.contrasts.values():
        passed |= contrast.maps["tthresh"] != 0
    if not published and "episodes" in job.earlier:
        episodes, labels = job.earlier["episodes"].maps["count"] > 0, job.earlier["episodes"].labels
        # A lone voxel that only one of the two tests passes is most often a false discovery.
        passed |= episodes if labels is None else episodes & (np.bincount(labels)[labels] > 1)
    return passed


def _clusters(
    fit: MultipathFit, rows: IntArray, job: Job[Group]
) -> tuple[IntArray, dict[str, Any]]:
    """Labels from 1 for the fitted rows, by the paper's five features; 0 where a fit has none."""
    features = np.column_stack([fit.onset, fit.onset_sd, fit.duration, fit.duration_sd, fit.effect])
    known, labels = np.isfinite(features.sum(axis=1)), np.zeros(len(rows), dtype=int)
    if not known.any():
        return labels, {}
    near, used = neighbours(job.data.geometry, job.settings, Reach.FACES), rows[known]
    adjacency = no_adjacency(len(used)) if near is None else near[used][:, used]
    field = fit_hmrf(
        features[known],
        adjacency,
        clusters=job.settings.multipath_clusters,
        seed=job.settings.random_seed,
        workers=job.workers,
    )
    labels[known] = np.unique(field.labels, return_inverse=True)[1] + 1
    aic = {str(count): round(value, 1) for count, value in field.aic.items() if np.isfinite(value)}
    return labels, {"SpatialCoupling": round(field.beta, 3), "AIC": aic}


MULTIPATH = Analysis(
    "multipath",
    _obstacle,
    "Check --baseline, --crop and the --multipath options",
    _run,
    (*HEWMA.options, *MULTIPATH_OPTIONS, "neighbourhoods"),
    needs=("hewma", "episodes"),
    revision=1,
)
