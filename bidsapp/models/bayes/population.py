"""A population, from its members' posteriors (Genovese, section 8.3)."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import FloatArray


@dataclass(frozen=True)
class Population:
    """Each field is (series,), and NaN where fewer than two people have a value."""

    effect: FloatArray
    sd: FloatArray
    """Between people: by the conditioning identity, from their means and their variances."""
    se: FloatArray
    """Of the effect."""
    probability: FloatArray
    """The expected share of people for whom the answer is yes."""


def pool(effect: FloatArray, sd: FloatArray, probability: FloatArray) -> Population:
    """From posterior summaries (series, people), which are NaN for the absent."""
    present = np.isfinite(probability)
    count = np.where(present.sum(axis=1) > 1, present.sum(axis=1), np.nan)

    def mean(values: FloatArray) -> FloatArray:
        return np.where(present, values, 0).sum(axis=1) / count

    centre = mean(effect)
    between = mean((effect - centre[:, None]) ** 2) * count / (count - 1)
    spread = np.sqrt(between + mean(sd**2))
    return Population(centre, spread, np.sqrt(between / count), mean(probability))
