"""The three ways to estimate a distribution from the expected counts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.multipath.model import Model
from bidsapp.models.multipath.penalty import penalty_for

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
"""Eq. 8, with j = 2."""
_LEAST_SHARE = 1e-14
"""EM multiplies each probability, and could never raise one of zero."""


class Rule(Protocol):
    """How one distribution, held as logits, is scored and updated."""

    def evaluate(self, logits: FloatArray) -> tuple[FloatArray, float]:
        """The distribution that the logits stand for, and their penalty."""

    def improve(self, logits: FloatArray, counts: FloatArray) -> FloatArray:
        """The logits after an M-step."""


@dataclass(frozen=True)
class Unpenalised:
    """The shares of the counts (Eqs. 28 and 29), smoothed by Eq. 8 or not."""

    smoothed: bool

    def evaluate(self, logits: FloatArray) -> tuple[FloatArray, float]:
        weights = np.exp(logits - logits.max())
        return weights / weights.sum(), 0.0

    def improve(self, logits: FloatArray, counts: FloatArray) -> FloatArray:
        if not (total := counts.sum()) > 0:
            return logits
        shares = _smooth(counts / total) if self.smoothed else counts / total
        return np.log(np.maximum(shares, _LEAST_SHARE))


def rule_for(size: int, model: Model) -> Rule:
    """The model's rule for a distribution over `size` values."""
    if model.estimator == "mple":
        return penalty_for(size, model.smoothness)
    return Unpenalised(smoothed=model.estimator == "smoothed")


def _smooth(shares: FloatArray) -> FloatArray:
    """What would spill over an end is reflected, so that the sum stays 1."""
    return np.convolve(np.pad(shares, len(_BINOMIAL) // 2, "symmetric"), _BINOMIAL, "valid")
