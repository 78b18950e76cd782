"""Multi-path change points: the distributions of onset and duration over people (Robinson 2010)."""

from bidsapp.models.multipath.crossvalidation import CV_SAMPLE, CrossValidation, choose_smoothness
from bidsapp.models.multipath.differences import Compared, with_counting_error
from bidsapp.models.multipath.fit import fit_multipath
from bidsapp.models.multipath.measures import MEASURES
from bidsapp.models.multipath.model import ESTIMATORS, Estimator, Model, obstacle
from bidsapp.models.multipath.penalty import Smoothness
from bidsapp.models.multipath.result import MultipathFit
from bidsapp.models.multipath.spline import spline_smoothed
from bidsapp.models.multipath.starts import Start

__all__ = [
    "CV_SAMPLE",
    "ESTIMATORS",
    "MEASURES",
    "Compared",
    "CrossValidation",
    "Estimator",
    "Model",
    "MultipathFit",
    "Smoothness",
    "Start",
    "choose_smoothness",
    "fit_multipath",
    "obstacle",
    "spline_smoothed",
    "with_counting_error",
]
