"""The `boldwhen-simulate` command."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from uuid import uuid4

from bidsapp import __version__
from bidsapp.cli import exit_code, threads
from bidsapp.console import log
from bidsapp.errors import CannotCreateError
from bidsapp.options import Parser, absolute_path, count
from bidsapp.simulate.scenarios import SCENARIOS


def main(arguments: Sequence[str] | None = None) -> int:
    """Write a simulated study, and return the exit code."""
    words = sys.argv[1:] if arguments is None else arguments
    return exit_code(lambda: _simulate(**_parser().read(words)))


def _parser() -> Parser:
    parser = Parser(
        prog="boldwhen-simulate",
        description="Simulate a study as fMRIPrep would write it, with its truth under truth/.",
        allow_abbrev=False,
    )
    listed = "; ".join(f"{name}: {one.description}" for name, one in SCENARIOS.items())
    parser.add_argument("scenario", metavar="SCENARIO", choices=SCENARIOS, help=listed)
    parser.add_argument("root", metavar="DIR", type=absolute_path, help="a new or empty folder")
    parser.add_argument("--seed", type=count, default=0, metavar="N", help="(default: 0)")
    parser.add_argument("--version", action="version", version=f"boldwhen {__version__}")
    return parser


def _simulate(scenario: str, root: Path, seed: int) -> int:
    if root.is_dir() and any(root.iterdir()):
        raise CannotCreateError(root, "the folder is not empty", "Choose a new one")
    staging = root / f".partial-{uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise CannotCreateError(root, cause, "Choose another folder") from error
    try:
        with threads() as workers:
            from bidsapp.simulate.dataset import write_study

            write_study(staging, SCENARIOS[scenario], seed, workers)
            for path in list(staging.iterdir()):
                path.replace(root / path.name)
            log.info("Wrote %s to %s", SCENARIOS[scenario].description, root)
    finally:
        shutil.rmtree(staging)
    return 0
