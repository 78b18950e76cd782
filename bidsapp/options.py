"""The command line, turned into settings. It imports nothing heavy, so that --help is quick."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from bidsapp import __version__
from bidsapp.arguments import (
    Parser,
    absolute_path,
    any_number,
    count,
    not_negative,
    number,
    positive,
    positive_count,
)
from bidsapp.checks import check_settings
from bidsapp.settings import METHODS, Settings

DRIFT_MODELS = ("auto", "none", "linear", "quadratic", "cubic", "pfm")


def parse_settings(arguments: Sequence[str]) -> Settings:
    values = build_parser().read(arguments)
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
    for title, add_options in (
        ("selection", _selection),
        ("analysis", _analysis),
        ("paradigm free mapping", _pfm),
        ("FIR responses, with --methods fir", _fir),
        ("group level", _group),
        ("multi-path change points", _multipath),
        ("preparation", _preparation),
        ("resources and behaviour", _behaviour),
    ):
        add_options(_adder(parser, title))
    parser.add_argument("--version", action="version", version=f"boldwhen {__version__}")
    return parser


Add = Callable[..., None]
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_SWITCH: dict[str, Any] = {"action": "store_true", "shown": "off"}


def _selection(add: Add) -> None:
    for name, prefix, what in (
        ("--participant-label", "sub", "participants"),
        ("--session-label", "ses", "sessions"),
        ("--task-id", "task", "tasks"),
    ):
        text = f"{what}, with or without {prefix}-"
        add(name, text, shown="all", metavar="LABEL", type=_label(prefix), **_MANY)
    add("--space", "the space to analyse", shown="one, a standard one first", type=_label("space"))
    add(
        "--bids-filter-file",
        'pybids filters as JSON, such as {"bold": {"run": 1}}',
        metavar="FILE",
        type=absolute_path,
    )
    folder = {"metavar": "DIR", "type": absolute_path}
    add("--derivatives", "the preprocessed data", shown="found under derivatives/", **folder)
    add("--raw-dir", "the raw data, for their events", shown="linked, or a parent folder", **folder)


def _analysis(add: Add) -> None:
    listed = "; ".join(f"{level}: {' '.join(names)}" for level, names in METHODS.items())
    add(
        "--methods",
        listed,
        shown="participant: ewma pfm; group: all that apply",
        metavar="METHOD",
        type=str.lower,
        **_MANY,
    )
    add(
        "--baseline",
        "length of the rest period that opens each run",
        shown="until the first event that is not rest; with no events, a guess",
        metavar="SECONDS",
        type=positive,
    )
    add(
        "--crop",
        "analyse only these seconds; the baseline counts from START",
        shown="the whole run",
        nargs=2,
        metavar=("START", "END"),
        type=not_negative,
    )
    add(
        "--inference",
        "paper reproduces the published tests, whose p-values are too small",
        choices=["calibrated", "paper"],
    )
    add(
        "--alpha",
        "level of thresholded outputs",
        type=number(float, "between 0 and 1", lambda value: 0 < value < 1),
    )
    add(
        "--ewma-lambda",
        "weight of the newest volume in EWMA charts",
        metavar="LAMBDA",
        type=number(float, "above 0 and at most 1", lambda value: 0 < value <= 1),
    )
    add(
        "--noise-model",
        "white, ar1 to ar8, or arma11; ridge PFM chooses its own order",
        metavar="MODEL",
        choices=["white", *(f"ar{order}" for order in range(1, 9)), "arma11"],
    )
    add(
        "--permutations",
        "sign flips or shifts for group tests",
        metavar="N",
        type=number(int, "a whole number from 20 to 1000000", lambda value: 20 <= value <= 1e6),
    )
    add(
        "--classes",
        "k-means classes of onset and duration, for increases and for decreases",
        shown="by silhouette",
        metavar="N",
        type=positive_count,
    )
    add("--random-seed", "the same seed and inputs give the same maps", metavar="N", type=count)


def _pfm(add: Add) -> None:
    add(
        "--pfm-solver",
        "ridge tests against the baseline; lasso needs none; auto is ridge where it can apply",
        choices=["auto", "ridge", "lasso"],
    )
    add("--pfm-model", "the lasso's activity: brief, or up to a minute", choices=["spike", "block"])
    add(
        "--pfm-penalty",
        "the lasso's penalty: alpha gives activity to that share of null series; bic and aic find "
        "more, with no such control; stability keeps what most halves of the run show",
        choices=["alpha", "bic", "aic", "stability"],
    )
    add(
        "--hrf",
        "the haemodynamic response; a file has two columns, time in seconds and the response",
        metavar="{spm,glover,FILE}",
        type=_name_or_file("spm", "glover"),
    )
    add("--pfm-min-cluster", "smallest cluster", metavar="VOXELS", type=positive_count)
    add(
        "--pfm-compare",
        "correlate the activity with the run's events, or with a column of its events, _physio or "
        "_stim files",
        shown="none",
        metavar="{events,COLUMN}",
        **_MANY,
    )


def _fir(add: Add) -> None:
    span = {"nargs": 2, "metavar": ("START", "END"), "type": any_number}
    add(
        "--events",
        "another events table, whose path may hold {sub}, {ses}, {task} and {run}; or PFM's events",
        shown="each run's events.tsv",
        metavar="{pfm,FILE}",
        type=_name_or_file("pfm"),
    )
    add("--contrast", 'such as "audio - visual"', shown="none", metavar="TEXT", **_MANY)
    add("--fir-window", "the delays to estimate; START can be negative", shown="0 20", **span)
    add("--fir-step", "time between delays", shown="the TR", metavar="SECONDS", type=positive)
    add(
        "--fir-estimator",
        "only fgls gives honest p-values in autocorrelated noise",
        choices=["fgls", "ols", "newey-west"],
    )
    add("--fir-noise", "judge noise from neighbours, or by slice", choices=["local", "global"])
    add("--fir-lags", "Newey and West's L", shown="by the run's length", metavar="N", type=count)
    add(
        "--fir-basis",
        "hold responses to --hrf, to that and two derivatives, or to a table's columns by time",
        metavar="{none,hrf,derivatives,FILE}",
        type=_name_or_file("none", "hrf", "derivatives"),
    )
    add(
        "--fir-tests",
        "besides any response: one within --fir-peak, and a match to --hrf",
        shown="none",
        choices=["peak", "shape"],
        **_MANY,
    )
    add("--fir-peak", "the delays of the peak test, both included", shown="4 8", **span)
    add(
        "--fir-restriction",
        "tables of R h = q, with columns such as audio@4, and q",
        shown="none",
        metavar="FILE",
        type=absolute_path,
        **_MANY,
    )


def _group(add: Add) -> None:
    add("--group-column", "compare the groups in this column of participants.tsv", metavar="COL")
    add("--covariates", "columns to test and adjust for", shown="none", metavar="COL", **_MANY)
    add("--combine-runs", "first average each participant's runs", **_SWITCH)


def _multipath(add: Add) -> None:
    add(
        "--multipath-estimator",
        "penalised likelihood, plain likelihood, or smoothed EM",
        choices=["mple", "mle", "smoothed"],
    )
    add(
        "--multipath-smoothness",
        "the penalty's decay, reach in volumes, and strength",
        shown="cross-validated",
        nargs=3,
        metavar=("H", "K", "LAMBDA"),
        type=positive,
    )
    add(
        "--multipath-duration",
        "the shortest and longest response",
        shown="from 5 volumes, with no end",
        nargs=2,
        metavar=("MIN", "MAX"),
        type=not_negative,
    )
    add("--multipath-states", "3 allows a new level after the response", choices=[2, 3], type=int)
    add(
        "--multipath-starts",
        "starting points of each fit",
        metavar="N",
        type=number(int, "a whole number from 4 to 1000", lambda value: 4 <= value <= 1000),
    )
    add(
        "--multipath-screen",
        "fit where HEWMA finds a response, everywhere, or within a NIfTI mask",
        metavar="{hewma,none,FILE}",
        type=_name_or_file("hewma", "none"),
    )
    add(
        "--multipath-clusters",
        "clusters of like timing",
        "by AIC",
        metavar="N",
        type=positive_count,
    )


def _preparation(add: Add) -> None:
    add(
        "--confounds",
        "columns of the confounds table, globs, motion, or none",
        shown="motion, where there is a table",
        metavar="NAME",
        **_MANY,
    )
    add(
        "--detrend",
        "drift model; auto is linear for change points, and for PFM is pfm: a quartic with one "
        "cycle of a sine and a cosine",
        choices=DRIFT_MODELS,
    )
    add(
        "--dummy-scans",
        "volumes to leave out at the start of each run, or auto",
        shown="auto",
        metavar="N",
        type=lambda text: None if text == "auto" else count(text),
    )
    add("--smoothing-fwhm", "Gaussian smoothing", shown="none", metavar="MM", type=not_negative)
    add(
        "--mask",
        "a NIfTI mask in the space of the runs",
        shown="the run's own, or a computed one",
        metavar="FILE",
        type=absolute_path,
    )


def _behaviour(add: Add) -> None:
    add(
        "--nprocs --n-cpus",
        "bound on all threads together",
        shown="what the cgroup allows",
        metavar="N",
        type=positive_count,
    )
    add("--mem-mb", "warn if a run needs more memory", metavar="MB", type=positive_count)
    add(
        "--work-dir -w",
        "scratch space for the group level",
        shown="a temporary folder",
        metavar="DIR",
        type=absolute_path,
    )
    add("--dry-run", "list what would be analysed, and write nothing", **_SWITCH)
    add("--overwrite", "compute results again even if they are up to date", **_SWITCH)
    add("--no-report", "make no HTML report, as this version never does", **_SWITCH)
    add(
        "--skip-bids-validation --skip-bids-validator",
        "go on without a valid dataset_description.json",
        **_SWITCH,
    )
    add("--verbose -v", "log more detail", shown="off", action="count")


def _adder(parser: Parser, title: str) -> Add:
    group = parser.add_argument_group(title)

    def add(flags: str, text: str, shown: object = None, **details: Any) -> None:
        names = flags.split()
        default = shown or getattr(Settings, names[0].removeprefix("--").replace("-", "_"))
        shown = "none" if default is None else default
        group.add_argument(*names, help=f"{text} (default: {shown})", **details)

    return add


def _label(prefix: str) -> Callable[[str], str]:
    return lambda text: text.removeprefix(f"{prefix}-")


def _name_or_file(*names: str) -> Callable[[str], object]:
    return lambda text: text.lower() if text.lower() in names else absolute_path(text)
