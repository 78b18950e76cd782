"""The command line, turned into settings. It imports nothing heavy, so that --help is quick."""

import argparse
from collections.abc import Sequence

from bidsapp import __version__
from bidsapp.arguments import Parser, absolute_path
from bidsapp.checks import check_settings
from bidsapp.options import execution, job, methods
from bidsapp.options.adding import Add, adder
from bidsapp.options.job import DRIFT_MODELS
from bidsapp.settings import Settings

__all__ = ["DRIFT_MODELS", "Add", "build_parser", "parse_settings"]


def parse_settings(arguments: Sequence[str]) -> Settings:
    values = execution.as_fields(build_parser().read(arguments))
    values = {
        name: tuple(value) if isinstance(value, list) else value for name, value in values.items()
    }
    settings = Settings(**values, given=frozenset(values))
    check_settings(settings)
    return settings


def build_parser() -> Parser:
    parser = Parser(
        prog="boldwhen",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description="Find where the brain responded, when, and for how long, in fMRI runs whose "
        "timing is unknown. Run the participant level, then the group level.",
        epilog="Every long option can also be spelled with underscores. Times are in seconds, on "
        "the clock of events.tsv.",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument(
        "bids_dir",
        metavar="BIDS_DIR",
        type=absolute_path,
        help="fMRIPrep output, a data set of region tables, or a raw BIDS data set",
    )
    parser.add_argument(
        "output_dir", metavar="OUTPUT_DIR", type=absolute_path, help="where results go"
    )
    parser.add_argument("analysis_level", metavar="{participant,group}", help="the level to run")
    for action in parser._actions:
        action.required = False  # flags can stand for them; nargs="?" would misread mixed words
    for title, add_options in (
        ("selection", job.selection),
        ("analysis", job.analysis),
        ("paradigm free mapping", methods.pfm),
        ("known events, with --methods fir or bayes", methods.events),
        ("FIR responses, with --methods fir", methods.fir),
        ("the Bayesian model, with --methods bayes", methods.bayes),
        ("questions for the Bayesian model", methods.questions),
        ("group level", job.group),
        ("multi-path change points", methods.multipath),
        ("preparation", job.preparation),
        ("resources and behaviour", job.behaviour),
        ("the three arguments as flags, as in the BIDS execution spec", execution.positionals),
    ):
        add_options(adder(parser, title))
    parser.add_argument(
        "--version",
        action="version",
        help="print the version, and exit",
        version=f"boldwhen {__version__}",
    )
    text = "print the Boutiques descriptor, and exit"
    parser.add_argument("--bids-exec-spec", action=_Describe, nargs=0, help=text)
    return parser


class _Describe(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from bidsapp.platforms.boutiques import descriptor

        print(descriptor(parser), end="")
        parser.exit()
