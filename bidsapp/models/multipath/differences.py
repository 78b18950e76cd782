"""What a linear model of people is given, when their timing or their responses are compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.group import GroupSeries, compared_values
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.values import Coefficient
from bidsapp.models.multipath.measures import MEASURES
from bidsapp.models.multipath.result import MultipathFit

_QUANTILE, _LIMIT_FACTOR = 0.9, 2.5
"""Times are winsorised at this factor times this quantile of the deviations: 4 SDs, if normal."""
_LEAST_ERROR = 0.8
"""The floor on the error, as a share of the binomial error. All of it would cost too much power."""


@dataclass(frozen=True)
class BothConditions:
    """The `GroupSeries` of everyone in A, and then everyone in B."""

    first: GroupSeries
    second: GroupSeries

    @property
    def shape(self) -> Sequence[int]:
        count, people, volumes = self.first.shape
        return count, 2 * people, volumes

    def __getitem__(self, rows: IntArray, /) -> FloatArray:
        return np.concatenate([self.first[rows], self.second[rows]], axis=1)


@dataclass(frozen=True)
class Compared:
    """One of the `MEASURES`."""

    values: FloatArray
    """(series, people): each person's value, or A minus B."""
    weights: FloatArray
    """(series, people): 0 for a person who lacks either condition."""
    by_condition: FloatArray
    reliability: FloatArray
    """These two are (conditions, series, people)."""

    @classmethod
    def of(cls, fit: MultipathFit, name: str, people: IntArray, paired: bool = False) -> Compared:
        """If `paired`, the fit is of everyone in condition A, and then everyone in B."""
        by_condition, reliability = (
            np.array(np.split(measures[:, MEASURES.index(name)], 1 + paired, axis=1), float)[
                ..., people
            ]
            for measures in (fit.unbiased, fit.reliability)
        )
        with np.errstate(divide="ignore"):
            weights = 1 / np.sum(1 / reliability, axis=0)
        values = compared_values(by_condition)
        values = values if name == "responders" else winsorised(values, weights)
        return cls(values, weights, by_condition, reliability)


def winsorised(values: FloatArray, weights: FloatArray) -> FloatArray:
    """(series, people), with a limit on any one person's weighted distance from the median.

    Real noise holds events, such as a deep breath, by which a person is timed minutes out. One such
    time would hide any difference. The limit knows nothing of who is in which group.
    """
    clipped, rows = values.copy(), np.isfinite(values).any(axis=1)
    if rows.any():
        median = np.nanmedian(values[rows], axis=1, keepdims=True)
        deviations = weights[rows] * (values[rows] - median)
        limit = _LIMIT_FACTOR * np.nanquantile(np.abs(deviations), _QUANTILE, axis=1, keepdims=True)
        clipped[rows] = median + deviations.clip(-limit, limit) / weights[rows]
    return clipped


def with_counting_error(
    found: Coefficient, responses: Compared, contrast: Contrast | None
) -> Coefficient:
    """Give a difference in the share who respond at least the error that counting people has.

    Where everyone in a group seems to respond, their values hardly differ, and their spread says
    nothing of the rare person who does not or is misclassified. So the error has a floor: a
    binomial one or, in pairs, that of misclassification and of one person who responds in a single
    condition.

    Parameters
    ----------
    found : Coefficient
        The estimates, intervals and p-values (series,) from a linear model of `responses`.
    responses : Compared
        The measure "responders", with people's weights.
    contrast : Contrast or None
        That linear model; None for the mean.

    Returns
    -------
    Coefficient
        The same estimates, with intervals and p-values that are no smaller than the floor gives.
    """
    weights = responses.weights
    fit = (contrast or Contrast.mean(weights.shape[1])).weighted(weights)
    size = responses.reliability.sum(axis=(0, 2))[:, None]
    total = np.nansum(responses.reliability * responses.by_condition, axis=(0, 2))[:, None]
    share = (total.clip(0, size) + 1) / (size + 2)
    variance = share * (1 - share) * np.ones_like(weights)  # each person's, times their weight
    if len(responses.by_condition) == 2:
        variance = variance * (1 - 2 * weights) + weights / (size / 2 + 1)
    error = _LEAST_ERROR * np.sqrt(np.vecdot(fit.weights, variance) + 1e-100)
    error /= fit.weights.sum(axis=1) + 1e-100
    return Coefficient(
        found.estimate,
        np.minimum(found.low, found.estimate + ndtri(0.025) * error),
        np.maximum(found.high, found.estimate + ndtri(0.975) * error),
        np.maximum(found.p, 2 * ndtr(-np.abs(found.estimate) / error)),
    )
