"""The choices that define a fit, and the groups that they rule out."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from bidsapp.models.multipath.penalty import Smoothness

Estimator = Literal["mple", "mle", "smoothed"]
ESTIMATORS: tuple[Estimator, ...] = get_args(Estimator)

SHORTEST_EPOCH = 5
"""The default omega_min, in volumes. Shorter epochs are hard to tell from no response."""

FIXED_STARTS = 4
"""Two for each sign."""


@dataclass(frozen=True)
class Model:
    """What is fitted, and how."""

    estimator: Estimator = "mple"
    """Penalised likelihood (Eq. 4), plain likelihood (Eq. 3) or smoothed EM (Eq. 8)."""
    smoothness: Smoothness = field(default_factory=Smoothness)
    """The penalty of "mple"."""
    shortest: int | None = None
    """omega_min, in volumes. By default 5, or the order of the noise if that is more."""
    longest: int | None = None
    """omega_max, in volumes. By default any epoch may outlast the run."""
    states: int = 2
    """With 3, a new level follows the epoch."""
    starts: int = FIXED_STARTS
    """Those beyond the fixed four are spread over the onsets and durations."""

    def shortest_epoch(self, order: int) -> int:
        """omega_min under noise of this order."""
        return max(SHORTEST_EPOCH, order) if self.shortest is None else self.shortest


DEFAULT_MODEL = Model()


def obstacle(
    people: int, volumes: int, baseline: int, order: int, model: Model = DEFAULT_MODEL
) -> str | None:
    """Why the multi-path model cannot be fitted to such a group, if it cannot.

    Parameters
    ----------
    people : int
        The number of people, m.
    volumes : int
        The number of volumes, n.
    baseline : int
        The number of opening volumes in which no epoch begins; at least 1.
    order : int
        The order p of the AR noise; 0 for white noise.
    model : Model
        The estimator, its penalty (h, k and lambda), the limits on the duration (omega_min and
        omega_max, in volumes), and the number of states.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    if people < 1:
        return "there are no participants"
    if not 0 <= 2 * order <= volumes:
        return f"noise of order {order} cannot be fitted to {volumes} volumes"
    if baseline < 1:
        return f"a baseline of {baseline} volumes is too short: the fit needs 1"
    shortest = model.shortest_epoch(order)
    # An epoch's information separates into its two edges only if no AR lag spans them both.
    if shortest < (least := max(order, 1)):
        return (
            f"a shortest duration of {shortest} volumes is too short: "
            f"noise of order {order} needs {least}"
        )
    if model.longest is not None and model.longest < shortest:
        return f"the longest duration, {model.longest} volumes, is below the shortest, {shortest}"
    if volumes - baseline < shortest:
        return f"fewer than {shortest} volumes follow the baseline of {baseline}"
    return _flaw(model)


def _flaw(model: Model) -> str | None:
    """What is wrong with the model for any group."""
    if model.estimator not in ESTIMATORS:
        return f"the estimator is {model.estimator!r} and not one of {', '.join(ESTIMATORS)}"
    if model.states not in (2, 3):
        return f"the model has 2 or 3 states, not {model.states}"
    if model.starts < FIXED_STARTS:
        return f"the fit needs at least {FIXED_STARTS} starts, not {model.starts}"
    # Beyond these limits the penalty's matrices are singular in double precision.
    for name, value, low, high in (
        ("decay", model.smoothness.decay, 1e-5, 1e3),
        ("reach", model.smoothness.reach, 1, math.inf),
        ("strength", model.smoothness.strength, 1e-4, 1e3),
    ):
        if not low <= value <= high:
            return f"the penalty's {name} of {value:g} is not between {low:g} and {high:g}"
    return None
