"""Paradigm free mapping (Caballero Gaudes et al. 2011): brief events of unknown timing."""

from bidsapp.models.pfm.events import Event
from bidsapp.models.pfm.fit import Neighbourhoods, PfmFit, fit_pfm, obstacle

__all__ = ["Event", "Neighbourhoods", "PfmFit", "fit_pfm", "obstacle"]
