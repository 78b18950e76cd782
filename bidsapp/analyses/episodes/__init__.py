"""`episodes`, at both levels."""

from bidsapp.analyses.episodes.group import GROUP_EPISODES
from bidsapp.analyses.episodes.participant import EPISODES

__all__ = ["EPISODES", "GROUP_EPISODES"]
