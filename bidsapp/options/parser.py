"""The parser, built from the declarations of the shared options and the methods'."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from bidsapp.data.methods import LEVELS, default_methods, job_settings, stages
from bidsapp.data.options import absolute_path, flag, options_of
from bidsapp.options import boutiques, execution
from bidsapp.runtime.errors import UsageError
from bidsapp.runtime.version import __version__
lazy from bidsapp.inputs.files import read_text

Add = Callable[..., None]
_USAGE = """%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]

example, for fMRIPrep's output of a study with a drug after two minutes of rest:
  %(prog)s fmriprep results participant --baseline 120
  %(prog)s fmriprep results group"""


class Parser(argparse.ArgumentParser):
    """Raises usage errors, and reads `--long_option` as `--long-option`."""

    def error(self, message: str) -> NoReturn:
        raise UsageError("command line", message, f"See {self.prog} --help")

    def read(self, arguments: Sequence[str]) -> dict[str, Any]:
        words = [re.sub(r"^--[^=]+", lambda x: x[0].replace("_", "-"), word) for word in arguments]
        return vars(self.parse_args(words))


def build_parser() -> Parser:
    parser = Parser(
        prog="boldwhen",
        usage=_USAGE,
        description="Find where the brain responded, when, and for how long, in fMRI runs whose "
        "timing is unknown. Run the participant level, then the group level.",
        epilog="Every long option can also be spelled with underscores. Times are in seconds, on "
        "the clock of events.tsv.",
        allow_abbrev=False,
        add_help=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.register("action", "labels", _Labels)
    text = "fMRIPrep output, a data set of region tables, or a raw BIDS data set"
    parser.add_argument("bids_dir", metavar="BIDS_DIR", type=absolute_path, help=text)
    text = "where results go"
    parser.add_argument("output_dir", metavar="OUTPUT_DIR", type=absolute_path, help=text)
    parser.add_argument("analysis_level", metavar="{participant,group}", help="the level to run")
    for action in parser._actions:
        action.required = False  # flags can stand for them; nargs="?" would misread mixed words
    groups: dict[str, list[str]] = {"common options": []}
    for name, option in options_of(job_settings()).items():
        groups.setdefault("common options" if option.common else option.title, []).append(name)
    for title, names in groups.items():
        add_options(adder(parser, title), names)
    title = "the three arguments as flags, as in the BIDS execution spec"
    execution.positionals(adder(parser, title))
    add = parser.add_argument_group("information").add_argument
    add("-h", "--help", action="help", help="show this help message and exit")
    text = "print the version, and exit"
    add("--version", action="version", help=text, version=f"boldwhen {__version__}")
    text = "print the Boutiques descriptor, and exit"
    add("--bids-exec-spec", action=_Describe, nargs=0, help=text)
    return parser


def adder(parser: Parser, title: str) -> Add:
    """What adds options to a new group of the help, each with its default."""
    group = parser.add_argument_group(title)

    def add(flags: str, text: str, shown: object = None, **details: Any) -> None:
        names = flags.split()
        default = shown or getattr(job_settings(), names[0].removeprefix("--").replace("-", "_"))
        text += f" (default: {'none' if default is None else default})"
        group.add_argument(*names, help=_with_methods(text), **details)

    return add


def add_options(add: Add, names: Iterable[str]) -> None:
    declared = options_of(job_settings())
    for name in names:
        add(f"{flag(name)} {declared[name].aliases}", declared[name].help, **declared[name].parsing)


def _with_methods(text: str) -> str:
    """A shared option's help can list methods, which are declared after it."""
    listed = "; ".join(f"{level}: {' '.join(stages(level))}" for level in LEVELS)
    default = " ".join(default_methods("participant"))
    distributed = ", ".join(name for name, x in stages("participant").items() if x.distributed)
    for key, names in {"all": listed, "default": default, "distributed": distributed}.items():
        text = text.replace(f"{{{key}}}", names)
    return text


class _Describe(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(boutiques.descriptor(parser), end="")
        parser.exit()


class _Labels(argparse.Action):
    """Gathers labels without the prefix of their entity, which is `const`."""

    def __call__(self, _: object, namespace: argparse.Namespace, words: Any, *__: object) -> None:  # type: ignore[override]
        labels = [x.removeprefix(f"{self.const}-") for word in words for x in _listed(word)]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest, []), *labels])


def _listed(word: str) -> list[str]:
    """The labels in a file. A word that could be a label is one, whatever files there are."""
    if word.isalnum() or not (path := Path(word)).is_file():
        return [word]
    if not (labels := read_text(path).split()):
        raise UsageError(path, "it lists no labels", "Put one on each line")
    return labels
