"""Each method's own options."""

from bidsapp.arguments import (
    Number,
    absolute_path,
    any_number,
    count,
    not_negative,
    positive,
    positive_count,
)
from bidsapp.options.adding import MANY, SWITCH, Add, name_or_file


def pfm(add: Add) -> None:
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
        type=name_or_file("spm", "glover"),
    )
    add("--pfm-min-cluster", "smallest cluster", metavar="VOXELS", type=positive_count)
    add(
        "--pfm-compare",
        "correlate the activity with the run's events, or with a column of its events, _physio or "
        "_stim files",
        shown="none",
        metavar="{events,COLUMN}",
        **MANY,
    )


def events(add: Add) -> None:
    add(
        "--events",
        "another events table, whose path may hold {sub}, {ses}, {task} and {run}; or PFM's events",
        shown="each run's events.tsv",
        metavar="{pfm,FILE}",
        type=name_or_file("pfm"),
    )
    add("--contrast", 'such as "audio - visual"', shown="none", metavar="TEXT", **MANY)


def fir(add: Add) -> None:
    span = {"nargs": 2, "metavar": ("START", "END"), "type": any_number}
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
        type=name_or_file("none", "hrf", "derivatives"),
    )
    add(
        "--fir-tests",
        "besides any response: one within --fir-peak, and a match to --hrf",
        shown="none",
        choices=["peak", "shape"],
        **MANY,
    )
    add("--fir-peak", "the delays of the peak test, both included", shown="4 8", **span)
    add(
        "--fir-restriction",
        "tables of R h = q, with columns such as audio@4, and q",
        shown="none",
        metavar="FILE",
        type=absolute_path,
        **MANY,
    )


def bayes(add: Add) -> None:
    add(
        "--bayes-shape",
        "shape parameters: 4 are the lags, attack and decay; 8 add rise, fall, dip and skew",
        choices=[4, 8],
        type=int,
    )
    add("--bayes-knots", "the knots of the drift's spline", choices=["fixed", "adaptive"])
    add("--bayes-overlap", "how responses combine", choices=["additive", "subadditive"])
    add(
        "--bayes-activation",
        "isolated lets a response be exactly 0; distributed takes most to be small",
        choices=["isolated", "distributed"],
    )
    add("--bayes-negative", "allow responses below the baseline", **SWITCH)
    add("--bayes-varying", "let responsiveness vary from epoch to epoch", **SWITCH)
    add("--bayes-priors", "priors as JSON", shown="built in", metavar="FILE", type=absolute_path)
    add("--bayes-factors", "how modes weigh sub-models", choices=["laplace", "bic"])
    add(
        "--bayes-sample",
        "sample at most this many series by MCMC, in order of evidence; 0 keeps to the modes",
        metavar="N",
        type=count,
    )
    add(
        "--bayes-ess",
        "the effective sample size that chains run for",
        metavar="N",
        type=Number(int, "a whole number from 20 to 4000", lambda value: 20 <= value <= 4000),
    )


def questions(add: Add) -> None:
    add(
        "--hypothesis",
        'such as "hard >= medium >= easy > control"',
        shown="none",
        metavar="TEXT",
        **MANY,
    )
    add(
        "--bayes-order",
        "graded conditions, lowest first, for their slope, steps and monotonicity",
        shown="none",
        metavar="CONDITION",
        **MANY,
    )
    add("--bayes-control", "what a response must exceed, in extents", "0", metavar="CONDITION")
    add(
        "--bayes-regions",
        "NIfTI masks or label images to integrate over; paths may hold {sub} and {ses}",
        shown="the whole mask",
        metavar="FILE",
        type=absolute_path,
        **MANY,
    )


def multipath(add: Add) -> None:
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
        type=Number(int, "a whole number from 4 to 1000", lambda value: 4 <= value <= 1000),
    )
    add(
        "--multipath-screen",
        "fit where hewma or episodes finds a response, everywhere, or within a NIfTI mask",
        metavar="{hewma,none,FILE}",
        type=name_or_file("hewma", "none"),
    )
    add(
        "--multipath-clusters",
        "clusters of like timing",
        "by AIC",
        metavar="N",
        type=positive_count,
    )
