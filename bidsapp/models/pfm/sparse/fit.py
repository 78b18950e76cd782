"""Sparse PFM of one run, from series to events."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray, even_sample
from bidsapp.models.hrf import SPM, Hrf, observable
from bidsapp.models.neighbours import Adjacency, no_adjacency
from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.noise.mixture import fit_noise_mixture
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm.activation import Activation, signed_counts, varying_rows
from bidsapp.models.pfm.evidence import evidence_height, evidence_threshold
from bidsapp.models.pfm.sparse.atoms import Atoms
from bidsapp.models.pfm.sparse.deconvolution import Deconvolution, Rule
from bidsapp.models.pfm.sparse.events import Responses, run_events
from bidsapp.models.pfm.sparse.noise import Design, NullPeak
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.models.pfm.sparse.stability import CANDIDATE, selection_frequency
from bidsapp.models.pfm.threshold import normal_deviates, threshold_maps
from bidsapp.models.records import take
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers

Penalty = Literal["alpha", "bic", "aic", "stability"]

_MIN_FREEDOM = 30
_NOISE_SAMPLE, _MOST_ATOMS, _PROBES = 2048, 1500, 64
_GAP_SECONDS = 3.0
"""Activity separated by no more than this many seconds counts as one response."""
_MARGIN_SECONDS = 0.9
"""A response's t extends this far to either side, since noise shifts its time between voxels."""


@dataclass(frozen=True)
class SparseFit(Activation):
    """`t` is that of each response's refit. It was selected, so it gives no p-value."""

    responses: Responses
    penalty: float
    """The z at which a series gets its first atom."""
    stability: FloatArray | None
    """(series, volumes): the frequency of selection, under that penalty rule."""
    noise_coefficients: FloatArray
    """The coefficients of the run's mean AR process."""
    event_height: float
    event_threshold: float


def obstacle(
    volumes: int, repetition_time: float, nuisance: FloatArray | None = None, hrf: Hrf = SPM
) -> str | None:
    """Say why sparse PFM cannot be applied to a run, if it cannot.

    Parameters
    ----------
    volumes : int
        The number of volumes in the run.
    repetition_time : float
        Seconds between volumes.
    nuisance : array of shape (volumes, k), optional
        Drift and confound regressors. A constant is added.
    hrf : Hrf
        The haemodynamic response h, whose shifts are the columns of H.

    Returns
    -------
    str or None
        The reason, worded for the user, or None if the run can be analysed.
    """
    rank = nuisance_basis(nuisance, volumes).shape[1]
    if (reason := hrf.obstacle(volumes, repetition_time)) or volumes - rank >= _MIN_FREEDOM:
        return reason
    return (
        f"drift and confounds leave {volumes - rank} of the run's {volumes} volumes, and sparse "
        f"PFM needs {_MIN_FREEDOM} to judge the noise"
    )


