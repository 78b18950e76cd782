"""`pfm`, for a participant and for a group."""

from bidsapp.analyses.pfm.group import GROUP_PFM
from bidsapp.analyses.pfm.participant import PFM

__all__ = ["GROUP_PFM", "PFM"]
