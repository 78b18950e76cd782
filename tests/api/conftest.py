import nibabel as nib
import numpy as np
import pytest

from bidsapp import api
from tests.api.comparing import crossover
from tests.studies import AFFINE


@pytest.fixture(scope="session")
def runs():
    return crossover()


@pytest.fixture(scope="session")
def volume():
    """A run whose mask is a ball, with an epoch from 100 to 140 s in 27 voxels."""
    values = 1000 + 10 * np.random.default_rng(0).standard_normal((8, 8, 8, 100))
    values[2:5, 2:5, 2:5, 50:70] += 60
    image = nib.Nifti1Image(values.astype("f4"), AFFINE)
    image.header.set_sform(AFFINE, "mni")
    ball = np.linalg.norm(np.indices((8, 8, 8)) - 3.5, axis=0) < 3.6
    return api.Run(image, 2, mask=nib.Nifti1Image(ball.astype("u1"), AFFINE))


@pytest.fixture(scope="session")
def in_volume(volume):
    return api.episodes(volume, baseline=80, dummy_scans=2, alpha=0.01, nprocs=1)
