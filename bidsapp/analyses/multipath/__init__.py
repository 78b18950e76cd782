"""Group `multipath`: screen, fit, cluster and compare."""

from bidsapp.analyses.multipath.analysis import MULTIPATH

__all__ = ["MULTIPATH"]
