"""The methods for a notebook: arrays, tables or images in, and the command line's results out."""

from bidsapp.api.folders import Outputs, load, run_level
from bidsapp.api.methods import analyse, bayes, episodes, ewma, fir, hewma, multipath, pfm
from bidsapp.api.options import Options
from bidsapp.api.results import Result
from bidsapp.api.runs import Atlas, Recording, Run
from bidsapp.runtime.errors import UserError

__all__ = ["Atlas", "Options", "Outputs", "Recording", "Result", "Run", "UserError"]
__all__ += ["analyse", "load", "run_level"]
__all__ += ["bayes", "episodes", "ewma", "fir", "hewma", "multipath", "pfm"]
