"""Groups and conditions whose responses are alike, or differ in one known way."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bidsapp.models.episodes import GroupModel
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
from bidsapp.models.multipath import MEASURES, Compared, fit_multipath, with_counting_error
from bidsapp.models.records import take
from bidsapp.models.registration import fit_registration
from tests.models.changes import trend
from tests.reference.noise import ar_noise

VOLUMES, BASELINE = 120, 30


@dataclass(frozen=True)
class Population:
    """Times are in volumes. Each field is a number, or broadcasts to (conditions, people)."""

    noise: np.ndarray
    """The SD (conditions, people) of AR(0.4, 0.1) noise."""
    height: float = 3
    """It varies by a fifth."""
    onset: float = 45
    duration: float = 35
    """These vary by 3 and by 4. Half of that variance lasts from one condition to the next."""
    share: float = 0.75
    width: float = 0
    """The SD of a gradual edge."""

    def draw(self, rng, count):
        """(count, conditions * people, volumes)."""
        shape = (count, *self.noise.shape)
        lasting, passing = rng.normal(size=(4, count, 1, shape[2])), rng.normal(size=(4, *shape))
        early, long, high, idle = (lasting + passing) / np.sqrt(2)
        since = np.arange(VOLUMES) - (self.onset + 3 * early)[..., None]
        edges = np.array([since, since - (self.duration + 4 * long)[..., None]])
        rise, fall = ndtr(edges / self.width) if self.width else 1.0 * (edges >= -0.5)
        heights = self.height * (1 + 0.2 * high) * (ndtr(idle) <= self.share)
        noise = self.noise[..., None] * ar_noise(rng, (*shape, VOLUMES), (0.4, 0.1))
        return (noise + heights[..., None] * (rise - fall)).reshape(count, -1, VOLUMES).astype("f4")

    def fit(self, rng, count):
        """By the paper's model or, if gradual, of those series that registration takes."""
        series, nuisance = self.draw(rng, count), [trend(VOLUMES)] * self.noise.size
        if not self.width:
            return fit_multipath(series, BASELINE, nuisance=nuisance)
        found = fit_registration(series, GroupModel.of(series, BASELINE, nuisance, None, True))
        return take(found.first, np.flatnonzero(found.shaped))


def differences(fit, contrast, rng, paired=False):
    """The `Coefficient` of each measure, by name."""
    people = np.arange(fit.unbiased.shape[2] // (1 + paired))
    signs, found = sign_flips(len(people), 5000, rng), {}
    for name in MEASURES:
        compared = Compared.of(fit, name, people, paired)
        found[name] = fit_values(compared.values, compared.weights, contrast, signs)
        if name == "responders":
            found[name] = with_counting_error(found[name], compared, contrast)
    return found
