"""Gaussian smoothing within a mask, so that nothing outside it leaks in."""

import numpy as np
from nibabel.affines import voxel_sizes
from scipy.ndimage import find_objects, gaussian_filter

from bidsapp.data.geometry import Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime import memory
from bidsapp.runtime.parallel import Workers, blocks

_FWHM_OVER_SD = np.sqrt(8 * np.log(2))


def smooth(values: FloatArray, geometry: Volume, fwhm: float, workers: Workers) -> FloatArray:
    """Each voxel of (series, volumes) as a weighted mean of the mask's, over `fwhm` millimetres."""
    mask = geometry.mask[find_objects(geometry.mask.astype(np.int8))[0]]
    sigma = fwhm / _FWHM_OVER_SD / voxel_sizes(geometry.affine)
    radius = np.minimum(np.ceil(4 * sigma), mask.shape).astype(int)

    def blurred(columns: FloatArray) -> FloatArray:
        grid = np.zeros((columns.shape[1], *mask.shape), dtype=np.float32)
        grid[:, mask] = columns.T
        grid = gaussian_filter(grid, sigma, mode="constant", radius=radius, axes=(1, 2, 3))
        return grid[:, mask].T

    weight = blurred(np.ones_like(values[:, :1]))
    spans = blocks(values.shape[1], 8)
    parts = workers.map(lambda span: blurred(values[:, span]) / weight, spans, "Smoothing")
    smoothed = memory.empty(values.shape, values.dtype)
    for span, part in zip(spans, parts, strict=True):
        smoothed[:, span] = part
    return smoothed
