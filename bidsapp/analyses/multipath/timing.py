"""People's timing in a group's series: by one sharp epoch each, or else by registration."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from bidsapp.analyses.episodes.results import known_baseline
from bidsapp.analyses.multipath.fitting import Fitter, GroupJob
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.analyses.shared.drift import group_nuisance
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.episodes import GroupModel
from bidsapp.models.group import GroupSeries
from bidsapp.models.multipath import MultipathFit
from bidsapp.models.multipath.differences import BothConditions
from bidsapp.models.records import concatenate, in_single_precision, take
from bidsapp.models.registration import Registration, fit_registration
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import Workers, blocks

_BLOCK = 16


@dataclass(frozen=True)
class Timed:
    """The timing of some `rows` of `series`."""

    series: GroupSeries
    rows: IntArray
    fit: MultipathFit
    registration: Registration
    places: IntArray
    """The positions, among the rows, of those that were registered."""
    signs: IntArray
    """-1 where a series has been turned over."""


@dataclass(frozen=True)
class Registrar:
    """Times, by registration, the series that one sharp epoch a person cannot describe."""

    model: GroupModel | None
    """None where the job asks for the paper's model everywhere."""
    workers: Workers

    @classmethod
    def of(cls, job: GroupJob) -> Registrar:
        group, settings = job.data, job.settings
        as_published = settings.inference == "paper" or "episodes" not in job.earlier
        if as_published or settings.multipath_states == 3 or settings.multipath_duration:
            return cls(None, job.workers)
        nuisance, baseline = group_nuisance(group, settings), known_baseline(group)
        model = GroupModel.of(group.values, baseline, nuisance, None, settings.curved_drift)
        return cls(model, job.workers)

    def fit(self, series: GroupSeries, rows: IntArray) -> tuple[IntArray, Registration]:
        """Those of these rows that need registration, and its results for them alone."""
        if self.model is None:
            return rows[:0], Registration.none(*series.shape[1:])
        parts = [rows[block] for block in blocks(len(rows), _BLOCK)]
        fit = partial(_shaped_only, self.model)
        found = [*self.workers.share(fit, lambda x: (series[x],), parts, "Registering people")]
        shaped = np.concatenate([np.zeros(0, dtype=bool), *(part.shaped for part in found)])
        return rows[shaped], _joined([Registration.none(*series.shape[1:]), *found])

    def may_need(self, job: GroupJob, rows: IntArray) -> BoolArray:
        """All but the rows whose cluster of episodes is, in its mean, one sharp epoch a person."""
        labels = job.earlier["episodes"].labels if self.model else None
        if labels is None:
            return np.ones(len(rows), dtype=bool)
        large = np.flatnonzero(np.bincount(labels)[1:] > 1) + 1
        members = [np.flatnonzero(labels == label) for label in large]
        means = mean_of_each(job.data.values, members)
        sharp = np.delete(large, self.fit(means, np.arange(len(large)))[0])
        return ~np.isin(labels[rows], sharp)


@dataclass(frozen=True)
class Timer:
    """Times the screened series, and then the means of their clusters."""

    fitter: Fitter
    registrar: Registrar
    screened: Timed
    details: dict[str, Any]

    @classmethod
    def of(cls, job: GroupJob, rows: IntArray) -> Timer:
        group, registrar = job.data, Registrar.of(job)
        shaped, registration = registrar.fit(group.values, rows[registrar.may_need(job, rows)])
        fitter, details = Fitter.tuned(job, np.setdiff1d(rows, shaped))
        places: IntArray = np.searchsorted(rows, shaped)
        fit = _merged(fitter.fit_rows(np.delete(rows, places)), registration.first, places)
        if unconverged := int(np.sum(~fit.converged)):
            message = "Multi-path EM stopped before it converged in %d %s"
            log.warning(message, unconverged, group.geometry.element_name)
        timed = Timed(group.values, rows, fit, registration, places, np.ones(len(rows), dtype=int))
        details |= {"Unconverged": unconverged, "Registered": len(shaped)}
        return cls(fitter, registrar, timed, details)

    @classmethod
    def of_conditions(cls, job: GroupJob, rows: IntArray) -> Timer:
        """One fit to everyone in A and then everyone in B, which does not know which is which."""
        first, second = job.data.conditions
        both = replace(
            job.data,
            participants=[*job.data.participants] * 2,
            values=BothConditions(first.values, second.values),
            regressors=[*first.regressors, *second.regressors],
            conditions=(),
        )
        return cls.of(replace(job, data=both), rows)

    def clusters(self, labels: IntArray) -> Timed:
        """Each cluster's mean with its decreases turned over. `labels` are of the screened rows."""
        values, rows, fit = self.screened.series, self.screened.rows, self.screened.fit
        signs, names = np.ones(values.shape[0], dtype=int), np.arange(labels.max(initial=0)) + 1
        signs[rows[fit.effect < 0]] = -1
        members = [rows[labels == name] for name in names]
        series = mean_of_each(values, members, signs)
        places, registration = self.registrar.fit(series, names - 1)
        sharp = np.delete(names, places)
        renumbered = np.where(np.isin(labels, sharp), np.searchsorted(sharp, labels) + 1, 0)
        means = _merged(self.fitter.fit_clusters(fit, rows, renumbered), registration.first, places)
        majority = np.where([signs[cluster].sum() < 0 for cluster in members], -1, 1)
        return Timed(series, names - 1, means, registration, places, majority)


def _merged(sharp: MultipathFit, registered: MultipathFit, places: IntArray) -> MultipathFit:
    """With the rows of `registered` at these places, and those of `sharp` at the others."""
    if not len(places):
        return sharp
    others = np.delete(np.arange(len(sharp.onset) + len(places)), places)
    order, both = np.argsort(np.append(others, places)), concatenate([sharp, registered])
    return MultipathFit(*(memory.taken(getattr(both, x.name), order) for x in fields(both)))


def _shaped_only(model: GroupModel, series: FloatArray) -> Registration:
    fit = fit_registration(series, model)
    rows = np.flatnonzero(fit.shaped)
    people = replace(fit.people, series=np.searchsorted(rows, fit.people.series))
    first = in_single_precision(take(fit.first, rows))
    return Registration(fit.shaped, first, people, fit.observed[rows], fit.fitted[rows])


def _joined(parts: list[Registration]) -> Registration:
    starts = np.cumsum([0, *(len(part.fitted) for part in parts)])
    pairs = zip(parts, starts, strict=False)
    people = [replace(part.people, series=part.people.series + start) for part, start in pairs]
    return Registration(
        np.ones(starts[-1], dtype=bool),
        concatenate(in_single_precision(part.first) for part in parts),
        concatenate(people),
        memory.joined([part.observed for part in parts]),
        memory.joined([part.fitted for part in parts]),
    )
