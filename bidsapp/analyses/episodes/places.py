"""The series that the rows of the tables of `episodes` describe."""

from bidsapp.outputs.anatomy import Located, numbered
from bidsapp.outputs.reader import Stored


def locate(stored: Stored, method: str, contrast: str | None) -> dict[str, Located]:
    members = numbered(stored.labels(method, contrast))
    found = dict.fromkeys(("clusters", "events"), Located("region", members))
    found["dseg"] = Located("index", members)
    if stored.has_map(method, "pooledcluster", contrast):
        pooled = stored.map(method, "pooledcluster", contrast)
        found["measures"] = Located("region", numbered(pooled))
    return found
