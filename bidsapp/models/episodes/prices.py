"""Penalties for model selection: the deviance that each part of a fit must gain."""

from typing import NamedTuple

from scipy.special import chdtri

from bidsapp.models.episodes.design import CURVED_DRIFT, Design

_LENIENT_ALPHA, _STRICT_ALPHA = 0.025, 0.001
"""Each price is the gain that noise reaches this often, by Bonferroni's bound.

A false episode of a new shape, or false drift, changes the first episode, and so is made rare.
"""


class Prices(NamedTuple):
    episode: float
    repeat: float
    """The price of an episode whose shape and sign are known, but not its time."""
    regular: float
    """The price of a repeat that comes at the interval of the others."""
    drift: float
    width: float
    """The price of an edge's width, and of its time between volumes."""
    shape: float
    """The price of the widths and times of both edges, against one sharp boxcar."""

    @classmethod
    def of(cls, design: Design) -> Prices:
        span = design.cosines.volumes - design.projection.first
        episode = chdtri(1, _STRICT_ALPHA / design.candidates.lasting.stop)
        repeat, drift = chdtri(1, 2 * _LENIENT_ALPHA / span), chdtri(CURVED_DRIFT, _STRICT_ALPHA)
        return cls(
            episode,
            repeat,
            chdtri(1, _LENIENT_ALPHA),
            drift,
            *chdtri([2, 4], [2 * _LENIENT_ALPHA, _STRICT_ALPHA]),
        )
