"""A group's series, read and cleaned a block at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bidsapp.models.arrays import ROUNDING, BoolArray, FloatArray, IntArray, even_sample
from bidsapp.models.group import GroupSeries
from bidsapp.models.hewma.noise import GroupNoise, group_noise
from bidsapp.models.inference.contrast import Contrast, WeightedContrast, contrast_flip_test
from bidsapp.models.inference.flips import FlipTest, flip_test
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.runtime.parallel import blocks

MIN_PEOPLE = 2
_NOISE_SAMPLE = 256
_BLOCK_VALUES = 2**19 + 2**17
"""Values in a block of series: few enough to stay near the processor."""

Weighing = Callable[[FloatArray, BoolArray], FloatArray]
"""Other weights (series, people) than the baselines', from a block's `cleaned` and `present`."""


@dataclass(frozen=True)
class Block:
    cleaned: FloatArray
    """(people, series, volumes): each person's estimate of the time course, less their nuisance."""
    present: BoolArray
    """(people, series)."""
    noise: GroupNoise
    contrast: WeightedContrast | None = None

    def test(self, values: FloatArray, signs: IntArray, enhanced: bool = False) -> FlipTest:
        """Flip the signs of any linear functions (people, series, k) of `cleaned`."""
        if self.contrast:
            return contrast_flip_test(values, self.contrast, signs, enhanced)
        weights = self.noise.precision / self.noise.precision.max(axis=1, keepdims=True)
        return flip_test(values * weights.T[:, :, None], self.present.sum(axis=0), signs, enhanced)


@dataclass(frozen=True)
class BlockReader:
    series: GroupSeries
    bases: Sequence[FloatArray]
    """Each person's nuisance (volumes, k), orthonormal and in single precision."""
    baseline_bases: Sequence[FloatArray]
    order: int
    moving_average: bool
    contrast: Contrast | None

    @classmethod
    def of(
        cls,
        series: GroupSeries,
        baseline: int,
        nuisance: Sequence[FloatArray] | None,
        order: int,
        moving_average: bool,
        contrast: Contrast | None,
    ) -> tuple[BlockReader, list[FloatArray]]:
        """The reader, and each person's nuisance basis in double precision."""
        _, people, volumes = series.shape
        regressors = [np.empty((volumes, 0))] * people if nuisance is None else list(nuisance)
        if len(regressors) != people:
            raise ValueError(f"{len(regressors)} sets of nuisance regressors for {people} people")
        bases = [nuisance_basis(confounds, volumes) for confounds in regressors]
        # Not from `bases`: columns that vanish in the baseline hold rounding error, and add rank.
        baseline_bases = [
            nuisance_basis(confounds[:baseline], baseline) for confounds in regressors
        ]
        single = [basis.astype(np.float32) for basis in bases]
        order = 2 if moving_average else order
        return cls(series, single, baseline_bases, order, moving_average, contrast), bases

    def split(self, rows: IntArray) -> list[IntArray]:
        _, people, volumes = self.series.shape
        size = max(16, _BLOCK_VALUES // (people * volumes) // 16 * 16)
        return [rows[block] for block in blocks(len(rows), size)]

    def part(self, rows: IntArray) -> tuple[BlockReader]:
        """A reader of only these rows, as a tuple of arguments that can be sent to a cluster."""
        return (replace(self, series=self.series[rows]),)

    def whole(self, weigh: Weighing | None = None) -> Block:
        return self.read(np.arange(self.series.shape[0]), weigh)

    def read(self, rows: IntArray, weigh: Weighing | None = None) -> Block:
        block = self._residuals(rows)
        if weigh:
            precision = weigh(block.cleaned, block.present)
            block = replace(block, noise=replace(block.noise, precision=precision))
        return _contrasted(block, self.contrast) if self.contrast else block

    def typical_noise(self) -> FloatArray:
        """The mean partial autocorrelations of a sample of the series that vary."""
        sample = map(self._residuals, self.split(even_sample(self.series.shape[0], _NOISE_SAMPLE)))
        parts = [block.noise.reflection[block.cleaned.any(axis=(0, 2))] for block in sample]
        reflection = np.vstack(parts)
        return reflection.sum(axis=0) / max(len(reflection), 1)

    def _residuals(self, rows: IntArray) -> Block:
        values = self.series[rows].transpose(1, 0, 2)
        cleaned = np.empty(values.shape, dtype=np.float32)
        for person, basis in enumerate(self.bases):
            cleaned[person] = residuals(values[person], basis)
        covered = np.isfinite(cleaned[:, :, 0])
        if self.contrast is None and (covered.sum(axis=0) < MIN_PEOPLE).any():
            raise ValueError(f"every series needs values from at least {MIN_PEOPLE} people")
        # People can share their rounding error, which the test would take for a response.
        varies = np.vecdot(cleaned, cleaned) > ROUNDING**2 * np.vecdot(values, values)
        testable = varies.sum(axis=0) >= MIN_PEOPLE
        cleaned[~(varies & testable)] = 0
        present = varies | ~testable  # a series that cannot be tested is 0 in everyone
        noise = group_noise(cleaned, present, self.baseline_bases, self.order, self.moving_average)
        return Block(cleaned, present, noise)


def _contrasted(block: Block, contrast: Contrast) -> Block:
    """The block whose weighted mean over people is the contrast's time course."""
    fit = contrast.weighted(block.noise.precision)
    estimates = np.ascontiguousarray(
        fit.person_estimates(block.cleaned.transpose(1, 0, 2)).transpose(1, 0, 2)
    )
    testable = fit.testable
    estimates[:, ~testable] = 0
    precision = np.where(testable[:, None], fit.weights, 1).astype(np.float32)
    return Block(estimates, precision.T > 0, GroupNoise(precision, block.noise.reflection), fit)
