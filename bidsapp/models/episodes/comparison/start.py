"""Starting values: the pooled episodes, and distant ones where a subgroup's timing differs."""

import numpy as np
from scipy.special import chdtri

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import reading
from bidsapp.models.episodes.comparison.runs import Runs
from bidsapp.models.episodes.shapes import HEIGHT, LENGTH, RISE, curve_of, new_episode

NARROWEST = 2.0
"""In volumes. A sharper edge has no slope at some times between two of them."""
_FALSE_MOVE_RATE = 0.001
"""The chance that noise moves a start, by Bonferroni's bound over the boxcars that are tried."""
_NEAR = np.arange(-4, 5)
_FAR = np.append(_NEAR, 4 * 1.25 ** np.arange(1, 24))
"""Rises and falls are tried at these distances from the pooled ones, in units of the reach."""


def pooled_episodes(curve: FloatArray, rows: FloatArray) -> FloatArray:
    """(episodes, parameters): one for each row of the curve's reading."""
    return np.array([_episode_parameters(row, curve) for row in rows])


def far_start(
    runs: Runs, noise: FloatArray, cells: IntArray, episodes: FloatArray, target: int, reach: float
) -> FloatArray | None:
    """Starting values (conditions, people, episodes, parameters) for each subgroup in `cells`.

    Gauss-Newton steps cannot find an edge far beyond their `reach`, as when a drug doubles a
    duration. So each subgroup's best boxcar is sought in each condition. It must overlap the pooled
    episode. The result is None unless some boxcar is far from the best common one, and fits
    significantly better.
    """
    volumes, episode = runs.cleaned.shape[2], episodes[target]
    onset, end = episode[RISE], min(episode[RISE] + episode[LENGTH], volumes)
    same_sign = episodes[episodes[:, HEIGHT] * episode[HEIGHT] > 0]
    first = np.max(
        (same_sign[:, RISE] + same_sign[:, LENGTH])[same_sign[:, RISE] < onset], initial=1
    )
    last = np.min(same_sign[same_sign[:, RISE] > onset, RISE], initial=volumes)
    rises = np.unique((onset + reach * _NEAR).clip(min(first, onset), max(end - reach, onset)))
    falls = np.unique((end + reach * _FAR).clip(min(onset + reach, end), max(last, end)))

    edges = (np.arange(volumes) >= np.append(rises, falls)[:, None]).astype(np.float32)
    others = curve_of(np.delete(episodes, target, axis=0), volumes).astype(np.float32)
    in_nuisance, gram = edges @ runs.bases, edges @ edges.T
    residuals = (runs.cleaned - runs.without_nuisance(others)) * np.sign(episode[HEIGHT])
    cell_weights = (cells == np.unique(cells)[:, None]) / noise[:, None]
    scores = cell_weights @ (residuals @ edges.T)
    products = cell_weights @ (gram - in_nuisance @ in_nuisance.mT).reshape(*noise.shape, -1)
    products = products.reshape(*scores.shape, -1)

    count, squares = len(rises), np.diagonal(products, 0, 2, 3)
    score = scores[..., :count, None] - scores[..., None, count:]
    energy = squares[..., :count, None] + squares[..., None, count:]
    energy = energy - 2 * products[..., :count, count:]
    score = np.maximum(score, 0) * (falls - rises[:, None] >= NARROWEST)
    energy = np.maximum(energy, 1e-3 * cell_weights.sum(axis=2)[..., None, None])
    boxes = np.stack(np.meshgrid(rises, falls, indexing="ij"), axis=2).reshape(-1, 2)
    gains = (score**2 / energy).reshape(*scores.shape[:2], -1)
    common_best, cell_best = gains.sum(axis=(0, 1)).argmax(), gains.argmax(axis=2)

    significant = gains.max(axis=2) - gains[..., common_best] > chdtri(
        1, _FALSE_MOVE_RATE / len(boxes)
    )
    if not np.any(
        significant & (np.abs(boxes[cell_best] - boxes[common_best]).max(axis=2) > 1.5 * reach)
    ):
        return None
    chosen = np.where(significant, cell_best, common_best)[
        :, np.unique(cells, return_inverse=True)[1]
    ]
    start, (rise, fall) = np.tile(episodes, (*noise.shape, 1, 1)), np.moveaxis(boxes[chosen], 2, 0)
    start[..., target, RISE] = rise
    start[..., target, LENGTH] = fall - rise
    return start


def _episode_parameters(row: FloatArray, curve: FloatArray) -> list[float]:
    """A row of measures as parameters. A fall that has not begun is put long after the run."""
    onset, length = row[[reading.ONSET, reading.DURATION]]
    rise, fall = row[[reading.RISE_TIME, reading.FALL_TIME]]
    if row[reading.UNFINISHED]:
        after = curve[int(onset) :] / row[reading.HEIGHT]
        fallen, length = np.maximum.accumulate(after) - after, 2 * len(curve)
        if fallen[-1] > reading.LEAST_HEIGHT / 2:
            first, length, last = np.argmax(fallen > fallen[-1] * np.c_[[0.1, 0.5, 0.9]], axis=1)
            fall = last - first
    widths = max(rise, NARROWEST), max(fall, NARROWEST)
    return new_episode(onset, max(length, NARROWEST), *widths, row[reading.HEIGHT])
