"""The command line's options that bear on an analysis, as keywords."""

from collections.abc import Mapping
from typing import Any, TypedDict, get_type_hints

from bidsapp.data.methods import job_settings
from bidsapp.data.options import options_of
from bidsapp.data.settings import Settings
from bidsapp.options import parse_settings
from bidsapp.options.values import as_words, option_actions

_TYPES = get_type_hints(job_settings())
_KEYWORDS = {name: _TYPES[name] for name, x in options_of(job_settings()).items() if x.keyword}
Options = TypedDict("Options", _KEYWORDS, total=False)  # type: ignore[misc]
"""Each has the meaning and the default of its flag."""


def settings_for(level: str, method: str, options: Mapping[str, Any]) -> Settings:
    if unknown := sorted(set(options).difference(_KEYWORDS)):
        raise TypeError(f"{method}() has no option {unknown[0]!r}")
    actions = option_actions()
    given = {name: value for name, value in options.items() if value is not None}
    words = [word for name, value in given.items() for word in as_words(actions[name], value)]
    # No folder is ever opened.
    return parse_settings(["input", "output", level, f"--methods={method}", *words])
