"""The declaration of a method, and the lookup by which the rest of the program finds it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from bidsapp.data.options import Role, options_of
from bidsapp.data.settings import Settings

LEVELS = ("participant", "group")


@dataclass(frozen=True)
class Stage:
    """A method at one level. Code is named as ".module:name", so that --help need not import it."""

    fit: str
    """From a `Job` to `Results`."""
    paragraph: str
    """From a sidecar's keys to the methods text."""
    obstacle: str | None = None
    """From the data and settings to the reason why it cannot apply, if there is one."""
    remedy: str = ""
    gather: str | None = None
    """From the level's data, its sources and the settings to the data that `fit` is given."""
    inputs: str | None = None
    """From the sources and settings to the files that it reads, besides those of its options."""
    check: str | None = None
    """Raises a user's mistake before any work, from all the job's runs and the settings."""
    ignores: tuple[str, ...] = ()
    """Options that cannot change its results. A change in any other makes them out of date."""
    needs: tuple[str, ...] = ()
    """The methods whose results it uses, which must come earlier in the list."""
    default: bool = True
    """Whether it runs without --methods."""
    distributed: bool = False
    """Whether a participant's fit can use a cluster."""
    revision: int = 0
    """Rises when its results are corrected, so that stored ones are out of date."""


@dataclass(frozen=True)
class SessionFiles:
    """How the results are read of a method that fits a session's runs together."""

    reader: str
    """A subclass of `StoredSession`."""
    table: str
    """The suffix of a table that every session has."""
    coverage: str
    """A stat that is NaN where a session has no series."""


@dataclass(frozen=True)
class Method:
    package: str
    """Its folder's `__name__`, which ends in the method's name."""
    heading: str
    options: type[Settings] = Settings
    participant: Stage | None = None
    group: Stage | None = None
    session: SessionFiles | None = None
    """None for a method that takes one run at a time."""
    outputs: str = ".outputs"
    """A module whose `STATS` and `TABLES` describe its maps and tables, by kind of result."""
    section: str = ".section:fill"
    """Fills its `Section` of a report."""
    leads_report: bool = False
    copies: int = 3
    """Of a run's series in single precision, at its peak of memory."""
    places: str | None = None
    """From stored results, its name and a contrast to the series that its tables' rows describe."""

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    def load(self, reference: str) -> Any:
        module, _, name = reference.partition(":")
        loaded = import_module(module, self.package)
        return getattr(loaded, name) if name else loaded

    def depends_on(self, level: str) -> tuple[str, ...]:
        """The options that may change its results, besides those that prepare the data."""
        stage, roles = getattr(self, level), [Role.ANALYSIS, Role.METHOD, Role.INHERITED]
        roles += [Role.COMPARISON, Role.GROUP] * (level == "group")
        names = [name for name in options_of(self.options, *roles) if name not in stage.ignores]
        needed = (name for other in stage.needs for name in METHODS[other].depends_on(level))
        return tuple(dict.fromkeys([*names, *needed]))


METHODS: dict[str, Method] = {}
"""By name, in the order in which they run. `bidsapp.analyses` fills it, on import of `bidsapp`."""


def stages(level: str) -> dict[str, Stage]:
    """By the name of each method that has this level."""
    return {name: stage for name, method in METHODS.items() if (stage := getattr(method, level))}


def default_methods(level: str) -> list[str]:
    return [name for name, stage in stages(level).items() if stage.default]


def session_methods(level: str = "participant") -> list[str]:
    """Those that fit a session's runs together, to known events."""
    return [name for name in stages(level) if METHODS[name].session]


def session_files(name: str) -> SessionFiles:
    found = METHODS[name].session
    assert found
    return found


def report_order() -> list[str]:
    return sorted(METHODS, key=lambda name: not METHODS[name].leads_report)


def hook(name: str, level: str, part: str) -> Any:
    """The code that one field of a method's stage names, or None."""
    reference = getattr(stages(level)[name], part)
    return reference and METHODS[name].load(reference)


def hooks(level: str, part: str) -> dict[str, Callable[..., Any]]:
    """The same of every method that takes single runs, by name."""
    names = (name for name in stages(level) if not METHODS[name].session)
    return {name: code for name in names if (code := hook(name, level, part))}


@cache
def job_settings() -> type[Settings]:
    """The class that has the options of every method."""
    groups = dict.fromkeys(method.options for method in reversed(METHODS.values()))
    bases = tuple(x for x in groups if not any(x in other.__mro__[1:] for other in groups))
    return dataclass(frozen=True)(type("JobSettings", bases, {"__module__": "bidsapp.analyses"}))
