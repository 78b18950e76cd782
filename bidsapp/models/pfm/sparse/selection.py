"""Every series' rare responses, with tests that the noise and the search cannot have flattered."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.nuisance import residuals
from bidsapp.models.pfm.banded import convolve
from bidsapp.models.pfm.sparse.atoms import Atoms
from bidsapp.models.pfm.sparse.deconvolution import Deconvolution, Rule
from bidsapp.models.pfm.sparse.events import Responses
from bidsapp.models.pfm.sparse.noise import Design, Noise, NullPeak
from bidsapp.models.pfm.sparse.problem import Problem
from bidsapp.models.pfm.sparse.stability import CANDIDATE, selection_frequency
from bidsapp.models.pfm.steadying import Steadying
from bidsapp.models.pfm.threshold import normal_deviates
from bidsapp.models.records import take
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import blocks

Penalty = Literal["alpha", "bic", "aic", "stability"]

_MOST_ATOMS, _BLOCK = 1500, 512
_TURNS = 3
"""So many of a series' responses are each tested without the stronger ones."""


@dataclass(frozen=True)
class Selection:
    fitted: Deconvolution
    null: NullPeak
    rule: Rule
    """The one that was last applied."""
    responses: Responses


@dataclass(frozen=True)
class _Steadied:
    """Steadied series, and their noise with any response counted in it."""

    series: FloatArray
    doubt: FloatArray
    noise: Noise
    design: Design

    @classmethod
    def of(cls, series: FloatArray, design: Design, steadying: Steadying) -> _Steadied:
        """The `series` are overwritten."""
        doubt = memory.empty(series.shape)

        def steady(part: slice) -> None:
            series[part], doubt[part] = steadying.apply(series[part])

        list(design.workers.map(steady, blocks(len(series), _BLOCK)))
        noise = design.noise(series.__getitem__, len(series), in_sample=True)
        return cls(series, doubt, noise, design)

    def peaks(self) -> FloatArray:
        """Each series' largest absolute z."""
        rows = np.arange(len(self.series))
        extremes = memory.by_rows(lambda part: np.abs(part).argmax(axis=1), self.series)
        return self._doubted(self.design.peaks(self.series, self.noise, rows), rows, extremes)

    def scores(self, rows: IntArray, spans: Atoms) -> FloatArray:
        """The z of each span of activity in its row, which is at most that series' peak."""
        z = np.zeros(len(rows))

        def fill(problem: Problem, block: IntArray) -> None:
            chosen = np.flatnonzero(np.isin(rows, block))
            own, place = take(spans, chosen), np.searchsorted(block, rows[chosen])
            sums = problem.cumulative(problem.whitened(self.series[block]) / self.noise.sd[block])
            energy = own.energies(problem.gram) - np.sum(own.sums(problem.overlap) ** 2, axis=0)
            score = (sums[place, own.stop] - sums[place, own.start]) / np.sqrt(np.abs(energy))
            peak = problem.peaks(sums)[place]
            z[chosen] = np.clip(score, -peak, peak)

        list(self.design.by_process(fill, np.arange(len(self.series)), self.noise.process))
        tops = (spans.start + spans.stop) // 2 + np.abs(self.design.hrf).argmax()
        return self._doubted(z, rows, np.minimum(tops, self.series.shape[1] - 1))

    def _doubted(self, z: FloatArray, rows: IntArray, volumes: IntArray) -> FloatArray:
        """As Student's t, whose degrees of freedom are those of the local variance."""
        return normal_deviates(z, 2 / (self.doubt[rows, volumes].astype(float) + 1e-9))


