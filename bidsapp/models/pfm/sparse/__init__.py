"""Sparse paradigm free mapping, which needs no baseline."""

from bidsapp.models.pfm.sparse.fit import Penalty, SparseFit, fit_sparse, obstacle

__all__ = ["Penalty", "SparseFit", "fit_sparse", "obstacle"]
