"""Group `multipath`, on the series that HEWMA passes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Analysis, Job
from bidsapp.analyses.clusters import mean_series, signed_clusters
from bidsapp.analyses.hewma import HEWMA, group_nuisance
from bidsapp.console import log
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Regions
from bidsapp.data.results import Results
from bidsapp.data.series import Group
from bidsapp.models import multipath
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath import MultipathFit, Start
from bidsapp.parallel import blocks
from bidsapp.settings import Settings

_BLOCK = 32
_SCALARS = ("onset", "onsetsd", "duration", "durationsd", "effect", "responders", "unfinished")


@dataclass(frozen=True)
class _Fitter:
    job: Job[Group]
    nuisance: list[FloatArray]

    def fit(self, series: FloatArray, rows: IntArray) -> MultipathFit:
        """Fit (series, people, volumes), starting from HEWMA's epochs at `rows`."""
        group, screen = self.job.data, self.job.earlier["hewma"].maps
        start = Start(
            (screen["onset"][rows] - group.clock.start) / group.clock.step,
            screen["duration"][rows] / group.clock.step,
            np.sign(screen["tthresh"][rows]),
        )
        order = self.job.settings.noise_order
        return multipath.fit_multipath(
            series, group.baseline_volumes, nuisance=self.nuisance, order=order, start=start
        )


def _obstacle(group: Group, settings: Settings) -> str | None:
    return HEWMA.obstacle(group, settings) or multipath.obstacle(
        len(group.participants), group.clock.volumes, group.baseline_volumes, settings.noise_order
    )


def _run(job: Job[Group]) -> Results:
    group, screen = job.data, job.earlier["hewma"].maps["tthresh"]
    fitter = _Fitter(job, group_nuisance(group, job.settings))
    labels = signed_clusters(screen, group.geometry)
    members: list[IntArray] = [
        np.flatnonzero(labels == label) for label in range(1, labels.max() + 1)
    ]
    peaks = np.array([rows[np.abs(screen[rows]).argmax()] for rows in members], dtype=int)
    names = labels[peaks].astype(str)
    if isinstance(group.geometry, Regions):
        names = np.array(group.geometry.locate(peaks)["region"])

    maps, distributions, unconverged = _fit_series(fitter, labels)
    if unconverged:
        message = "Multi-path EM stopped before it converged in %d %s"
        log.warning(message, unconverged, group.geometry.noun)
    tables = {
        "dseg": _cluster_means(maps, members, names),
        "distributions": _distributions(distributions, names, group.clock),
        "participants": _participants(fitter, members, peaks, names),
    }
    summary = f"{np.count_nonzero(labels)} {group.geometry.noun} fitted, in {len(names)} clusters"
    return Results(summary, maps, tables, labels, {"Screen": "hewma", "Unconverged": unconverged})


def _fit_series(fitter: _Fitter, labels: IntArray) -> tuple[dict[str, FloatArray], FloatArray, int]:
    """The maps, each cluster's mean distributions (clusters, 2, volumes), and the failures."""
    group, chosen = fitter.job.data, np.flatnonzero(labels)
    clock = group.clock
    maps = {stat: np.full(len(labels), np.nan) for stat in _SCALARS}
    maps["active"] = np.full((len(labels), clock.volumes), np.nan, dtype=np.float32)
    sums, unconverged = np.zeros((labels.max() + 1, 2, clock.volumes)), 0
    parts = [chosen[block] for block in blocks(len(chosen), _BLOCK)]
    fits = fitter.job.workers.map(
        lambda rows: fitter.fit(group.values[rows], rows), parts, "Multi-path"
    )
    for rows, fit in zip(parts, fits, strict=True):
        for stat, values in zip(_SCALARS, _scalars(fit, clock), strict=True):
            maps[stat][rows] = values
        maps["active"][rows] = fit.active
        both = np.stack([fit.onset_distribution, fit.duration_distribution[:, 1:]], axis=1)
        np.add.at(sums, labels[rows], both)
        unconverged += int(np.sum(~fit.converged))
    return maps, sums[1:] / np.bincount(labels)[1:, None, None], unconverged


def _scalars(fit: MultipathFit, clock: Clock) -> tuple[FloatArray, ...]:
    spans = (clock.step * span for span in (fit.onset_sd, fit.duration, fit.duration_sd))
    return clock.time(fit.onset), *spans, fit.effect, fit.responders, fit.unfinished


def _cluster_means(
    maps: Mapping[str, FloatArray], members: list[IntArray], names: np.ndarray
) -> pd.DataFrame:
    means = {stat: [maps[stat][rows].mean() for rows in members] for stat in _SCALARS}
    sizes = [len(rows) for rows in members]
    return pd.DataFrame({"index": np.arange(len(names)) + 1, "name": names, "size": sizes, **means})


def _distributions(distributions: FloatArray, names: np.ndarray, clock: Clock) -> pd.DataFrame:
    seconds = np.append(clock.times, clock.step * np.arange(1, clock.volumes + 1))
    kinds = np.repeat(["onset", "duration"], clock.volumes)
    return pd.DataFrame(
        {
            "region": np.repeat(names, len(seconds)),
            "distribution": np.tile(kinds, len(names)),
            "time": np.tile(seconds, len(names)),
            "probability": distributions.ravel(),
        }
    )


def _participants(
    fitter: _Fitter, members: list[IntArray], peaks: IntArray, names: np.ndarray
) -> pd.DataFrame:
    """Each person's timing, from a fit to each cluster's mean series."""
    group = fitter.job.data

    def fit(clusters: slice) -> FloatArray:
        series = np.stack([mean_series(group.values, rows) for rows in members[clusters]])
        own = fitter.fit(series, peaks[clusters])
        timing = own.participant_onset, own.participant_duration, own.participant_probability
        return np.stack(timing, axis=-1).reshape(-1, 3)

    parts = fitter.job.workers.map(fit, blocks(len(members), _BLOCK), "Multi-path clusters")
    onset, duration, probability = np.vstack([np.empty((0, 3)), *parts]).T
    return pd.DataFrame(
        {
            "participant_id": np.tile(group.participants, len(names)),
            "region": np.repeat(names, len(group.participants)),
            "onset": group.clock.time(onset),
            "duration": duration * group.clock.step,
            "probability": probability,
        }
    )


MULTIPATH = Analysis("multipath", _obstacle, HEWMA.remedy, _run, HEWMA.options, needs=("hewma",))
