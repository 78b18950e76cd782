"""Finite impulse responses by feasible generalised least squares (Burock and Dale 2000)."""

from bidsapp.models.fir.design import CollisionError, DesignError, delay_grid, stimulus_matrix
from bidsapp.models.fir.fit import Curve, Estimator, FirFit, fit_fir
from bidsapp.models.fir.group import GroupCurves, fit_group_curves
from bidsapp.models.fir.ols import FirRun
from bidsapp.models.fir.restriction import FTest, Restriction

__all__ = [
    "CollisionError",
    "Curve",
    "DesignError",
    "Estimator",
    "FTest",
    "FirFit",
    "FirRun",
    "GroupCurves",
    "Restriction",
    "delay_grid",
    "fit_fir",
    "fit_group_curves",
    "stimulus_matrix",
]
