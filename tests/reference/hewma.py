"""HEWMA by dense matrices and loops, from the equations of Lindquist, Waugh and Wager (2007)."""

import numpy as np
from scipy.linalg import block_diag, lapack

from bidsapp.models.epochs import UNFINISHED_BONUS
from tests.reference.ewma import all_epochs, boxcar, smoothing_matrix


def stacked_reml(series, sigmas, smoothing, steps=100):
    """Appendix B as printed, but with Q = Lambda Lambda': the HEWMA statistic and alpha.

    `series` is (people, volumes). The matrices have people times volumes rows.
    """
    people, volumes = series.shape
    smoother = smoothing_matrix(volumes, smoothing)
    z = (series @ smoother.T).ravel()
    g = np.tile(np.eye(volumes), (people, 1))
    q = np.kron(np.eye(people), smoother @ smoother.T)
    within = block_diag(*(smoother @ sigma @ smoother.T for sigma in sigmas))
    alpha = 0.0
    for _ in range(steps):
        precision = np.linalg.inv(alpha * q + within)
        c = np.linalg.inv(g.T @ precision @ g)
        p = precision - precision @ g @ c @ g.T @ precision
        gradient = -np.trace(p @ q) / 2 + np.trace(p.T @ q @ p @ np.outer(z, z)) / 2
        alpha = max(alpha + gradient / (np.trace(p.T @ q @ p @ q) / 2), 0)
    return c @ g.T @ precision @ z, alpha


def dense_reml(series, sigmas, tolerance=1e-10):
    """Appendix B on unsmoothed series, with V_i = Sigma_i + alpha I: the time course and alpha.

    Works on one person's block of V at a time. It stops at a step in alpha below `tolerance` times
    the sum of alpha and the least variance.
    """
    alpha, identity = 0.0, np.eye(series.shape[1])
    least = min(sigma[0, 0] for sigma in sigmas)
    for _ in range(200):
        first, second, third = np.zeros((3, *identity.shape))
        weights = [_inverse(sigma + alpha * identity) for sigma in sigmas]
        for weight in weights:
            square = weight @ weight.T
            first += weight
            second += square
            third += square @ weight
        c = _inverse(first)
        course = c @ sum(w @ x for w, x in zip(weights, series, strict=True))
        misfit = sum(np.sum((w @ (x - course)) ** 2) for w, x in zip(weights, series, strict=True))
        shared = c @ second
        trace_p = np.trace(first) - np.trace(shared)
        trace_pp = np.trace(second) - 2 * np.vdot(c, third) + np.sum(shared * shared.T)
        updated = max(alpha + (misfit - trace_p) / trace_pp, 0)
        if abs(updated - alpha) <= tolerance * (least + updated):
            return course, alpha
        alpha = updated
    raise ArithmeticError("ReML did not converge")


def _inverse(covariance):
    lower = lapack.dpotri(lapack.dpotrf(covariance, lower=True)[0], lower=True)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse


def flipped_t(charts, signs):
    """max |t| over time of one series' charts (people, times), under each flip (flips, people)."""
    peaks = []
    for flip in signs:
        flipped = flip[:, None] * charts
        t = flipped.mean(axis=0) / (flipped.std(axis=0, ddof=1) / np.sqrt(len(charts)))
        peaks.append(np.abs(t).max())
    return np.array(peaks)


def familywise_p(peaks):
    """From peaks (series, flips), whose first flip changes no sign."""
    return np.array([np.mean(peaks.max(axis=0) >= series_peaks[0]) for series_peaks in peaks])


def epoch_scores(series, sigmas, designs, baseline):
    """Each epoch's e' P x and e' P e for each person, where P forms their weighted residuals."""
    formers = []
    for sigma, design in zip(sigmas, designs, strict=True):
        precision = np.linalg.inv(sigma)
        weighted = precision @ design
        formers.append(precision - weighted @ np.linalg.solve(design.T @ weighted, weighted.T))
    scores = {}
    for onset, end in all_epochs(baseline, series.shape[1]):
        shape = boxcar(onset, end, series.shape[1])
        pairs = zip(formers, series, strict=True)
        scores[onset, end] = np.array([[shape @ p @ x, shape @ p @ shape] for p, x in pairs])
    return scores


def shared_epoch(scores, epochs, people, volumes):
    """The best of `epochs` for these people, who may repeat, and its shared amplitude."""

    def gain(epoch):
        evidence, energy = scores[epoch][people].sum(axis=0)
        return evidence**2 / energy + UNFINISHED_BONUS * (epoch[1] == volumes)

    best = max(epochs, key=gain)
    evidence, energy = scores[best][people].sum(axis=0)
    return best, evidence / energy


def bootstrap_onsets(scores, resamples, volumes):
    """The onset in each resample (resamples, people). Each onset keeps the whole group's end."""
    everyone, kept = np.arange(resamples.shape[1]), []
    for onset in sorted({onset for onset, _ in scores}):
        epochs = [epoch for epoch in scores if epoch[0] == onset]
        kept.append(shared_epoch(scores, epochs, everyone, volumes)[0])
    return np.array([shared_epoch(scores, kept, people, volumes)[0][0] for people in resamples])
