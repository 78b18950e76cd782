"""The named region of the brain in which each series lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.models.arrays import IntArray

_LEAST_NAMED = 0.25
"""A set of series with less than this share in any region at all has no name."""


@dataclass(frozen=True, eq=False)
class Anatomy:
    """An atlas, laid on the series of a geometry."""

    names: tuple[str, ...]
    """As in a sentence, such as "left putamen"."""
    labels: IntArray
    """(series,): each one's place in `names`, from 1; 0 for none."""
    credit: str
    """Which atlas it is, as a phrase for a caption."""

    @classmethod
    def of(cls, numbers: IntArray, names: Mapping[int, str], credit: str) -> Anatomy:
        """Make one from an atlas's own numbers.

        Parameters
        ----------
        numbers : (series,) array
            The atlas's value at each series.
        names : mapping
            By value. Values without a name are in no region, and those with one name share one.
        credit : str
        """
        values, inverse = np.unique(numbers, return_inverse=True)
        found = [names.get(value, "") for value in values.tolist()]
        places = {name: i for i, name in enumerate(dict.fromkeys(filter(None, found)), start=1)}
        labels = np.array([places.get(name, 0) for name in found], dtype=int)
        return cls(tuple(places), labels[inverse], credit)

    def shares(self, rows: ArrayLike) -> dict[str, float]:
        """Measure how much of a set of series lies in each region.

        Parameters
        ----------
        rows : array
            The rows of the series, or a flag for each row.

        Returns
        -------
        dict
            Fractions by name, the largest first. What lies in no region is left out.
        """
        labels = self.labels[np.atleast_1d(rows)] if np.size(rows) else self.labels[:0]
        counts = np.bincount(labels, minlength=1)[1:]
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return {self.names[place]: float(counts[place] / len(labels)) for place in order}

    def name_of(self, rows: ArrayLike) -> str:
        """Name a set of series, such as a cluster, by what most of it lies in.

        Parameters
        ----------
        rows : array
            The rows of the series, or a flag for each row.

        Returns
        -------
        str
            The region that holds most of its named series, or the two that do, or else the
            largest "and 5 other regions". Empty if under a quarter of the series have a name.
        """
        shares = self.shares(rows)
        names, running = list(shares), np.cumsum([0, *shares.values()])
        if running[-1] < _LEAST_NAMED:
            return ""
        needed = np.argmax(running > running[-1] / 2 + 1e-9)
        if needed > 2:
            return f"{names[0]} and {len(names) - 1} other regions"
        return _joined(names[:needed])


def _joined(names: Sequence[str]) -> str:
    match sorted(name.split(" ", 1) for name in names):
        case [["left", left], ["right", right]] if left == right:
            return f"left and right {left}"
    return " and ".join(names)
