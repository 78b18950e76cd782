"""Contrasts by one weighted regression for each flip, with its sandwich error written out."""

import numpy as np


def weighted_fit(values, weights, contrast):
    """The tested coefficient and its HC2 error, for each column of (people, n)."""
    design, weight = np.column_stack([contrast.others, contrast.tested]), np.diag(weights)
    estimator = np.linalg.pinv(np.sqrt(weight) @ design) @ np.sqrt(weight)
    hat = design @ estimator
    squares = (values - hat @ values) ** 2 / (1 - np.diag(hat))[:, None]
    return estimator[-1] @ values, np.sqrt(estimator[-1] ** 2 @ squares)


def flipped_peaks(values, weights, contrast, signs):
    """The largest |t| over the columns of (people, n), for each flip of the null's residuals."""
    root = np.sqrt(weights)[:, None]
    null = contrast.others @ np.linalg.lstsq(root * contrast.others, root * values)[0]
    fits = (
        weighted_fit(null + flip[:, None] * (values - null), weights, contrast) for flip in signs
    )
    return np.array([np.max(np.abs(slope) / error) for slope, error in fits])
