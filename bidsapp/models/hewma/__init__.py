"""HEWMA: change points that a group shares (Lindquist, Waugh and Wager 2007)."""

from bidsapp.models.hewma.fit import HewmaFit, fit_hewma, obstacle

__all__ = ["HewmaFit", "fit_hewma", "obstacle"]
