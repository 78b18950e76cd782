"""What a fit reports."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.multipath.em import Estimate, Problem
from bidsapp.models.multipath.epochs import EpochGrid
from bidsapp.models.multipath.measures import MEASURES, Measures

_NONE = partial(np.empty, 0)


@dataclass(frozen=True)
class MultipathFit:
    """Timing over m people in V voxels of n volumes. A voxel that nobody covers holds NaN.

    Times are volume indices, and an onset is the first volume in the new state. Durations count
    the volumes within the run. Means and SDs are those of the responders' averaged posteriors.
    """

    onset: FloatArray
    """(V,)"""
    onset_sd: FloatArray
    """(V,)"""
    duration: FloatArray
    """(V,)"""
    duration_sd: FloatArray
    """(V,)"""
    effect: FloatArray
    """The responders' mean amplitude, in the units of the series: (V,)."""
    after: FloatArray
    """Their level after the epoch less their baseline, likewise: (V,). It is 0 with two states,
    and NaN with three if no epoch ends within the run."""
    responders: FloatArray
    """The fraction of people who respond: (V,)."""
    unfinished: FloatArray
    """The probability that a responder's epoch outlasts the run, so that its duration is a lower
    bound: (V,)."""
    active: FloatArray
    """The probability that a person, responder or not, is in the new state: (V, n)."""
    onset_distribution: FloatArray
    """The estimate g_tau, by volume: (V, n)."""
    duration_distribution: FloatArray
    """The estimate g_omega, cut short by the end of the run, by length: (V, n + 1)."""
    participant_onset: FloatArray
    """The posterior mean, given a response; NaN for a person left out: (V, m)."""
    participant_duration: FloatArray
    """Likewise: (V, m)."""
    participant_probability: FloatArray
    """The posterior probability that the person responded: (V, m)."""
    converged: BoolArray
    """(V,)"""
    onset_interval: FloatArray = field(default_factory=_NONE)
    """The 95% interval of the mean onset in the population: (V, 2)."""
    responders_interval: FloatArray = field(default_factory=_NONE)
    """Likewise: (V, 2)."""
    unbiased: FloatArray = field(default_factory=_NONE)
    """Each person's onset, duration up to the horizon, and response (1 or 0 on average), not drawn
    towards the group's: (V, 3, m). Compare these between people. NaN is no value."""
    reliability: FloatArray = field(default_factory=_NONE)
    """Their weights, from 0 to 1: (V, 3, m)."""
    horizon: FloatArray = field(default_factory=_NONE)
    """How long after their onsets nearly all responders are still followed: (V,)."""


@dataclass(frozen=True)
class VoxelFit:
    """The end of EM in one voxel."""

    problem: Problem
    estimate: Estimate
    posterior: FloatArray
    """Each person's probability of each epoch, given a response: (people, epochs)."""
    effect: float
    """In the units of the series."""
    after: float
    converged: bool
    measures: Measures | None = None


def blank_fit(voxels: int, people: int, volumes: int) -> MultipathFit:
    """A result with no values yet."""

    def blank(*shape: int) -> FloatArray:
        return np.full((voxels, *shape), np.nan)

    return MultipathFit(
        onset=blank(),
        onset_sd=blank(),
        duration=blank(),
        duration_sd=blank(),
        effect=blank(),
        after=blank(),
        responders=blank(),
        unfinished=blank(),
        active=blank(volumes),
        onset_distribution=blank(volumes),
        duration_distribution=blank(volumes + 1),
        participant_onset=blank(people),
        participant_duration=blank(people),
        participant_probability=blank(people),
        converged=np.zeros(voxels, dtype=bool),
        onset_interval=blank(2),
        responders_interval=blank(2),
        unbiased=blank(len(MEASURES), people),
        reliability=np.zeros((voxels, len(MEASURES), people)),
        horizon=blank(),
    )


def record(
    result: MultipathFit, voxel: int, covered: BoolArray, fit: VoxelFit, grid: EpochGrid
) -> None:
    """Write the fit to the `covered` people (m,) into row `voxel`."""
    estimate, volumes, lengths = fit.estimate, grid.volumes, grid.stop - grid.first
    probability = estimate.expectation.probability
    people = estimate.expectation.people.astype(np.float64)
    average = people / people.sum()
    begun, ended, lasted = (
        np.asarray(np.bincount(values, average, volumes + 1), dtype=np.float64)
        for values in (grid.first, grid.stop, lengths)
    )
    result.onset[voxel], result.onset_sd[voxel] = _moments(begun)
    result.duration[voxel], result.duration_sd[voxel] = _moments(lasted)
    result.effect[voxel], result.after[voxel] = fit.effect, fit.after
    result.responders[voxel] = probability.mean()
    result.unfinished[voxel] = min(ended[volumes], 1)
    result.active[voxel] = probability.mean() * np.clip(np.cumsum(begun - ended)[:volumes], 0, 1)
    result.onset_distribution[voxel] = np.bincount(grid.onsets, estimate.onset, volumes)
    result.duration_distribution[voxel] = np.bincount(lengths, estimate.prior, volumes + 1)
    result.participant_onset[voxel, covered] = fit.posterior @ grid.first.astype(np.float32)
    result.participant_duration[voxel, covered] = fit.posterior @ lengths.astype(np.float32)
    result.participant_probability[voxel, covered] = probability
    result.converged[voxel] = fit.converged
    if fit.measures:
        record_measures(result, voxel, covered, fit.measures)


def record_measures(
    result: MultipathFit, voxel: int, covered: BoolArray, measures: Measures
) -> None:
    """Write `measures` into a row that has its estimates. Intervals are widened to hold those."""
    result.unbiased[voxel][:, covered] = measures.values
    result.reliability[voxel][:, covered] = measures.reliability
    result.horizon[voxel] = measures.horizon
    for interval, estimate, (low, high) in (
        (result.onset_interval, result.onset[voxel], measures.onset_interval),
        (result.responders_interval, result.responders[voxel], measures.share_interval),
    ):
        interval[voxel] = np.minimum(low, estimate), np.maximum(high, estimate)


def _moments(distribution: FloatArray) -> tuple[float, float]:
    """The mean (Eqs. 20 and 21) and SD of a distribution over 0, 1, 2, ..."""
    values = np.arange(len(distribution))
    mean = float(distribution @ values)
    return mean, float(np.sqrt(distribution @ (values - mean) ** 2))
