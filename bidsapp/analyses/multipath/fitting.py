"""The multi-path model under the job's settings, for blocks of a group's series."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.analyses.multipath import MultipathOptions
from bidsapp.analyses.shared.clusters import mean_series
from bidsapp.analyses.shared.drift import group_nuisance
from bidsapp.data.clock import Clock
from bidsapp.data.series import Group
from bidsapp.models import multipath
from bidsapp.models.arrays import FloatArray, IntArray, even_sample
from bidsapp.models.multipath import Model, MultipathFit, Smoothness, Start
from bidsapp.models.records import concatenate, in_single_precision
from bidsapp.runtime.parallel import blocks

GroupJob = Job[Group, MultipathOptions]
_BLOCK = 32


def model_of(settings: MultipathOptions, clock: Clock) -> Model:
    model = Model(
        cast(multipath.Estimator, settings.multipath_estimator),
        Smoothness(*settings.multipath_smoothness or ()),
        states=settings.multipath_states,
        starts=settings.multipath_starts,
    )
    if not settings.multipath_duration:
        return model
    shortest, longest = (round(limit / clock.step, 6) for limit in settings.multipath_duration)
    shortest = max(math.ceil(shortest), settings.autoregression, 1)
    return replace(model, shortest=shortest, longest=math.floor(longest))


def scalars(fit: MultipathFit, clock: Clock, model: Model) -> dict[str, FloatArray]:
    """A fit's summaries by stat, in seconds."""
    return {
        "onset": clock.time(fit.onset),
        "onsetlow": clock.time(fit.onset_interval[:, 0]),
        "onsethigh": clock.time(fit.onset_interval[:, 1]),
        "onsetsd": clock.step * fit.onset_sd,
        "duration": clock.step * fit.duration,
        "durationsd": clock.step * fit.duration_sd,
        "effect": fit.effect,
        **({"after": fit.after} if model.states == 3 else {}),
        "responders": fit.responders,
        "responderslow": fit.responders_interval[:, 0],
        "respondershigh": fit.responders_interval[:, 1],
        "unfinished": fit.unfinished,
    }


@dataclass(frozen=True)
class Fitter:
    job: GroupJob
    nuisance: list[FloatArray]
    model: Model

    @classmethod
    def tuned(cls, job: GroupJob, rows: IntArray) -> tuple[Fitter, dict[str, Any]]:
        """With the smoothness that was given or that cross-validation on these rows chooses."""
        group, settings = job.data, job.settings
        fitter = cls(job, group_nuisance(group, settings), model_of(settings, group.clock))
        if fitter.model.estimator != "mple":
            return fitter, {}
        smoothness, validated = fitter.model.smoothness, False
        if len(rows) and not settings.multipath_smoothness:
            sample = rows[even_sample(len(rows), multipath.CV_SAMPLE)]
            arguments = fitter._arguments()
            arguments["start"] = fitter._hewma_start(sample)
            choice = multipath.choose_smoothness(
                group.values[sample], group.baseline_volumes, workers=job.workers, **arguments
            )
            smoothness, validated = choice.smoothness, bool(choice.candidates)
        chosen = {"h": smoothness.decay, "k": smoothness.reach, "lambda": smoothness.strength}
        details = {"Smoothness": chosen, "CrossValidated": validated}
        return replace(fitter, model=replace(fitter.model, smoothness=smoothness)), details

    def fit_rows(self, rows: IntArray) -> MultipathFit:
        def load(block: slice) -> tuple[FloatArray, Start]:
            return self.job.data.values[rows[block]], self._hewma_start(rows[block])

        parts = _blocks(len(rows))
        return concatenate(self.job.workers.share(self._fit, load, parts, "Multi-path"))

    def fit_clusters(self, fit: MultipathFit, rows: IntArray, labels: IntArray) -> MultipathFit:
        """A fit to each cluster's mean series, with the series of decreases turned over."""
        values, signs = self.job.data.values, np.where(fit.effect < 0, -1, 1)

        def cluster(block: slice) -> MultipathFit:
            members = [labels == label + 1 for label in range(block.start, block.stop)]
            series = np.array([mean_series(values, rows[x], signs[x]) for x in members])
            onset = np.array([np.median(fit.onset[x]) for x in members])
            duration = np.array([np.median(fit.duration[x]) for x in members])
            start = Start(onset, duration, np.ones(len(members)))
            return self._fit(series.reshape(len(members), *values.shape[1:]), start)

        return concatenate(self.job.workers.map(cluster, _blocks(int(labels.max(initial=0)), 1)))

    @property
    def _fit(self) -> Callable[[FloatArray, Start], MultipathFit]:
        return partial(_fit_block, self.job.data.baseline_volumes, self._arguments())

    def _arguments(self) -> dict[str, Any]:
        order = self.job.settings.autoregression
        return {"nuisance": self.nuisance, "order": order, "model": self.model}

    def _hewma_start(self, rows: IntArray) -> Start:
        clock, maps = self.job.data.clock, self.job.earlier["hewma"].maps
        onset = (maps["onset"][rows] - clock.start) / clock.step
        return Start(onset, maps["duration"][rows] / clock.step, np.sign(maps["t"][rows]))


def _fit_block(
    baseline: int, arguments: dict[str, Any], series: FloatArray, start: Start
) -> MultipathFit:
    return in_single_precision(multipath.fit_multipath(series, baseline, start=start, **arguments))


def _blocks(count: int, size: int = _BLOCK) -> list[slice]:
    """One empty block if there is nothing to fit, which gives a result without rows."""
    return blocks(count, size) or [slice(0, 0)]
