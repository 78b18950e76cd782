"""A population, from its members' estimates or their posteriors (Genovese, section 8.3)."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Members:
    """What is known of each person's answer to a question: (series, people), NaN for the absent."""

    mean: FloatArray
    sd: FloatArray
    probability: FloatArray
    """Like `mean` and `sd`, a summary of the posterior."""
    estimates: FloatArray
    """(gaps, series, people): unshrunk. A series that has fewer gaps than others ends in NaN."""
    se: FloatArray
    """The estimate's standard error, where there is just one gap."""

    @property
    def gaps(self) -> IntArray:
        """(series,): how many there are, or 0 unless everyone present has an estimate of each."""
        counts = np.isfinite(self.estimates).sum(axis=0)
        most = counts.max(axis=1)
        return most * np.all((counts == most[:, None]) | ~self.present, axis=1)

    @property
    def present(self) -> BoolArray:
        return np.isfinite(self.probability)

    def only(self, people: IntArray) -> Members:
        return Members(**{name: values[..., people] for name, values in vars(self).items()})


def combine(sessions: Members, owners: IntArray, weights: FloatArray) -> Members:
    """Each person's weighted sum of their independent sessions, and their mean probability.

    `owners` and `weights` are (sessions,). A person who is absent from any session is absent.
    """

    def total(values: FloatArray, shares: FloatArray) -> FloatArray:
        by_person = (owners == person for person in range(owners.max() + 1))
        return np.stack(
            [np.sum(values[..., rows] * shares[rows], axis=-1) for rows in by_person], axis=-1
        )

    sizes = np.abs(weights) / np.bincount(owners, np.abs(weights))[owners]
    return Members(
        total(sessions.mean, weights),
        np.sqrt(total(sessions.sd**2, weights**2)),
        total(sessions.probability, sizes),
        total(sessions.estimates, weights),
        np.sqrt(total(sessions.se**2, weights**2)),
    )


@dataclass(frozen=True)
class Population:
    """Each field is (series,), and NaN where fewer than two people have a value."""

    effect: FloatArray
    sd: FloatArray
    """The SD between people."""
    se: FloatArray
    """The standard error of the effect."""
    probability: FloatArray
    """The expected share of people for whom the answer is yes."""


def pool(effect: FloatArray, sd: FloatArray, probability: FloatArray) -> Population:
    """From posterior summaries (series, people), whose variances add to that of their means."""
    return _pool(effect, sd**2, probability)


def pool_estimates(estimate: FloatArray, se: FloatArray, probability: FloatArray) -> Population:
    """From unbiased estimates (series, people), whose errors are part of their variance."""
    return _pool(estimate, -(se**2), probability)


def _pool(values: FloatArray, added: FloatArray, probability: FloatArray) -> Population:
    present = np.isfinite(probability)
    count = np.where(present.sum(axis=1) > 1, present.sum(axis=1), np.nan)

    def mean(quantity: FloatArray) -> FloatArray:
        return np.where(present, quantity, 0).sum(axis=1) / count

    centre = mean(values)
    between = mean((values - centre[:, None]) ** 2) * count / (count - 1)
    spread = np.sqrt(np.maximum(between + mean(added), 0))
    return Population(centre, spread, np.sqrt(between / count), mean(probability))
