"""`fir`, for a participant's session and for a group."""

from bidsapp.analyses.fir.group import GROUP_FIR
from bidsapp.analyses.fir.participant import FIR

__all__ = ["FIR", "GROUP_FIR"]
