"""The command line's options, as keywords."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypedDict, get_type_hints

import numpy as np
import pandas as pd

from bidsapp.api.staging import as_files
from bidsapp.data.methods import job_settings
from bidsapp.data.options import options_of
from bidsapp.data.settings import GROUP_ONLY, Settings
from bidsapp.options import parse_settings
from bidsapp.options.values import as_words, option_actions
from bidsapp.runtime.errors import UsageError

_DECLARED, _TYPES = options_of(job_settings()), get_type_hints(job_settings())
KEYWORDS = {name: _TYPES[name] for name, option in _DECLARED.items() if option.keyword}
Options = TypedDict("Options", KEYWORDS, total=False)  # type: ignore[misc]
Options.__doc__ = """The keywords that the methods' functions take.

Each has the meaning and the default of its flag, and times are in seconds. Several values go in a
list or a tuple. One that names a file also takes what the file would hold: an image, an
:class:`Atlas`, a DataFrame or a dict.
"""


def settings_for(level: str, method: str, options: Mapping[str, Any]) -> Settings:
    """With no folders: the caller says where they are."""
    check_keywords(method, options, KEYWORDS)
    return parse_options(["input", "output", level, f"--methods={method}"], options)


def check_keywords(function: str, options: Iterable[str], known: Collection[str]) -> None:
    for name in sorted(set(options).difference(known)):
        close = [x for x in sorted(known) if x.startswith(name)] or get_close_matches(name, known)
        hint = f". Did you mean {close[0]!r}?" if close else ""
        if name in _DECLARED:
            hint = ": it is for run_level" if function != "run_level" else ": use the command line"
        raise TypeError(f"{function}() has no option {name!r}{hint}")


def parse_options(words: Iterable[str], options: Mapping[str, Any]) -> Settings:
    """Options become words, and so get the command line's checks."""
    actions, words = option_actions(), list(words)
    for name, value in options.items():
        if getattr(value, "ndim", 0) > 1:
            remedy = "Give it names or numbers. A run's own table belongs in its Run"
            raise UsageError(name, "it is a table", remedy)
        if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series):
            value = value.tolist()
        if value is not None:
            words += as_words(actions[name], value)
    return parse_settings(words)


def with_files(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options, with each image or table written into `folder` and given as its path."""
    return {
        name: as_files(name, value, folder) if value is not None and _takes_files(name) else value
        for name, value in options.items()
    }


def for_participants(settings: Settings, methods: Iterable[str]) -> Settings:
    """The settings of the participant level that would come before this job."""
    names = [*options_of(settings, *GROUP_ONLY), *("baseline", "crop") * bool(settings.align)]
    unset = {name: getattr(type(settings), name) for name in names}
    given = settings.given.difference(names)
    return replace(
        settings, analysis_level="participant", methods=tuple(methods), given=given, **unset
    )


def _takes_files(name: str) -> bool:
    return name in _DECLARED and "FILE" in str(_DECLARED[name].parsing.get("metavar"))
