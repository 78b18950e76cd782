"""EWMA from start to end: noise, test, false discovery rate, first episodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, even_sample, spread
from bidsapp.models.changes import Changes
from bidsapp.models.episodes.artefacts import despiked
from bidsapp.models.episodes.result import Timing
from bidsapp.models.episodes.run import RunModel
from bidsapp.models.epochs import MIN_DURATION, EpochDesign, epoch_edges
from bidsapp.models.ewma.baseline import Baseline
from bidsapp.models.ewma.departures import Departures, DepartureTest
from bidsapp.models.ewma.onsets import fit_epochs, posterior_epochs
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.inference.tail import p_values
from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.noise.mixture import NoiseMixture, fit_noise_mixture
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.records import concatenate, take
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

MIN_BASELINE = 20
MIN_FREEDOM = 10
"""What the nuisance regressors and the noise model must leave of the baseline's volumes."""
_FEWEST_DRAWS, _DRAWS_A_SERIES, _MOST_DRAWS = 2000, 20, 10_000
"""The number of null draws. FDR over more series needs smaller p-values."""
_NOISE_SAMPLE, _TEST_SAMPLE = 4096, 2048
_BLOCK = 1000


@dataclass(frozen=True)
class EwmaFit(Changes):
    tested: BoolArray
    """False for a series whose baseline holds no noise. Its p and q are NaN."""
    noise_coefficients: FloatArray
    """(p,): the AR coefficients at the centre of the run's noise."""
    dispersion: float
    """The typical series' mean T squared, over that of the noise model: near 1 if that fits."""
    limit: FloatArray | None = None
    """The chart's SD at its peak, times the peak of abs(T) that `alpha` of null series pass."""


def obstacle(
    volumes: int, baseline: int, nuisance: FloatArray | None = None, order: int = 2
) -> str | None:
    """Why EWMA cannot test such a run, if it cannot.

    Parameters
    ----------
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.
    order : int
        The order p of the AR noise; 0 for white noise.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    if baseline < MIN_BASELINE:
        return f"the baseline has {baseline} volumes, and the test needs {MIN_BASELINE}"
    if volumes - baseline < MIN_DURATION:
        return f"fewer than {MIN_DURATION} volumes follow the baseline"
    used = baseline - Baseline.of(nuisance_basis(nuisance, volumes), baseline).free_volumes + order
    if baseline - used < MIN_FREEDOM:
        return (
            f"drift, confounds and the noise model take {used} of the baseline's {baseline} "
            f"volumes, and the test needs {MIN_FREEDOM} more than they take"
        )
    return None


def fit_ewma(
    series: FloatArray,
    baseline: int,
    *,
    nuisance: FloatArray | None = None,
    smoothing: float = 0.2,
    order: int = 2,
    moving_average: bool = False,
    discount_swings: bool = True,
    curved_drift: bool = False,
    repetition_time: float = 2.0,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> EwmaFit:
    """Test each series of one run for a departure from its baseline (Lindquist 2007).

    The statistic is the largest abs(T) of the EWMA chart after the baseline (Eqs. 9 and 15). Series
    that pass get the times of their first episode.

    Parameters
    ----------
    series : ndarray, shape (series, volumes)
        One run, with nothing regressed out.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.
    smoothing : float
        The paper's lambda (Eq. 4), in (0, 1]: the weight of the newest volume. Smaller is smoother.
    order : int
        The order p of the AR process under which spikes are found and a sharp epoch is fitted. With
        0 the test takes the noise as white; otherwise it learns the noise's spectrum.
    moving_average : bool
        Whether a sharp epoch is fitted under ARMA(1,1) noise, in which case `order` is ignored.
    discount_swings : bool
        Whether excursions beyond a series' main one count as noise, unless they are very clear. If
        false, they count as signal.
    curved_drift : bool
        Whether the fit of the episodes may add polynomials of degrees 2 to 4 to the drift, where
        they improve it significantly.
    repetition_time : float
        The seconds between volumes, by which a response is told from a breath or a movement.
    alpha : float
        The false discovery rate over series, and the level of the control limit. Only the series
        that pass are timed.
    seed : int
        The seed of the simulated null distribution.
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    EwmaFit
        One value a series: p, q, the effect, and the first episode's onset and duration. Times are
        in volumes, and effects in the units of `series`.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, or no series varies during the baseline.
    """
    order = 2 if moving_average else order
    if reason := obstacle(series.shape[1], baseline, nuisance, order):
        raise ValueError(reason)
    basis = nuisance_basis(nuisance, series.shape[1])
    baseline_model = Baseline.of(basis, baseline)
    tested, scale, standard = _standardise(series, baseline_model)
    sample = standard[even_sample(len(standard), _NOISE_SAMPLE)]
    baseline_model = baseline_model.with_epoch_search(sample, order)
    noise = fit_noise_mixture(
        baseline_model.noise(sample), baseline_model.refitted, order, moving_average
    )
    test = DepartureTest.learned(
        sample[even_sample(len(sample), _TEST_SAMPLE)],
        baseline_model,
        smoothing,
        order,
        swings_are_noise=discount_swings,
        repetition_time=repetition_time,
    )
    peaks, null = _observed_and_null(test, standard, seed, workers)
    p = p_values(peaks.log_score, null.log_score)
    q = q_values(p)
    discoveries = q <= alpha
    significant = spread(q, tested) <= alpha
    timing = Timing.joined([], 0, series.shape[1])
    if discoveries.any():
        model = RunModel.of(series, basis, baseline, curved_drift, significant, repetition_time)[0]
        timing = model.timing(series, np.flatnonzero(significant), workers)
    process = _likeliest_processes(noise, baseline_model, standard, workers)
    effect = _by_process(fit_epochs, noise, baseline_model, standard, process, workers).effect
    effect = effect * scale
    effect[discoveries] = timing.of_first("height")[0]
    (onset, low, high), duration = timing.of_first("onset"), timing.of_first("duration")[0]
    # A weak box can lie anywhere, which its posterior shows better than any one fit does.
    box, rows = timing.is_box, np.flatnonzero(discoveries)[timing.is_box]
    boxes = _by_process(
        lambda x, design: posterior_epochs(
            residuals(despiked(x, only_certain=True), basis), design
        ),
        noise,
        baseline_model,
        memory.taken(standard, rows),
        process[rows],
        workers,
    )
    effect[rows], duration[box] = boxes.effect * scale[rows], boxes.end - boxes.onset
    onset[box], low[box], high[box] = boxes.onset, boxes.onset_low, boxes.onset_high

    critical = np.quantile(null.height, 1 - alpha)
    return EwmaFit(
        t=np.nan_to_num(spread(np.copysign(peaks.height, effect), tested)),
        p=spread(p, tested),
        q=spread(q, tested),
        significant=significant,
        effect=np.nan_to_num(spread(effect, tested)),
        retained=spread(timing.of_first("retained")[0], significant),
        onset=spread(onset, significant),
        onset_low=spread(low, significant),
        onset_high=spread(high, significant),
        duration=spread(duration, significant),
        tested=tested,
        noise_coefficients=ar_coefficients(noise.weights @ noise.reflection),
        dispersion=float(np.median(peaks.mean_square) / np.median(null.mean_square)),
        limit=spread(critical * peaks.sd * scale, tested),
        fitted=timing.fitted,
    )


def _standardise(
    series: FloatArray, baseline_model: Baseline
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Which rows have a noisy baseline, those baselines' SDs, and their residuals in such SDs."""
    cleaned = residuals(series, baseline_model.basis)
    scale = memory.by_rows(lambda rows: baseline_model.safe_part(rows).std(axis=1), cleaned)
    size = np.maximum(series.max(axis=1), -series.min(axis=1))
    tested = scale > 4 * np.finfo(series.dtype).eps * size
    if not tested.any():
        raise ValueError("no series varies during the baseline")
    standard = cleaned if tested.all() else memory.taken(cleaned, tested)
    standard /= scale[tested, None]
    return tested, scale[tested], standard.astype(np.float32, copy=False)


