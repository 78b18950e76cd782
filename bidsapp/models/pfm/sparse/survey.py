"""What a run holds beyond the rare responses that have been fitted to it."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray, even_sample
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.nuisance import residuals
from bidsapp.models.pfm.dense.courses import shared_courses
from bidsapp.models.pfm.dense.ongoing import Ongoing
from bidsapp.models.pfm.sparse.deconvolution import Deconvolution
from bidsapp.models.pfm.uncertainty import unit_rows
from bidsapp.runtime.parallel import blocks

_SAMPLE, _BLOCK = 2048, 512


@dataclass(frozen=True)
class Survey:
    ongoing: Ongoing
    evidence: FloatArray
    """(rows,): each series' log Bayes factor for ongoing activity."""
    courses: FloatArray
    """(courses, volumes): what the likeliest series share, apart from their fitted responses."""
    missed: FloatArray
    """The same courses with those responses left in, where they are the lesser part. Each rises
    when most of its series do."""

    @classmethod
    def of(
        cls, fitted: Deconvolution, rows: IntArray, repetition_time: float, alpha: float
    ) -> Survey:
        design = fitted.design
        ongoing = Ongoing.learned(
            _sample(fitted, rows), design.hrf, design.basis, repetition_time, alpha
        )
        parts = [rows[part] for part in blocks(len(rows), _BLOCK)]
        evidence = np.hstack(
            list(design.workers.map(lambda x: ongoing.evidence(_remainder(fitted, x)), parts))
        )
        likeliest = rows[np.argsort(-evidence, kind="stable")[:_SAMPLE]]
        both = np.array([_remainder(fitted, likeliest), fitted.series[likeliest]])
        sums = [np.sum(weights * both, axis=1) for weights in shared_courses(both[0], design.hrf)]
        courses, whole = residuals(np.array(sums, dtype=float), design.basis).swapaxes(0, 1)
        missed = whole[courses.var(axis=1) > whole.var(axis=1) / 2]
        missed *= np.sign(np.sum((missed @ unit_rows(both[1]).T) ** 3, axis=1, keepdims=True))
        return cls(ongoing, evidence, unit_rows(courses), missed)

    def add_ongoing(self, fitted: Deconvolution, rows: IntArray, alpha: float) -> bool:
        """Add it to the fit's activity, if any series shows some; and say whether any did."""
        # By Markov's inequality, the inverse of a Bayes factor is a p-value.
        if q_values(np.exp(-np.maximum(self.evidence, 0))).min() > alpha:
            return False
        estimate = self.ongoing.estimator(_sample(fitted, rows), self.courses)

        def add(part: slice) -> None:
            fitted.activity[rows[part]] += estimate(_remainder(fitted, rows[part]))

        list(fitted.design.workers.map(add, blocks(len(rows), _BLOCK), "PFM ongoing activity"))
        return True


def _sample(fitted: Deconvolution, rows: IntArray) -> FloatArray:
    return _remainder(fitted, rows[even_sample(len(rows), _SAMPLE)])


def _remainder(fitted: Deconvolution, rows: IntArray) -> FloatArray:
    return residuals(fitted.residuals(rows), fitted.design.basis)
