"""EWMA change points in one run (Lindquist, Waugh and Wager 2007)."""

from bidsapp.models.ewma.fit import EwmaFit, fit_ewma, obstacle

__all__ = ["EwmaFit", "fit_ewma", "obstacle"]
