"""Features whose true clusters are known. A truth of 0 marks a series of noise alone."""

import numpy as np
from scipy.ndimage import gaussian_filter

from bidsapp.models.hewma import fit_hewma
from bidsapp.models.multipath import fit_multipath
from bidsapp.models.neighbours import Reach, grid_adjacency

UNITS = np.array([4.0, 1.5, 5.0, 2.0, 0.01])


def blobs(rng, clusters, side=16, separation=5.0, outliers=0.05, skew=0.4, smoothing=0.0):
    """Smooth 3D regions in a fractured mask, and noise voxels scattered outside them.

    Errors are log-normal with shape `skew` (normal at 0), with an SD of 0.7 to 1.3 that differs
    between clusters. The closest two means are `separation` apart. `smoothing` is the SD, in
    voxels, of a kernel that correlates the errors.
    """
    shape = (side,) * 3
    fields = gaussian_filter(rng.standard_normal((clusters + 1, *shape)), 2.5, axes=(1, 2, 3))
    fields -= fields.mean(axis=(1, 2, 3), keepdims=True)
    active = fields[0] > np.quantile(fields[0], 0.65)
    mask = active | (rng.random(shape) < outliers / (1 - outliers) * 0.35 / 0.65)
    truth = np.where(active, fields[1:].argmax(axis=0) + 1, 0)[mask]
    means = rng.standard_normal((clusters, 5))
    gaps = np.linalg.norm(means[:, None] - means, axis=2)
    means *= separation / gaps[gaps > 0].min(initial=np.inf)
    errors = gaussian_filter(rng.standard_normal((*shape, 5)), smoothing, axes=(0, 1, 2))[mask]
    errors /= errors.std(axis=0)
    if skew:
        errors = np.exp(skew * errors)
        errors = (errors - errors.mean(axis=0)) / errors.std(axis=0)
    features = means[truth - 1] + errors * rng.uniform(0.7, 1.3, (clusters, 5))[truth - 1]
    wild = rng.standard_t(3, (np.sum(truth == 0), 5))
    features[truth == 0] = means.mean(axis=0) + (5 + means.std(axis=0)) * wild
    return (features + 20) * UNITS, grid_adjacency(mask, Reach.FACES), truth


def screened(phantom, seed):
    """Multi-path features of the voxels that pass each screen: name -> features, graph, truth."""
    rng = np.random.default_rng(seed)
    series = np.stack([phantom.draw(i, rng).series for i in range(phantom.people)], axis=1)
    test = fit_hewma(series, phantom.baseline, permutations=1000, seed=seed)
    screens = {"p < 0.01": test.p < 0.01, "q <= 0.05": test.q <= 0.05}
    either = np.any(list(screens.values()), axis=0)
    fit = fit_multipath(series[either], phantom.baseline)
    features = np.column_stack([fit.onset, fit.onset_sd, fit.duration, fit.duration_sd, fit.effect])
    brain = phantom.labels >= 0
    graph, truth = grid_adjacency(brain, Reach.FACES), phantom.labels[brain]
    return {
        name: (features[passed[either]], graph[passed][:, passed], truth[passed])
        for name, passed in screens.items()
    }
