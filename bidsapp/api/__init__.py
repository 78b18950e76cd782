"""The methods for a notebook: arrays, tables or images in, and the command line's results out."""

from bidsapp.api.methods import analyse, bayes, episodes, ewma, fir, hewma, multipath, pfm
from bidsapp.api.options import Options
from bidsapp.api.results import Result
from bidsapp.api.runs import Run
from bidsapp.runtime.errors import UserError

__all__ = ["Options", "Result", "Run", "UserError", "analyse"]
__all__ += ["bayes", "episodes", "ewma", "fir", "hewma", "multipath", "pfm"]
