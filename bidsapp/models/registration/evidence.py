"""What each person's series says of a curve, given their own drift, confounds and noise."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes.design import Cosines
from bidsapp.models.episodes.spectrum import pooled_spectra

AMPLITUDE_SD = 0.4
"""The SD of people's heights, over the group's. With more, responders look like non-responders."""
_FLOOR = 0.1
"""Added power, as a share of the median band's. Even in clean data, people's edges differ."""


@dataclass(frozen=True)
class Evidence:
    """People share the shape of the noise spectrum, and differ in its level."""

    cosines: Cosines
    power: FloatArray
    """(bands,)."""
    nuisance: FloatArray
    """(people, k, cosines): whitened and orthonormal."""
    series: FloatArray
    """(people, cosines): whitened, and less the nuisance."""
    precision: FloatArray
    """(people,)."""

    @classmethod
    def of(
        cls, cosines: Cosines, series: FloatArray, bases: FloatArray, noise: FloatArray
    ) -> Evidence:
        """For (people, volumes) with nuisance (people, k, volumes), and `noise` from a fit."""
        floor = 1e-5 * np.mean(series**2)
        columns = cosines.transform(bases)
        freedom = np.maximum(cosines.band_sums(1 - np.sum(columns**2, axis=1)), 1e-3)
        squares = cosines.band_sums(cosines.transform(noise) ** 2) + floor * freedom
        level = np.mean(squares / np.diff(cosines.edges), axis=1, keepdims=True)
        shared = np.mean(squares / level, axis=0, keepdims=True)
        power = np.exp(pooled_spectra(shared, freedom.mean(axis=0), cosines.frequency, len(series)))
        power = power[0] + _FLOOR * np.median(power)
        precision = freedom.sum(axis=1) / (squares @ (1 / power))

        root = cosines.by_cosine(power**-0.5)
        columns = columns * root
        products = columns @ columns.mT + 1e-9 * root.min() ** 2 * np.eye(columns.shape[1])
        nuisance = np.linalg.inv(np.linalg.cholesky(products)) @ columns
        white = cosines.transform(series) * root
        white -= (np.vecdot(nuisance, white[:, None])[:, None] @ nuisance)[:, 0]
        return cls(cosines, power, nuisance.astype(np.float32), white.astype(np.float32), precision)

    def whitened(self, curves: FloatArray) -> FloatArray:
        root = self.cosines.by_cosine(self.power**-0.5).astype(np.float32)
        return self.cosines.transform(curves.astype(np.float32)) * root

    def weigh(self, curves: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The score and information (people, curves) for the height of each (curves, volumes)."""
        white = self.whitened(curves)
        absorbed = (self.nuisance.reshape(-1, white.shape[1]) @ white.T) ** 2
        absorbed = absorbed.reshape(len(self.series), -1, len(white)).sum(axis=1)
        information = np.maximum(np.vecdot(white, white) - absorbed, 0)
        return self.series @ white.T * self.precision[:, None], information * self.precision[
            :, None
        ]

    def cleaned(self, white: FloatArray) -> FloatArray:
        """Project each person's nuisance out of their whitened curves (people, curves, cosines)."""
        return white - white @ self.nuisance.mT @ self.nuisance


def log_ratio(score: FloatArray, information: FloatArray) -> FloatArray:
    """The log likelihood ratio of a response whose height is normal about 1, against none."""
    precision = AMPLITUDE_SD**-2
    total = information + precision
    return 0.5 * ((score + precision) ** 2 / total - precision - np.log(total / precision))


def amplitude(score: FloatArray, information: FloatArray) -> FloatArray:
    """The posterior mean of the height, as a multiple of the group's."""
    return (score + AMPLITUDE_SD**-2) / (information + AMPLITUDE_SD**-2)


def shifted(curve: FloatArray, lags: IntArray) -> FloatArray:
    """(..., volumes): the curve, later by each lag, and level beyond its ends."""
    return curve[np.clip(np.arange(len(curve)) - lags[..., None], 0, len(curve) - 1)]
