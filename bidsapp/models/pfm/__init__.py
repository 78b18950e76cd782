"""Paradigm free mapping (Caballero Gaudes et al. 2011): brief events of unknown timing."""

from bidsapp.models.hrf import GLOVER, SPM, Hrf
from bidsapp.models.pfm.activation import Activation
from bidsapp.models.pfm.events import Event
from bidsapp.models.pfm.fit import Neighbourhoods, PfmFit, fit_pfm, obstacle
from bidsapp.models.pfm.published import PublishedPfmFit, fit_published_pfm
from bidsapp.models.pfm.sparse import SparseFit, fit_sparse

__all__ = [
    "GLOVER",
    "SPM",
    "Activation",
    "Event",
    "Hrf",
    "Neighbourhoods",
    "PfmFit",
    "PublishedPfmFit",
    "SparseFit",
    "fit_pfm",
    "fit_published_pfm",
    "fit_sparse",
    "obstacle",
]
