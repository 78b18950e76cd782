"""People's timing in a group's series, each by the model that suits it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bidsapp.analyses.base import Job
from bidsapp.analyses.multipath import MultipathOptions
from bidsapp.analyses.multipath.fitting import Fitter
from bidsapp.analyses.multipath.registration import Registrar, merged
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.data.series import Group
from bidsapp.models.arrays import IntArray
from bidsapp.models.group import GroupSeries
from bidsapp.models.multipath import MultipathFit
from bidsapp.models.multipath.differences import BothConditions
from bidsapp.models.registration import Registration
from bidsapp.runtime.console import log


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
class Timer:
    """Times the screened series, and then the means of their clusters."""

    fitter: Fitter
    registrar: Registrar
    screened: Timed
    details: dict[str, Any]

    @classmethod
    def of(cls, job: Job[Group, MultipathOptions], rows: IntArray) -> "Timer":
        group, registrar = job.data, Registrar.of(job)
        shaped, registration = registrar.fit(group.values, rows[registrar.may_need(job, rows)])
        fitter, details = Fitter.tuned(job, np.setdiff1d(rows, shaped))
        places: IntArray = np.searchsorted(rows, shaped)
        fit = merged(fitter.fit_rows(np.delete(rows, places)), registration.first, places)
        if unconverged := int(np.sum(~fit.converged)):
            message = "Multi-path EM stopped before it converged in %d %s"
            log.warning(message, unconverged, group.geometry.element_name)
        timed = Timed(group.values, rows, fit, registration, places, np.ones(len(rows), dtype=int))
        details |= {"Unconverged": unconverged, "Registered": len(shaped)}
        return cls(fitter, registrar, timed, details)

    @classmethod
    def of_conditions(cls, job: Job[Group, MultipathOptions], rows: IntArray) -> "Timer":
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
        means = merged(self.fitter.fit_clusters(fit, rows, renumbered), registration.first, places)
        majority = np.array(
            [-1 if signs[cluster].sum() < 0 else 1 for cluster in members], dtype=int
        )
        return Timed(series, names - 1, means, registration, places, majority)
