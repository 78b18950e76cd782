"""The designs in which every group test's rate of false positives is measured."""

from dataclasses import dataclass

import numpy as np

from bidsapp.models.inference.contrast import Contrast

FEW, MANY = 8, 20
PEOPLE = FEW + MANY
IN_FEW = np.arange(PEOPLE) < FEW
SKEWED = -np.log(1 - (np.arange(PEOPLE)[::-1] + 0.5) / PEOPLE)
"""The quantiles of an exponential distribution, of which the few have the highest."""


@dataclass(frozen=True)
class Design:
    name: str
    contrast: Contrast | None
    """None tests the mean: of people's series or, if paired, of their differences."""
    paired: bool
    ratio: float

    @property
    def noise(self):
        """The SD (conditions, people). The few are noisier or, if paired, condition A is."""
        sd = np.ones((1 + self.paired, PEOPLE))
        if self.paired and self.contrast is None:
            sd[0] = self.ratio
        else:
            sd[:, IN_FEW] = self.ratio
        return sd

    @property
    def compares(self):
        """Whether people may share a response without making the null hypothesis false."""
        return self.paired or self.contrast is not None


_GROUPS, _SLOPE = (Contrast(x, np.ones((PEOPLE, 1))) for x in (1.0 * IN_FEW, SKEWED))
DESIGNS = [
    Design(name, contrast, paired, ratio)
    for name, contrast, paired in [
        ("One group", None, False),
        ("Two groups", _GROUPS, False),
        ("Skewed covariate", _SLOPE, False),
        ("Paired", None, True),
        ("Interaction", _GROUPS, True),
    ]
    for ratio in (1, 3)
]
