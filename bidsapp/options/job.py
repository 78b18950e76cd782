"""The options that methods share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bidsapp.arguments import (
    Number,
    absolute_path,
    any_number,
    count,
    not_negative,
    positive,
    positive_count,
)
from bidsapp.errors import UsageError
from bidsapp.options.adding import MANY, SWITCH, Add
from bidsapp.settings import METHODS

DRIFT_MODELS = ("auto", "none", "linear", "settling", "quadratic", "cubic", "pfm")


def selection(add: Add) -> None:
    for name, prefix, what in (
        ("--participant-label --subject-label", "sub", "participants"),
        ("--session-label", "ses", "sessions"),
        ("--task-id --task-label", "task", "tasks"),
    ):
        text = f"{what}, with or without {prefix}-; or a file with one on each line"
        add(name, text, shown="all", metavar="LABEL", nargs="+", action=_Labels, const=prefix)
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


def analysis(add: Add) -> None:
    listed = "; ".join(f"{level}: {' '.join(names)}" for level, names in METHODS.items())
    add(
        "--methods",
        listed,
        shown="participant: ewma episodes pfm; group: all that apply",
        metavar="METHOD",
        type=str.lower,
        **MANY,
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
        type=any_number,
    )
    add(
        "--inference",
        "paper reproduces the published tests, whose p-values are too small",
        choices=["calibrated", "paper"],
    )
    add(
        "--alpha",
        "level of thresholded outputs",
        type=Number(float, "between 0 and 1", lambda value: 0 < value < 1),
    )
    add(
        "--ewma-lambda",
        "weight of the newest volume in EWMA charts",
        metavar="LAMBDA",
        type=Number(float, "above 0 and at most 1", lambda value: 0 < value <= 1),
    )
    add(
        "--ewma-swings",
        "what a run's chart shows when it goes far to both sides; signal suits repeated or "
        "two-sided responses, but gives too many false positives on real data",
        choices=["noise", "signal"],
    )
    add(
        "--noise-model",
        "white, ar1 to ar8, or arma11; ridge PFM chooses its own order",
        metavar="MODEL",
        choices=["white", *(f"ar{order}" for order in range(1, 9)), "arma11"],
    )
    add(
        "--neighbourhoods",
        "auto pools neighbours on a grid or a mesh, where a method does; none never pools",
        choices=["auto", "none"],
    )
    add(
        "--permutations",
        "sign flips or shifts for group tests",
        metavar="N",
        type=Number(int, "a whole number from 20 to 1000000", lambda value: 20 <= value <= 1e6),
    )
    add(
        "--classes",
        "k-means classes of onset and duration, for increases and for decreases",
        shown="by silhouette",
        metavar="N",
        type=positive_count,
    )
    add("--random-seed", "the same seed and inputs give the same maps", metavar="N", type=count)


def group(add: Add) -> None:
    add("--group-column", "compare the groups in this column of participants.tsv", metavar="COL")
    add("--covariates", "columns to test and adjust for", shown="none", metavar="COL", **MANY)
    add(
        "--within",
        "test A less B in the same people; FACTOR is ses, task, run, acq or a column of "
        "sessions.tsv",
        shown="none",
        nargs=3,
        metavar=("FACTOR", "A", "B"),
        type=str.strip,
    )
    add(
        "--align",
        "count time from each run's first such event; the baseline is what precedes it",
        shown="the runs' own clock",
        metavar="TRIAL_TYPE",
        type=str.strip,
    )
    add("--combine-runs", "first average each participant's runs", **SWITCH)


def preparation(add: Add) -> None:
    add(
        "--confounds",
        "columns of the confounds table, globs, motion, none, or a preset: simple, scrubbing, "
        "compcor, ica_aroma",
        shown="motion, where there is a table and the run is not denoised",
        metavar="NAME",
        **MANY,
    )
    add(
        "--detrend",
        "drift model; auto is linear, but for a group's mean is settling: a line and an early "
        "decay; and for PFM is pfm: a quartic with one cycle of a sine and a cosine",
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
    add(
        "--atlas",
        "analyse the regions of a label image or of probability maps, named by the .tsv beside it",
        metavar="FILE",
        type=absolute_path,
    )
    add(
        "--mesh",
        "a .surf.gii for each hemisphere of CIFTI or GIFTI runs",
        shown="the participant's own, or fsaverage5",
        metavar="FILE",
        type=absolute_path,
        **MANY,
    )
    add(
        "--fd-threshold",
        "censor volumes whose framewise displacement is above this",
        shown="off",
        metavar="MM",
        type=positive,
    )
    add("--physio", "add RETROICOR regressors from each run's _physio.tsv.gz", **SWITCH)


def behaviour(add: Add) -> None:
    add(
        "--nprocs --n-cpus",
        "bound on all threads together",
        shown="what the cgroup and Slurm allow",
        metavar="N",
        type=positive_count,
    )
    add(
        "--mem-mb",
        "keep within this memory, by holding series in --work-dir",
        metavar="MB",
        type=positive_count,
    )
    add(
        "--work-dir -w",
        "scratch space, and the blocks from which bayes resumes",
        shown="a temporary folder",
        metavar="DIR",
        type=absolute_path,
    )
    add(
        "--dask-scheduler",
        "send the group level and bayes to this cluster",
        "local",
        metavar="ADDRESS",
    )
    add("--dry-run", "list what would be analysed, and write nothing", **SWITCH)
    add("--overwrite", "compute results again even if they are up to date", **SWITCH)
    add("--no-report", "make no HTML report", **SWITCH)
    add("--reports-only", "analyse nothing, and make the reports from OUTPUT_DIR", **SWITCH)
    add(
        "--skip-bids-validation --skip-bids-validator",
        "go on without a valid dataset_description.json",
        **SWITCH,
    )
    add("--verbose -v", "log more detail", shown="off", action="count")


def _label(prefix: str) -> Callable[[str], str]:
    return lambda text: text.removeprefix(f"{prefix}-")


class _Labels(argparse.Action):
    """Gathers labels without their prefix, which is `const`."""

    def __call__(
        self,
        parser: object,
        namespace: argparse.Namespace,
        values: Any,
        option_string: object = None,
    ) -> None:
        labels = [_label(self.const)(label) for word in values for label in _listed(word)]
        setattr(namespace, self.dest, [*getattr(namespace, self.dest, []), *labels])


def _listed(word: str) -> list[str]:
    """The labels in a file. A word that could be a label is one, whatever files there are."""
    if word.isalnum() or not (path := Path(word)).is_file():
        return [word]
    from bidsapp.inputs.files import read_text

    if not (labels := read_text(path).split()):
        raise UsageError(path, "it lists no labels", "Put one on each line")
    return labels
