"""Genovese's Bayesian model of the response to known events."""

from bidsapp.models.bayes.fit import BayesFit, fit_bayes
from bidsapp.models.bayes.model import BayesRun, Gamma, Level, Model, Priors, Uniform

__all__ = ["BayesFit", "BayesRun", "Gamma", "Level", "Model", "Priors", "Uniform", "fit_bayes"]
