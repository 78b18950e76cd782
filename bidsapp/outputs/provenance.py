"""What every sidecar of a run or a group says."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nibabel.affines import voxel_sizes

from bidsapp.data.geometry import Volume
from bidsapp.data.names import Entities
from bidsapp.data.series import Frame
from bidsapp.data.settings import Settings
from bidsapp.outputs.names import FORMAT_VERSION
from bidsapp.runtime.version import __version__

_STANDARD_SPACE = re.compile(
    r"MNI152(Lin|NLin2009[a-c]A?[sS]ym|NLin6A?[sS]ym)|MNI305|MNIColin27|ICBM452(AirSpace|Warp5Space)"
    r"|IXI549Space|NIHPD|OASIS30AntsOASISAnts|OASIS30Atropos|Talairach|UNCInfant"
)
"""The volume templates for which BIDS needs no SpatialReference."""


def bids_uris(paths: Iterable[Path], datasets: Mapping[str, Path]) -> list[str]:
    """Each path within the innermost of the named data sets. The output folder's name is empty."""
    by_depth = sorted(datasets.items(), key=lambda item: -len(item[1].parts))
    uris = []
    for path in paths:
        name, root = next(item for item in by_depth if path.is_relative_to(item[1]))
        uris.append(f"bids:{name}:{quote(path.relative_to(root).as_posix(), safe='/+')}")
    return uris


def common_metadata(
    entities: Entities, frame: Frame, settings: Settings, sources: list[str]
) -> dict[str, Any]:
    analysed = frame.clock.during(frame.window)
    return {
        "SoftwareName": "boldwhen",
        "SoftwareVersion": __version__,
        "OutputFormatVersion": FORMAT_VERSION,
        "Sources": sources,
        "Settings": settings.record(),
        **({"TaskName": entities["task"]} if "task" in entities else {}),
        "RepetitionTime": frame.clock.step,
        "StartTime": frame.clock.start,
        "AnalysedTimes": analysed.times[[0, -1]].tolist(),
        "BaselineEnd": frame.baseline.end,
        "BaselineVolumes": analysed.volumes_before(frame.baseline.end),
        "BaselineSource": frame.baseline.source,
        "Neighbourhoods": frame.geometry.neighbourhoods if settings.pools else "none",
        **_spatial(entities, frame, sources[0]),
    }


def _spatial(entities: Entities, frame: Frame, source: str) -> dict[str, Any]:
    if not isinstance(frame.geometry, Volume):
        return {}
    keys: dict[str, Any] = {"SkullStripped": True}
    if "res" in entities:
        sizes = " x ".join(f"{size:.4g}" for size in voxel_sizes(frame.geometry.affine))
        keys["Resolution"] = f"{sizes} mm"
    if not _STANDARD_SPACE.fullmatch(entities.get("space", "")):
        keys["SpatialReference"] = source
    return keys
