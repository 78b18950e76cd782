"""The sign-flip test, under the names by which programs know it from HEWMA."""

from bidsapp.models.inference.contrast import contrast_flip_test
from bidsapp.models.inference.flips import (
    FlipTest,
    familywise_p,
    flip_test,
    flipped_peaks,
    sign_flips,
)

__all__ = [
    "FlipTest",
    "contrast_flip_test",
    "familywise_p",
    "flip_test",
    "flipped_peaks",
    "sign_flips",
]
