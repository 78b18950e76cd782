"""What a user chooses: the model's form, and its priors (Genovese, sections 4 and 5)."""

from dataclasses import dataclass, field
from typing import Literal

from bidsapp.models.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class BayesRun:
    """The series, events and confounds of one run."""

    series: FloatArray
    """(series, volumes), in percent of the baseline."""
    onsets: FloatArray
    """(events,): in seconds from the first volume."""
    durations: FloatArray
    """(events,): in seconds."""
    conditions: IntArray
    """(events,): each event's condition, numbered from 0."""
    confounds: FloatArray | None = None
    """(volumes, k)."""


@dataclass(frozen=True)
class Gamma:
    """A Gamma prior, given by its mean and SD. An SD of 0 fixes the parameter at the mean."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Uniform:
    """A uniform prior. Equal ends fix the parameter."""

    low: float
    high: float


@dataclass(frozen=True)
class Level:
    """One Gamma in the mixture for a response's size, f of Eq. 5. Its SD is at most its mean."""

    mean: float
    sd: float
    weight: float = 1.0


ISOLATED = (Level(1.5, 1.5 / 2**0.5),)
DISTRIBUTED = (Level(0.1, 0.1, 0.95), Level(1.0, 1.0, 0.05))
"""Two exponentials: a smooth form of the paper's steps and tail."""
_NEGLIGIBLE = 0.5
"""In percent. Under the distributed prior, only a larger effect counts as a response."""


@dataclass(frozen=True)
class Priors:
    """The priors of the model. A value of None is set from the data or from the model's form."""

    responding: float = 0.01
    """The probability that a series responds to any condition."""
    submodels: Literal["any", "independent", "all"] = "any"
    """Which conditions respond: any number with equal probability, each independently, or all."""
    responsiveness: tuple[Level, ...] | None = None
    threshold: float | None = None
    """The size above which an effect counts as a response."""
    negative: float = 0.25
    """The share of responses that are negative, where the model allows them."""
    variability: Gamma = field(default=Gamma(0.3, 0.2))
    """The prior for the SD of log responsiveness between epochs."""

    lagon: Gamma = field(default=Gamma(1.0, 0.7))
    attack: Gamma = field(default=Gamma(7.0, 2.5))
    lagoff: Gamma = field(default=Gamma(1.0, 0.7))
    decay: Gamma = field(default=Gamma(10.0, 3.0))
    rise: Uniform = field(default=Uniform(-1, 1))
    fall: Uniform = field(default=Uniform(-1, 1))
    dip: Gamma = field(default=Gamma(1 / 3, 0.2))
    skew: Uniform = field(default=Uniform(-1, 1))
    overlap: Uniform = field(default=Uniform(0, 1))

    noise: float | None = None
    """The innovations' SD at the prior's mean precision."""
    noise_shape: float = 1.6
    autocorrelation: Uniform = field(default=Uniform(-1, 1))
    """The prior for each partial autocorrelation."""

    knots: int | None = None
    drift_freedom: float | None = None
    """The drift's effective degrees of freedom, at the median of the prior for lambda."""
    drift_spread: float = 3.0
    """The SD of log lambda."""
    curvature: float = 0.1
    """a_c over a_n, in Eq. 3."""
    most_knots: int = 6
    knot_ratio: float = 0.5
    """Each further adaptive knot multiplies the prior by this."""
    knot_concentration: float = 2.0
    """The concentration of the Dirichlet prior for the gaps between adaptive knots."""


@dataclass(frozen=True)
class Model:
    """The form of the model: its conditions, response shape, drift and noise, with their priors."""

    conditions: int
    step: float
    """Seconds between volumes."""
    order: int = 2
    """The order of the AR noise. 0 is white."""
    shape: int = 4
    """How many shape parameters the bell has, in the order of `parameters.SHAPE_NAMES`."""
    adaptive: bool = False
    subadditive: bool = False
    distributed: bool = False
    negative: bool = False
    varying: bool = False
    priors: Priors = field(default_factory=Priors)
    percent: float = 1.0
    """What stands for one percent in the built-in priors, for series in other units."""

    @property
    def levels(self) -> list[Level]:
        """The mixture prior for a response's size, with weights that sum to 1 and signed means."""
        given, share = self.priors.responsiveness, self.priors.negative * self.negative
        levels = given or (DISTRIBUTED if self.distributed else ISOLATED)
        unit, total = 1.0 if given else self.percent, sum(level.weight for level in levels)
        return [
            Level(sign * unit * level.mean, unit * level.sd, weight * level.weight / total)
            for sign, weight in ((1, 1 - share), (-1, share))
            for level in levels
            if weight > 0
        ]

    @property
    def threshold(self) -> float:
        given = self.priors.threshold
        return _NEGLIGIBLE * self.percent * self.distributed if given is None else given
