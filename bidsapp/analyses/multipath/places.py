"""The series that the rows of the tables of `multipath` describe."""

from bidsapp.outputs.anatomy import Located, numbered
from bidsapp.outputs.reader import Stored


def locate(stored: Stored, method: str, contrast: str | None) -> dict[str, Located]:
    """A contrast compares the clusters of the group's own fit."""
    members = numbered(stored.labels(method))
    found = dict.fromkeys(("clusters", "participants", "episodes"), Located("region", members))
    return found | {"dseg": Located("index", members)}
