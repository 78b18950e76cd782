"""The `boldwhen-simulate` command."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from uuid import uuid4

from bidsapp.cli import exit_code, threads
from bidsapp.data.options import absolute_path, count, not_negative
from bidsapp.options.parser import Parser
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import CannotCreateError, UsageError
from bidsapp.runtime.parallel import Workers
from bidsapp.runtime.version import __version__
from bidsapp.simulate.scenarios import CROSSOVER, DESCRIPTIONS, SCENARIOS
lazy from bidsapp.simulate.crossover import commands, write_crossover
lazy from bidsapp.simulate.phantoms import PHANTOMS
lazy from bidsapp.simulate.studies import write_phantom, write_scenario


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
    listed = "; ".join(f"{name}: {text}" for name, text in DESCRIPTIONS.items())
    parser.add_argument("scenario", metavar="SCENARIO", choices=DESCRIPTIONS, help=listed)
    parser.add_argument("root", metavar="DIR", type=absolute_path, help="a new or empty folder")
    parser.add_argument("--seed", type=count, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--snr",
        type=not_negative,
        help="for the papers' scenarios, the response over the noise's SD (default: the paper's)",
    )
    parser.add_argument("--version", action="version", version=f"boldwhen {__version__}")
    return parser


def _simulate(scenario: str, root: Path, seed: int, snr: float | None) -> int:
    if snr is not None and scenario in (*SCENARIOS, "crossover"):
        raise UsageError("--snr", f"{scenario} has responses of fixed sizes", "Leave it out")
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
            _write(staging, scenario, seed, snr, workers)
            for path in list(staging.iterdir()):
                path.replace(root / path.name)
            log.info("Wrote %s to %s", scenario, root)
    finally:
        shutil.rmtree(staging)
    if scenario == "crossover":
        print("To analyse it, and compare with the truth:", *commands(root), sep="\n  ")
    return 0


def _write(root: Path, name: str, seed: int, snr: float | None, workers: Workers) -> None:
    if name in SCENARIOS:
        write_scenario(root, DESCRIPTIONS[name], SCENARIOS[name], seed, workers)
    elif name == "crossover":
        write_crossover(root, DESCRIPTIONS[name], CROSSOVER, seed, workers)
    else:
        phantom = PHANTOMS[name] if snr is None else PHANTOMS[name].with_snr(snr)
        write_phantom(root, DESCRIPTIONS[name], phantom, seed, workers)
