"""Ridge PFM of one run, from series to events."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.hrf import SPM, Hrf, observable
from bidsapp.models.neighbours import Adjacency, no_adjacency
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.pfm.activation import Activation, varying_rows
from bidsapp.models.pfm.events import find_events
from bidsapp.models.pfm.evidence import evidence_height, evidence_threshold
from bidsapp.models.pfm.noise import neighbourhood_noise, noise_classes
from bidsapp.models.pfm.penalty import choose_penalty
from bidsapp.models.pfm.statistics import Design, ridge_statistics
from bidsapp.models.pfm.steadying import Steadying
from bidsapp.models.pfm.threshold import threshold_maps
from bidsapp.models.pfm.uncertainty import baseline_freedom, baseline_model, learn_prior
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import SERIAL, Workers

MIN_BASELINE = 20

_MIN_FREEDOM = 10
_PENALTY_SAMPLE = 256
_PRIOR_SAMPLE = 4096


@dataclass(frozen=True)
class Neighbourhoods:
    """The neighbours of each series, for three purposes."""

    noise: Adjacency
    """The neighbours that share an AR model (the paper's K)."""
    signal: Adjacency
    """The neighbours that are averaged for the test (the paper's L)."""
    cluster: Adjacency
    """The neighbours that join into clusters."""

    @classmethod
    def alone(cls, count: int) -> Neighbourhoods:
        return cls(*[no_adjacency(count)] * 3)


@dataclass(frozen=True)
class PfmFit(Activation):
    """Ridge estimates, with each test as a normal deviate, so that p = 2 Phi(-abs(t))."""

    order: IntArray
    """The AR order (series,) of minimum description length."""
    event_height: float
    """A series gives evidence for an event where `thresholded` is beyond this."""
    event_threshold: float
    """The evidence that an event must pass: the sum of t^2 - event_height^2 over such series."""
    penalty: float
    """The ridge penalty (lambda), for noise of unit variance."""
    noise_degrees_of_freedom: float
    """The median degrees of freedom of the tests before they became normal deviates."""
    degrees_of_freedom: int = 1_000_000
    """For readers that take `t` as Student's: so many that they get the normal p-value."""


def obstacle(
    volumes: int,
    baseline: int,
    repetition_time: float,
    nuisance: FloatArray | None = None,
    hrf: Hrf = SPM,
) -> str | None:
    """Say why ridge PFM cannot be applied to a run, if it cannot.

    Parameters
    ----------
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of volumes of rest that open the run.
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
    if reason := hrf.obstacle(volumes, repetition_time):
        return reason
    if baseline < MIN_BASELINE:
        return f"the baseline has {baseline} volumes, and PFM needs at least {MIN_BASELINE}"
    if not observable(hrf.sampled(repetition_time), volumes)[baseline:].any():
        return (
            f"a baseline of {baseline} volumes leaves too few of the run's {volumes} "
            "to show a response"
        )
    basis = nuisance_basis(nuisance, volumes)
    freedom = baseline_freedom(basis, baseline)
    if freedom < _MIN_FREEDOM:
        return (
            f"{basis.shape[1] - 1} drift and confound regressors are too many: they leave the "
            f"baseline {freedom} degrees of freedom, and PFM needs {_MIN_FREEDOM}"
        )
    return None


def fit_pfm(
    series: FloatArray,
    baseline: int,
    repetition_time: float,
    *,
    nuisance: FloatArray | None = None,
    neighbourhoods: Neighbourhoods | None = None,
    hrf: Hrf = SPM,
    alpha: float = 0.05,
    min_cluster: int = 5,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> PfmFit:
    """Find brief events of unknown timing, by ridge deconvolution and tests against a baseline.

    The activity s is estimated as in Eq. 5, with one penalty lambda for the run. Each volume is
    tested as in Eq. 9, allowing for the uncertainty of the baseline's noise model.

    Parameters
    ----------
    series : array of shape (series, volumes)
        The signal y, with nothing regressed out. It must be finite, and some series must vary.
    baseline : int
        The number of volumes of rest that open the run, at least `MIN_BASELINE`.
    repetition_time : float
        Seconds between volumes.
    nuisance : array of shape (volumes, k), optional
        Drift and confound regressors. A constant is added.
    neighbourhoods : Neighbourhoods, optional
        The neighbours that share a noise model (K), a test (L) and clusters. By default, each
        series is analysed alone and there is no cluster rule.
    hrf : Hrf
        The haemodynamic response h, whose shifts are the columns of H.
    alpha : float
        Both the FDR within a volume, and the largest share of null runs that may list an event.
    min_cluster : int
        The fewest series in a cluster of one sign that survives thresholding.
    seed : int
        Seeds the simulation that sets the threshold for events.
    workers : Workers
        The threads that share the work.

    Returns
    -------
    PfmFit
        Maps (series, volumes) of the activity, in the series' units, and of its test as a normal
        deviate, before and after thresholding; and the run's events, timed in volumes.

    Raises
    ------
    ValueError
        If `obstacle` gives a reason, a value is not finite, or no series varies.
    """
    count, volumes = series.shape
    if reason := obstacle(volumes, baseline, repetition_time, nuisance, hrf):
        raise ValueError(reason)
    if neighbourhoods is None:
        neighbourhoods, min_cluster = Neighbourhoods.alone(count), 1

    response, basis = hrf.sampled(repetition_time), nuisance_basis(nuisance, volumes)
    tested = observable(response, volumes) & (np.arange(volumes) >= baseline)
    clean = residuals(series, basis).astype(np.float32, copy=False)
    varies = varying_rows(series, clean)
    pooled = memory.empty(clean.shape)
    for rows in memory.row_blocks(clean):
        pooled[rows] = neighbourhoods.signal[rows] @ clean + clean[rows]
    clean[~varies] = pooled[~varies] = 0

    noise = neighbourhood_noise(clean[:, :baseline], neighbourhoods.noise)
    penalty_rows, prior_rows = _sample(varies, _PENALTY_SAMPLE), _sample(varies, _PRIOR_SAMPLE)
    steadying = Steadying.learned(pooled[prior_rows], basis, hrf, repetition_time)
    steady, _ = steadying.apply(clean[penalty_rows])
    penalty = choose_penalty(steady, baseline, noise.reflection[penalty_rows], response)
    rest = steadying.apply(pooled[prior_rows])[0][:, :baseline]
    model = learn_prior(baseline_model(basis, baseline), rest)
    design = Design(response, basis, baseline, tested, penalty)
    tests = ridge_statistics(
        clean, pooled, design, noise_classes(noise.reflection), model, workers, steadying
    )
    thresholded = threshold_maps(tests.z, tested, alpha, neighbourhoods.cluster, min_cluster)

    height = evidence_height(count, alpha)
    chance = alpha / (2 * tested.sum())  # shared between the volumes and the two signs
    threshold = evidence_threshold(memory.taken(tests.white, varies), height, chance, seed, workers)
    return PfmFit(
        activity=tests.activity,
        t=tests.z,
        thresholded=thresholded,
        tested=tested,
        order=noise.order,
        events=find_events(tests.student, thresholded, height, threshold, repetition_time),
        event_height=height,
        event_threshold=threshold,
        penalty=penalty,
        noise_degrees_of_freedom=float(np.median(tests.freedom[varies])),
    )


def _sample(chosen: BoolArray, most: int) -> IntArray:
    """Evenly spaced rows among those chosen."""
    rows = np.flatnonzero(chosen)
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
