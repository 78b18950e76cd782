"""The command line, turned into settings. It imports nothing heavy, so that --help is quick."""

from collections.abc import Sequence

from bidsapp.data.methods import job_settings
from bidsapp.data.settings import Settings
from bidsapp.options import execution
from bidsapp.options.checks import check_settings
from bidsapp.options.parser import build_parser

__all__ = ["build_parser", "parse_settings"]


def parse_settings(arguments: Sequence[str]) -> Settings:
    values = execution.as_fields(build_parser().read(arguments))
    values = {
        name: tuple(value) if isinstance(value, list) else value for name, value in values.items()
    }
    settings = job_settings()(**values, given=frozenset(values))
    check_settings(settings)
    return settings
