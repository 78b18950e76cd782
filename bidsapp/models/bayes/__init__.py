"""Genovese's Bayesian model of the response to known events."""

from bidsapp.models.bayes.fit import BayesFit, fit_bayes
from bidsapp.models.bayes.model import BayesRun, Gamma, Level, Model, Priors, Uniform
from bidsapp.models.bayes.questions import (
    Answers,
    Compound,
    Extreme,
    Linear,
    Question,
    Relation,
    Response,
)

__all__ = [
    "Answers",
    "BayesFit",
    "BayesRun",
    "Compound",
    "Extreme",
    "Gamma",
    "Level",
    "Linear",
    "Model",
    "Priors",
    "Question",
    "Relation",
    "Response",
    "Uniform",
    "fit_bayes",
]
