"""The baseline of a run, cleaned so that it shows the noise and none of the response.

Regressing nuisance from the whole run leaks the response into the baseline, until no response is
large enough to be found. Regressing it from the baseline alone removes the slow noise that matters
most. So each direction of the nuisance is treated by its leverage. One that the baseline helps to
determine is fitted again there. One that the rest of the run determines, such as a linear trend,
stays as evidence of noise, less the leak of any clear epoch, and under a cap.
"""

from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import FloatArray
from bidsapp.models.epochs import EpochDesign, epoch_edges
from bidsapp.models.ewma.onsets import Epochs, fit_epochs
from bidsapp.models.noise.autoregressive import lag_products, levinson
from bidsapp.models.nuisance import nuisance_basis, residuals

_MAX_LEVERAGE = 0.1
_CLEAR_GAIN = 25
"""Twice the log likelihood ratio of an epoch that noise seldom imitates."""
_CAP = 2
"""The exposed part of a baseline is at most this many times the size of the rest."""


@dataclass(frozen=True)
class Baseline:
    basis: FloatArray
    """(volumes of the run, k): the whole nuisance model, orthonormal."""
    refitted: FloatArray
    """(baseline volumes, k'), orthonormal, with the constant."""
    exposed: FloatArray
    """(baseline volumes, k''), orthonormal: the directions that a response can leak into."""
    epochs: EpochDesign | None = None

    @classmethod
    def of(cls, basis: FloatArray, volumes: int) -> Baseline:
        """Split the run's nuisance `basis` over its first `volumes`."""
        centred = basis[:volumes] - basis[:volumes].mean(axis=0)
        directions, singular, _ = np.linalg.svd(centred, full_matrices=False)
        high_leverage = singular**2 > _MAX_LEVERAGE
        exposed = directions[:, ~high_leverage & (singular > 1e-8)]
        return cls(basis, nuisance_basis(directions[:, high_leverage], volumes), exposed)

    @property
    def volumes(self) -> int:
        return len(self.refitted)

    @property
    def free_volumes(self) -> int:
        """The degrees of freedom that no response can reach."""
        return self.volumes - self.refitted.shape[1] - self.exposed.shape[1]

    def safe_part(self, cleaned: FloatArray) -> FloatArray:
        """These rows' baselines, with all nuisance refitted there, so that no response leaks."""
        return residuals(cleaned[:, : self.volumes], np.hstack([self.refitted, self.exposed]))

    def with_epoch_search(self, cleaned: FloatArray, order: int) -> Baseline:
        """Add the design that finds large epochs, so that their leak into the baseline is undone.

        The noise model is AR of this `order`, pooled over `cleaned` (series, volumes), whose rows
        must have similar scales.
        """
        if not self.exposed.size:
            return self
        pooled = levinson(lag_products(self.safe_part(cleaned), order).sum(axis=0))
        edges = epoch_edges(self.volumes, len(self.basis))
        return replace(self, epochs=EpochDesign.of(self.basis, pooled.reflection, edges))

    def best_epochs(self, cleaned: FloatArray) -> Epochs | None:
        return None if self.epochs is None else fit_epochs(cleaned, self.epochs)

    def taken(self, epochs: Epochs) -> FloatArray:
        """(series, k): the coefficients of each fitted epoch's projection on the nuisance."""
        sums = np.cumsum(np.pad(self.basis, ((1, 0), (0, 0))), axis=0)
        return epochs.effect[:, None] * (sums[epochs.end] - sums[epochs.onset])

    def noise(self, cleaned: FloatArray, epochs: Epochs | None = None) -> FloatArray:
        """The baselines of rows that are residuals from the whole run's nuisance."""
        safe, epochs = self.safe_part(cleaned), epochs or self.best_epochs(cleaned)
        exposed = cleaned[:, : self.volumes] @ self.exposed
        if epochs is not None:
            clear = epochs.gain > _CLEAR_GAIN
            exposed[clear] += self.taken(epochs)[clear] @ (
                self.basis[: self.volumes].T @ self.exposed
            )
        cap = _CAP * np.linalg.norm(safe, axis=1, keepdims=True)
        exposed *= cap / np.maximum(cap, np.linalg.norm(exposed, axis=1, keepdims=True))
        return safe + (exposed @ self.exposed.T).astype(safe.dtype)
