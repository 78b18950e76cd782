"""Analyses of the real data, which both the tests and the validation run."""

import nibabel as nib
import numpy as np

from bidsapp.models.pfm.hrf import canonical_hrf
from tests.studies import Study, read_one, succeed

STEP, EVENTS = (80, 115), (75, 110)
"""In volumes of 2 s."""
_PATCHES = np.s_[0, 30:37, 45:52], np.s_[0, 70:77, 45:52]


def co2(data, results, *options):
    """HEWMA's and multi-path's tables, by region."""
    succeed(data / "co2", results, "participant", "--baseline", 15, *options)
    succeed(data / "co2", results, "group")
    tables = (read_one(results, f"*desc-{method}_stats.tsv") for method in ("hewma", "multipath"))
    return [table.set_index("region") for table in tables]


def injected_rest(data, folder, size):
    """Real rest with a step in one patch and brief events in another, of `size` voxel SDs.

    Gives the analysed study, and the two patches as masks.
    """
    image = nib.load(data / "rest-slice/sub-01/func/sub-01_task-rest_bold.nii.gz")
    values, time = image.get_fdata(), np.arange(image.shape[3])
    step = (time >= STEP[0]) & (time < STEP[1])
    events = np.convolve(np.isin(time, EVENTS), canonical_hrf(2.0))[: len(time)]
    masks = np.zeros((2, *image.shape[:3]), dtype=bool)
    for mask, patch, course in zip(masks, _PATCHES, (step, events), strict=True):
        mask[patch] = True
        values[mask] += size * values[mask].std(axis=1, keepdims=True) * course
    study = Study(folder)
    study.bold("01", values, affine=image.affine)
    study.analyse("participant", "--baseline", 120)
    return study, *masks
