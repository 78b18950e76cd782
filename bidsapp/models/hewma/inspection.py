"""A close look at one series: each person's chart, and the null distribution of its test."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.hewma.blocks import BlockReader
from bidsapp.models.hewma.fit import block_test
from bidsapp.models.inference.flips import t_of_peak


@dataclass(frozen=True)
class Inspection:
    traces: FloatArray
    """(people, volumes), NaN for the absent. Under a contrast, each person's estimate of it."""
    error: FloatArray
    """(volumes,): the standard error of the traces' weighted mean."""
    null: FloatArray
    """(flips,): the largest |t| over time."""


def inspect(
    reader: BlockReader, row: int, response: FloatArray, smoothing: float, signs: IntArray
) -> Inspection:
    """Inspect one `row`. `response` (volumes,) is its fitted curve, which the traces keep whole."""
    block, baseline = reader.read(np.array([row])), len(reader.baseline_bases[0])
    present, weights = block.present[:, 0], block.noise.precision[0] / block.noise.precision.sum()
    peaks = block_test(block, baseline, smoothing, signs).null_maximum[0]
    null = peaks if block.contrast else t_of_peak(peaks, np.array(present.sum()))
    courses = block.cleaned[:, 0] + [basis @ (response @ basis) for basis in reader.bases]
    traces = control_chart(courses, baseline, smoothing)
    deviations = weights[:, None] * (traces - weights @ traces)
    variance = np.sum(deviations**2 / np.maximum(1 - weights[:, None], 1e-6), axis=0)
    return Inspection(np.where(present[:, None], traces, np.nan), np.sqrt(variance), null)
