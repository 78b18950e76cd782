"""Regions of like timing, by a hidden Markov random field (Robinson 2010, Eqs. 9-18)."""

from bidsapp.models.hmrf.fit import HmrfFit, fit_hmrf

__all__ = ["HmrfFit", "fit_hmrf"]
