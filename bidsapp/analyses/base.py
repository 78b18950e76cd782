"""The one shape that every analysis has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bidsapp.data.geometry import Geometry
from bidsapp.data.methods import METHODS, hook, hooks, stages
from bidsapp.data.results import Results
from bidsapp.data.settings import Settings
from bidsapp.models.neighbours import Adjacency, Reach
from bidsapp.outputs.reader import StoredRun
from bidsapp.runtime.parallel import Workers


@dataclass(frozen=True)
class Job[Data, Options: Settings = Settings]:
    """What an analysis is given."""

    data: Data
    settings: Options
    workers: Workers
    earlier: Mapping[str, Results]
    """The results of the analyses that it `needs`."""


@dataclass(frozen=True)
class Analysis[Data]:
    """A method's `Stage`, with its code loaded."""

    name: str
    obstacle: Callable[[Data, Settings], str | None]
    remedy: str
    run: Callable[[Job[Data, Any]], Results]
    options: tuple[str, ...]
    """The settings on which its results depend, besides those of the preparation."""
    needs: tuple[str, ...] = ()
    revision: int = 0
    default: bool = True


class PlacedRun(NamedTuple):
    """One of the sources of a group's `gather`."""

    run: StoredRun
    condition: str
    """Its level of --within, if any."""
    origin: float
    """Its time at the group's time 0."""


def load_analysis(name: str, level: str) -> Analysis[Any]:
    stage, obstacle = stages(level)[name], hook(name, level, "obstacle") or (lambda *_: None)
    parts = obstacle, stage.remedy, hook(name, level, "fit"), METHODS[name].depends_on(level)
    return Analysis(name, *parts, stage.needs, stage.revision, stage.default)


def series_analyses(level: str) -> tuple[Analysis[Any], ...]:
    """Those of one run, or of a group's runs."""
    return tuple(load_analysis(name, level) for name in hooks(level, "fit"))


def with_extra_inputs[Data](level: str, data: Data, sources: object, settings: Settings) -> Data:
    """A run or a group, with what its methods read besides the series."""
    for gather in hooks(level, "gather").values():
        data = gather(data, sources, settings)
    return data


def neighbours(geometry: Geometry, settings: Settings, reach: Reach) -> Adjacency | None:
    """Those that a method may pool, if there are any."""
    pooled = settings.pools and geometry.neighbourhoods != "none"
    return geometry.adjacency(reach) if pooled else None