def select(
    clean: FloatArray,
    rows: IntArray,
    design: Design,
    steadying: Steadying,
    penalty: Penalty,
    alpha: float,
    gap: int,
    seed: int,
) -> Selection:
    """Fit these `rows` of the residuals `clean`. Activity within `gap` volumes is one response."""
    null = NullPeak.of(design, seed)
    rule = _rule(penalty, null, alpha, gap)
    noise = design.noise(lambda part: clean[rows[part]], len(rows), in_sample=True)
    process, sd = np.zeros(len(clean), dtype=np.int64), np.ones(len(clean))
    process[rows], sd[rows] = noise.process, noise.sd
    fitted = Deconvolution.empty(clean, design, replace(noise, process=process, sd=sd))

    peaks = design.peaks(clean, fitted.noise, rows)
    candidates = np.flatnonzero(peaks > (CANDIDATE if penalty == "stability" else 1) * rule.entry)
    steady = _Steadied.of(memory.taken(clean, candidates), design, steadying)
    peaks[candidates] = np.minimum(peaks[candidates], steady.peaks())
    del steady
    fitted.alternate(np.flatnonzero(peaks > rule.entry), rule)
    if penalty == "stability":
        rows = np.flatnonzero(peaks > CANDIDATE * rule.entry)
        frequency = selection_frequency(
            clean, rows, design, fitted.noise, rule.penalties, gap, seed
        )
        rule = Rule(CANDIDATE * rule.penalties, gap, stability=frequency)
        fitted.fit(rows, rule)
    return Selection(fitted, null, rule, _responses(fitted, null, steadying, gap))


def _rule(penalty: Penalty, null: NullPeak, alpha: float, gap: int) -> Rule:
    atoms = np.arange(min(null.freedom // 2, _MOST_ATOMS) + 1)
    if penalty in ("bic", "aic"):
        return Rule(np.full(len(atoms), 0.1), gap, np.log(null.freedom) if penalty == "bic" else 2)
    # With k atoms in use, noise is expected to add k alpha: a step-down control of the FDR.
    return Rule(null.passed(-np.log1p(-alpha) * np.maximum(atoms, 1)), gap)


def _responses(fitted: Deconvolution, null: NullPeak, steadying: Steadying, gap: int) -> Responses:
    """Collect the responses. Each one's `guarded` t is capped by its z in the steadied series, with
    only stronger responses taken out of the noise. The null of that z is known."""
    rows = np.array(sorted(fitted.fits), dtype=np.int64)
    sizes = np.array([len(fitted.fits[row][2]) for row in rows], dtype=np.int64)
    start, stop, student = np.hstack([np.empty((3, 0)), *(fitted.fits[row] for row in rows)])
    row = np.repeat(rows, sizes)
    t = normal_deviates(student, np.repeat(null.freedom - sizes, sizes).astype(float))
    responses = Responses(row, start.astype(np.int64), stop.astype(np.int64), t, t.copy())

    strongest_first, firsts = np.lexsort([-np.abs(t), row]), np.cumsum(sizes) - sizes
    turns = np.minimum(np.argsort(strongest_first) - np.repeat(firsts, sizes), _TURNS - 1)
    for turn in np.unique(turns):
        going_on, due = sizes > turn, np.flatnonzero(turns == turn)
        stronger = strongest_first[firsts[going_on] + np.arange(turn)[:, None]]
        remainder = _without(fitted, rows[going_on], responses, stronger, gap)
        steady = _Steadied.of(remainder, fitted.design, steadying)
        spans = Atoms(responses.start[due], responses.stop[due])
        z = steady.scores(np.searchsorted(rows[going_on], row[due]), spans) * np.sign(t[due])
        limit = null.deviate(np.maximum(z, 0))
        responses.guarded[due] = np.clip(t[due], -limit, limit)
    return responses


def _without(
    fitted: Deconvolution, rows: IntArray, responses: Responses, which: IntArray, gap: int
) -> FloatArray:
    """These series, each less the responses that its column of `which` numbers."""
    time, design = np.arange(fitted.series.shape[1]), fitted.design
    remainder = memory.empty((len(rows), len(time)))
    for part in memory.row_blocks(remainder):
        start, stop = responses.start[which[:, part], None], responses.stop[which[:, part], None]
        near = np.any((time >= start - gap) & (time < stop + gap), axis=0)
        explained = convolve(design.hrf, (fitted.activity[rows[part]] * near).T).T
        remainder[part] = residuals(fitted.series[rows[part]] - explained, design.basis)
    return remainder
