"""The one shape that every analysis has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from bidsapp.data.geometry import Geometry
from bidsapp.data.results import Results
from bidsapp.models.neighbours import Adjacency, Reach
from bidsapp.parallel import Workers
from bidsapp.settings import Settings

Data = TypeVar("Data")


@dataclass(frozen=True)
class Job(Generic[Data]):
    """What an analysis is given."""

    data: Data
    settings: Settings
    workers: Workers
    earlier: Mapping[str, Results]
    """The results of the analyses that it `needs`."""


@dataclass(frozen=True)
class Analysis(Generic[Data]):
    name: str
    obstacle: Callable[[Data, Settings], str | None]
    """Why the method cannot apply, if it cannot."""
    remedy: str
    run: Callable[[Job[Data]], Results]
    options: tuple[str, ...]
    """The settings on which its results depend, besides those of the preparation."""
    needs: tuple[str, ...] = ()
    revision: int = 0
    """Rises when its results are corrected, so that stored ones are no longer up to date."""


def neighbours(geometry: Geometry, settings: Settings, reach: Reach) -> Adjacency | None:
    """Those that a method may pool, if there are any."""
    return (
        geometry.adjacency(reach) if settings.pools and geometry.neighbourhoods != "none" else None
    )
