"""Contrasts by one weighted regression for each flip, with its sandwich error written out."""

import numpy as np


def weighted_fit(values, weights, contrast):
    """The tested coefficient and its HC2 error, for each column of (people, n)."""
    design, weight = np.column_stack([contrast.others, contrast.tested]), np.diag(weights)
    estimator = np.linalg.pinv(np.sqrt(weight) @ design) @ np.sqrt(weight)
    hat = design @ estimator
    squares = (values - hat @ values) ** 2 / (1 - np.diag(hat))[:, None]
    return estimator[-1] @ values, np.sqrt(estimator[-1] ** 2 @ squares)


def people_variances(values, weights, contrast):
    """Each one's mean squared residual, drawn towards their like, and those towards everyone."""
    design = np.sqrt(weights)[:, None] * np.column_stack([contrast.others, contrast.tested])
    forming = np.eye(len(weights)) - design @ np.linalg.pinv(design)
    squares = (forming @ (np.sqrt(weights)[:, None] * values)) ** 2
    mean_squares, freedom = np.mean(squares / squares.sum(axis=0), axis=1), np.diag(forming)
    variances, count = [], values.shape[1]
    for person, x in enumerate(contrast.tested):
        alike = np.exp(-2 * (contrast.tested - x) ** 2 / (np.var(contrast.tested) or 1))
        typical = (alike @ mean_squares + mean_squares.sum() / freedom.sum()) / (
            alike @ freedom + 1
        )
        variances.append(
            (count * mean_squares[person] + 10 * typical) / (count * freedom[person] + 10)
        )
    return np.array(variances)


def flipped_peaks(values, weights, contrast, signs):
    """The largest |t| over the columns of (people, n), for each flip of the null's residuals."""
    root = np.sqrt(weights / people_variances(values, weights, contrast) ** 1.5)[:, None]
    null = contrast.others @ np.linalg.lstsq(root * contrast.others, root * values)[0]
    peaks = []
    for flip in signs:
        slope, error = weighted_fit(null + flip[:, None] * (values - null), weights, contrast)
        peaks.append(np.max(np.abs(slope) / error))
    return np.array(peaks)
