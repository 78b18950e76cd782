"""The series that the rows of the tables of `ewma` and `hewma` describe."""

from bidsapp.analyses.shared.clusters import clusters_of
from bidsapp.outputs.anatomy import Located, numbered
from bidsapp.outputs.reader import Stored


def locate(stored: Stored, method: str, contrast: str | None) -> dict[str, Located]:
    stat = "cluster" if stored.has_map(method, "cluster", contrast) else "tthresh"
    clusters = clusters_of({stat: stored.map(method, stat, contrast)}, stored.geometry)
    found = {"clusters": Located("cluster", numbered(clusters))}
    if not contrast:
        found["dseg"] = Located("index", numbered(stored.labels(method)))
    return found
