"""EWMA and HEWMA as Lindquist, Waugh and Wager (2007) published them, false positives included."""

from bidsapp.models.published.ewma import PublishedEwmaFit, ewma_obstacle, fit_published_ewma
from bidsapp.models.published.hewma import PublishedHewmaFit, fit_published_hewma, hewma_obstacle

__all__ = [
    "PublishedEwmaFit",
    "PublishedHewmaFit",
    "ewma_obstacle",
    "fit_published_ewma",
    "fit_published_hewma",
    "hewma_obstacle",
]
