"""`bayes`, for a participant's session and for a group."""

from bidsapp.analyses.bayes.group import GROUP_BAYES
from bidsapp.analyses.bayes.participant import BAYES

__all__ = ["BAYES", "GROUP_BAYES"]