def fit_sparse(
    series: FloatArray,
    repetition_time: float,
    *,
    nuisance: FloatArray | None = None,
    hrf: Hrf = SPM,
    blocks: bool = False,
    penalty: Penalty = "alpha",
    order: int = 2,
    moving_average: bool = False,
    adjacency: Adjacency | None = None,
    alpha: float = 0.05,
    min_cluster: int = 5,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> SparseFit:
    """Find events of unknown timing by LASSO deconvolution, which needs no baseline.

    Parameters
    ----------
    series : array of shape (series, volumes)
        The signal y, with nothing regressed out. It must be finite, and some series must vary.
    repetition_time : float
        Seconds between volumes.
    nuisance : array of shape (volumes, k), optional
        Drift and confound regressors. A constant is added.
    hrf : Hrf
        The haemodynamic response h, whose shifts are the columns of H.
    blocks : bool
        Build the activity s from boxcars of 2 to 64 s, rather than from spikes of one volume.
    penalty : {"alpha", "bic", "aic", "stability"}
        How the LASSO's lambda is chosen: from the null distribution of a series' largest z; by an
        information criterion; or from that distribution, followed by stability selection.
    order : int
        The order of the AR noise. 0 is white.
    moving_average : bool
        Model the noise as ARMA(1,1), whatever the `order`.
    adjacency : sparse array of shape (series, series), optional
        The neighbours that join into clusters. By default, there is no cluster rule.
    alpha : float
        The share of null series that get any activity, unless the penalty is "bic" or "aic"; the
        FDR within a volume; and the largest share of null runs that may list an event.
    min_cluster : int
        The fewest series in a cluster of one sign that survives thresholding.
    seed : int
        Seeds the null simulations and the random halves of stability selection.
    workers : Workers
        The threads that share the work.

    Returns
    -------
    SparseFit
        Maps (series, volumes) of the activity, in the series' units, and of each response's t,
        before and after thresholding; the series' responses; and the run's events, timed in
        volumes. The responses were selected, so their t gives no p-value.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, the penalty is unknown, a value is not finite, or no series
        varies.
    """
    count, volumes = series.shape
    if reason := obstacle(volumes, repetition_time, nuisance, hrf):
        raise ValueError(reason)
    if penalty not in get_args(Penalty):
        raise ValueError(f"the penalty is one of {get_args(Penalty)}, not {penalty!r}")
    response, basis = hrf.sampled(repetition_time), nuisance_basis(nuisance, volumes)
    tested = observable(response, volumes)
    clean = residuals(series, basis).astype(np.float32, copy=False)
    rows = np.flatnonzero(varying_rows(series, clean))
    sample = clean[rows[even_sample(len(rows), _NOISE_SAMPLE)]]
    mixture = fit_noise_mixture(sample / sample.std(axis=1)[:, None], basis, order, moving_average)
    atoms = Atoms.of(int(tested.sum()), repetition_time, blocks=blocks)
    design = Design(atoms, response, mixture, workers)

    null, gap = NullPeak.of(design, seed), int(_GAP_SECONDS / repetition_time)
    fitted, peaks = _first_pass(clean, rows, design)
    rule = _deconvolve(fitted, peaks, _rule(penalty, null, alpha, gap), penalty, seed)
    responses = _responses(fitted, null.deviate(peaks), null.freedom)
    patterns = _patterns(fitted, rows)
    activity = fitted.activity
    del clean, fitted

    if adjacency is None:
        adjacency, min_cluster = no_adjacency(count), 1
    index, volume = responses.cells(int(_MARGIN_SECONDS / repetition_time), int(tested.sum()))
    cells = responses.row[index], volume
    t = memory.full(series.shape, 0)
    t[cells] = responses.guarded[index]
    thresholded = threshold_maps(t, tested, alpha, adjacency, min_cluster)
    t[cells] = responses.t[index]
    passed = thresholded[cells] != 0
    thresholded[cells] = t[cells] * passed

    height = evidence_height(count, alpha)
    chance = alpha / (2 * null.searched((height**2 + 2 * np.log(len(atoms))) ** 0.5))
    threshold = evidence_threshold(patterns, height, chance, seed, workers)
    counts = {sign: signed_counts(thresholded, sign) for sign in (1, -1)}
    surviving = take(responses, np.unique(index[passed]))
    return SparseFit(
        activity=activity,
        t=t,
        thresholded=thresholded,
        tested=tested,
        events=run_events(surviving, counts, height, threshold, max(round(2 / repetition_time), 1)),
        responses=responses,
        penalty=rule.entry,
        stability=rule.stability,
        noise_coefficients=ar_coefficients(mixture.weights @ mixture.reflection),
        event_height=height,
        event_threshold=threshold,
    )


def _first_pass(
    clean: FloatArray, rows: IntArray, design: Design
) -> tuple[Deconvolution, FloatArray]:
    """Each series' noise with its responses still in it, and its peak z under that noise."""
    noise = design.noise(lambda part: clean[rows[part]], len(rows), in_sample=True)
    process, sd = np.zeros(len(clean), dtype=np.int64), np.ones(len(clean))
    process[rows], sd[rows] = noise.process, noise.sd
    noise = replace(noise, process=process, sd=sd)
    return Deconvolution.empty(clean, design, noise), design.peaks(clean, noise, rows)


def _rule(penalty: Penalty, null: NullPeak, alpha: float, gap: int) -> Rule:
    atoms = np.arange(min(null.freedom // 2, _MOST_ATOMS) + 1)
    if penalty in ("bic", "aic"):
        return Rule(np.full(len(atoms), 0.1), gap, np.log(null.freedom) if penalty == "bic" else 2)
    # With k atoms in use, noise is expected to add k alpha: a step-down control of the FDR.
    return Rule(null.passed(-np.log1p(-alpha) * np.maximum(atoms, 1)), gap)


def _deconvolve(
    fitted: Deconvolution, peaks: FloatArray, rule: Rule, penalty: Penalty, seed: int
) -> Rule:
    """Fit every series that can have a response, and give the rule that was last applied."""
    fitted.alternate(np.flatnonzero(peaks > rule.entry), rule)
    if penalty != "stability":
        return rule
    rows = np.flatnonzero(peaks > CANDIDATE * rule.entry)
    frequency = selection_frequency(
        fitted.series, rows, fitted.design, fitted.noise, rule.penalties, rule.gap, seed
    )
    rule = Rule(CANDIDATE * rule.penalties, rule.gap, stability=frequency)
    fitted.fit(rows, rule)
    return rule


def _responses(fitted: Deconvolution, peaks: FloatArray, freedom: int) -> Responses:
    """Collect the responses. Their `guarded` t is capped by `peaks`, whose null is known."""
    rows = np.array(sorted(fitted.fits), dtype=np.int64)
    sizes = np.array([len(fitted.fits[row][2]) for row in rows], dtype=np.int64)
    start, stop, student = np.hstack([np.empty((3, 0)), *(fitted.fits[row] for row in rows)])
    row = np.repeat(rows, sizes)
    t = normal_deviates(student, np.repeat(freedom - sizes, sizes).astype(float))
    largest = np.zeros(len(peaks))
    np.maximum.at(largest, row, np.abs(t))
    guarded = t * np.minimum(peaks[row] / largest[row], 1)
    return Responses(row, start.astype(np.int64), stop.astype(np.int64), t, guarded)


def _patterns(fitted: Deconvolution, rows: IntArray) -> FloatArray:
    """(rows, probes): some atoms' scores in the residuals, which show the spatial correlation."""
    atoms = fitted.design.atoms
    probes = even_sample(len(atoms), _PROBES)
    patterns = memory.full((len(fitted.series), len(probes)), 0)

    def fill(problem: Problem, block: IntArray) -> None:
        sums = problem.cumulative(
            problem.whitened(fitted.residuals(block)) / fitted.noise.sd[block]
        )
        patterns[block] = take(atoms, probes).sums(sums) * problem.scale[probes]

    list(fitted.design.by_process(fill, rows, fitted.noise.process))
    return memory.taken(patterns, rows)
