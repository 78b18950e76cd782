"""A folder a method. Its `__init__.py` declares it as `METHOD`, and imports nothing heavy."""

from importlib import import_module

from bidsapp.data.methods import METHODS, job_settings

_FOLDERS = (
    "ewma",
    "hewma",
    "episodes",
    "multipath",
    "pfm",
    "fir",
    "bayes",
)

METHODS.update({name: import_module(f".{name}", __name__).METHOD for name in _FOLDERS})
JobSettings = job_settings()