def _observed_and_null(
    test: DepartureTest, series: FloatArray, seed: int, workers: Workers
) -> tuple[Departures, Departures]:
    def observed(rows: slice) -> Departures:
        return test.departures(series[rows])

    def simulated(rows: slice) -> Departures:
        return test.null_departures(_BLOCK, np.random.default_rng([seed, rows.start]))

    draws = min(max(_DRAWS_A_SERIES * len(series), _FEWEST_DRAWS), _MOST_DRAWS)
    return (
        concatenate(workers.map(observed, blocks(len(series), _BLOCK), "EWMA charts")),
        concatenate(workers.map(simulated, blocks(draws, _BLOCK), "EWMA null")),
    )


def _likeliest_processes(
    noise: NoiseMixture, baseline_model: Baseline, series: FloatArray, workers: Workers
) -> IntArray:
    def likeliest(rows: slice) -> IntArray:
        posterior = noise.posterior(baseline_model.noise(series[rows]), in_sample=True)
        return posterior.probability.argmax(axis=1)

    return np.concatenate([*workers.map(likeliest, blocks(len(series), _BLOCK), "EWMA noise")])


def _by_process[Record: Any](
    method: Callable[[FloatArray, EpochDesign], Record],
    noise: NoiseMixture,
    baseline_model: Baseline,
    series: FloatArray,
    process: IntArray,
    workers: Workers,
) -> Record:
    """Fit the rows of each noise process together, since they share a design."""
    edges = epoch_edges(baseline_model.volumes, series.shape[1])
    candidates = np.unique(process).tolist() or [0]
    groups = [np.flatnonzero(process == candidate) for candidate in candidates]

    def fit(group: int) -> Record:
        rows, reflection = groups[group], noise.reflection[candidates[group]]
        design = EpochDesign.of(baseline_model.basis, reflection, edges)
        parts = blocks(len(rows), _BLOCK) or [slice(0)]
        return concatenate(method(series[rows[block]], design) for block in parts)

    epochs = concatenate(workers.map(fit, range(len(groups)), "EWMA onsets"))
    return take(epochs, np.argsort(np.concatenate(groups)))
