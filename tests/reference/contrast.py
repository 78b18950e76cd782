"""Contrasts by one weighted regression for each flip."""

import numpy as np


def _whitened(values, weights, contrast):
    root = np.sqrt(weights)[:, None]
    null, tested = root * contrast.others, root[:, 0] * contrast.tested
    forming = np.eye(len(weights)) - null @ np.linalg.pinv(null)
    return np.column_stack([null, tested]), forming, forming @ (root * values)


def weighted_fit(values, weights, contrast):
    """The tested coefficient and its t, for each column of (people, n)."""
    model, _, residuals = _whitened(values, weights, contrast)
    coefficients, squares, *_ = np.linalg.lstsq(model, residuals)
    variance = np.linalg.inv(model.T @ model)[-1, -1] * squares / (len(model) - model.shape[1])
    return coefficients[-1], coefficients[-1] / np.sqrt(variance)


def chart_p(charts, weights, contrast, signs):
    """The share of flips whose peak partial correlation, over its SD, reaches the first's."""
    model, forming, residuals = _whitened(charts, weights, contrast)
    direction = forming @ model[:, -1]
    peaks = [
        np.max(np.abs((flip * direction) @ residuals) / np.linalg.norm(residuals, axis=0))
        / np.linalg.norm(forming @ (flip * direction))
        for flip in signs
    ]
    return np.mean(np.array(peaks) >= peaks[0])


def value_p(values, weights, contrast, signs):
    """The share of flips whose |t|, with an HC2 error, reaches the first's."""
    model, _, residuals = _whitened(values[:, None], weights, contrast)
    inverse = np.linalg.pinv(model)
    leverage, sizes = np.diag(model @ inverse), []
    for flip in signs:
        flipped = flip * residuals[:, 0]
        left = flipped - model @ inverse @ flipped
        sizes.append(
            abs(inverse[-1] @ flipped) / np.sqrt(inverse[-1] ** 2 @ (left**2 / (1 - leverage)))
        )
    return np.mean(np.array(sizes) >= sizes[0] * (1 - 1e-9))
