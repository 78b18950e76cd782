"""Multi-path change points: the distributions of onset and duration over people (Robinson 2010)."""

from bidsapp.models.multipath.fit import fit_multipath, obstacle
from bidsapp.models.multipath.result import MultipathFit
from bidsapp.models.multipath.starts import Start

__all__ = ["MultipathFit", "Start", "fit_multipath", "obstacle"]
