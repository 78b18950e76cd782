"""EWMA by dense matrices and loops, from the equations of Lindquist, Waugh and Wager (2007)."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.epochs import MIN_DURATION, UNFINISHED_BONUS
from bidsapp.models.ewma.onsets import UNFINISHED_PRIOR


def recursion(series, baseline, smoothing):
    """Eq. 4 from z_0 = the baseline mean, less that mean: the numerator of Eq. 9."""
    level = np.mean(series[:baseline])
    chart = [level]
    for value in series:
        chart.append(smoothing * value + (1 - smoothing) * chart[-1])
    return np.array(chart[1:]) - level


def smoothing_matrix(volumes, smoothing):
    """Lambda (Eq. 7)."""
    matrix = np.zeros((volumes, volumes))
    for row in range(volumes):
        for column in range(row + 1):
            matrix[row, column] = smoothing * (1 - smoothing) ** (row - column)
    return matrix


def with_constant(regressors):
    return np.column_stack([np.ones(len(regressors)), regressors])


def residual_matrix(design):
    return np.eye(len(design)) - design @ np.linalg.pinv(design)


def chart_map(design, baseline, smoothing):
    """L: regress out `design`, subtract the baseline mean, and filter."""
    volumes = len(design)
    less_baseline = np.eye(volumes)
    less_baseline[:, :baseline] -= 1 / baseline
    return smoothing_matrix(volumes, smoothing) @ less_baseline @ residual_matrix(design)


def chart_moments(sigma, design, baseline, smoothing):
    """After the baseline, the diagonal of L Sigma L' and the summed angles between successive T."""
    rows = chart_map(design, baseline, smoothing)[baseline:]
    covariance = rows @ sigma @ rows.T
    sd = np.sqrt(np.diag(covariance))
    return sd**2, np.arccos(np.diag(covariance / np.outer(sd, sd), 1)).sum()


def restricted_likelihood(series, sigma, design):
    """The restricted log likelihood at the best variance, less a constant, and that variance."""
    precision = np.linalg.inv(sigma)
    information = design.T @ precision @ design
    error = series - design @ np.linalg.solve(information, design.T @ precision @ series)
    freedom = len(series) - design.shape[1]
    variance = error @ precision @ error / freedom
    log_volume = np.linalg.slogdet(sigma)[1] + np.linalg.slogdet(information)[1]
    return -(log_volume + freedom * np.log(variance)) / 2, variance


def boxcar(onset, end, volumes):
    return np.array([float(onset <= time < end) for time in range(volumes)])


def all_epochs(baseline, volumes):
    """Every onset and end."""
    onsets = range(baseline, volumes)
    return [(onset, end) for onset in onsets for end in range(onset + MIN_DURATION, volumes + 1)]


def gls(series, sigma, design):
    """The coefficients, and the weighted sum of squared errors."""
    root = np.linalg.cholesky(sigma)
    columns, target = np.linalg.solve(root, design), np.linalg.solve(root, series)
    coefficients = np.linalg.lstsq(columns, target)[0]
    return coefficients, np.sum((target - columns @ coefficients) ** 2)


@dataclass(frozen=True)
class Epoch:
    onset: int
    end: int
    effect: float
    squares: float
    """What the fit leaves."""
    gain: float


def search_epochs(series, sigma, design, baseline):
    """One GLS fit of nuisance and epoch for each onset and end."""
    volumes, without = len(series), gls(series, sigma, design)[1]
    variance = without / (volumes - design.shape[1])
    fits = []
    for onset, end in all_epochs(baseline, volumes):
        joint = np.column_stack([boxcar(onset, end, volumes), design])
        coefficients, squares = gls(series, sigma, joint)
        gain = (without - squares) / variance + UNFINISHED_BONUS * (end == volumes)
        fits.append(Epoch(onset, end, coefficients[0], squares, gain))
    return fits


def best_epoch(series, sigma, design, baseline):
    """The best fit, its squared t, and the variance that it leaves."""
    best = max(search_epochs(series, sigma, design, baseline), key=lambda fit: fit.gain)
    variance = best.squares / (len(series) - design.shape[1])
    return best, (gls(series, sigma, design)[1] - best.squares) / variance, variance


def posterior_epoch(series, sigma, design, baseline):
    """The median fit of the likelier sign, and the central 95% of all onsets."""
    volumes, (best, _, variance) = len(series), best_epoch(series, sigma, design, baseline)
    fits = search_epochs(series, sigma, design, baseline)

    def weight(fit):
        energy = gls(boxcar(fit.onset, fit.end, volumes), sigma, design)[1]
        prior = UNFINISHED_PRIOR * (volumes - baseline + 1) if fit.end == volumes else 1
        return prior * np.exp((best.squares - fit.squares) / variance / 2) / np.sqrt(energy)

    def quantile(chosen, level):
        total = np.cumsum([weights[fit] for fit in chosen])
        return chosen[np.searchsorted(total, level * total[-1])]

    weights = {fit: weight(fit) for fit in fits}
    sides = ([fit for fit in fits if sign * fit.effect > 0] for sign in (1, -1))
    side = max(sides, key=lambda side_fits: sum(map(weights.get, side_fits)))
    onset = quantile(side, 0.5).onset
    middle = quantile([fit for fit in side if fit.onset == onset], 0.5)
    return middle, quantile(fits, 0.025).onset, quantile(fits, 0.975).onset


def retained_share(design, onset, end):
    shape = boxcar(onset, end, len(design))
    return np.var(residual_matrix(design) @ shape) / np.var(shape)
