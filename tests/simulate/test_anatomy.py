"""The simulated head, and where its patches lie."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from nilearn import datasets, image
from scipy import ndimage

from bidsapp.inputs.anatomy.standard import standard_anatomy
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.scenarios import CROSSOVER, SCENARIOS, Patch

SHRUNK = replace(SCENARIOS["demo"], voxels=700, voxel_size=13)
STUDIES = {**SCENARIOS, "crossover": CROSSOVER, "shrunk": SHRUNK}


@pytest.fixture(scope="module")
def anatomy():
    return Anatomy.of(4500, 6)


def on_grid(anatomy, values):
    volume = np.zeros(anatomy.head.mask.shape, dtype=values.dtype)
    volume[anatomy.head.mask] = values
    return volume


def sampled(anatomy, template):
    grid = nib.Nifti1Image(anatomy.head.mask.astype(np.uint8), anatomy.head.affine)
    return image.resample_to_img(template, grid, "nearest").get_fdata()[anatomy.head.mask]


@pytest.mark.parametrize("name", STUDIES)
def test_each_patch_is_one_cluster_named_as_its_region_and_touches_no_other(name):
    study = STUDIES[name]
    patches = study.responses if study is CROSSOVER else study.patches
    anatomy = Anatomy.of(study.voxels, study.voxel_size)
    assert anatomy.brain.sum() == study.voxels
    atlas = standard_anatomy(anatomy.head, "MNI152NLin2009cAsym")
    labels = on_grid(anatomy, anatomy.labels(patches))
    for label, patch in enumerate(patches, start=1):
        rows = anatomy.rows(patch)
        assert anatomy.brain[rows].all()
        assert (labels == label).sum() == max(round(patch.share * study.voxels), 10)
        assert atlas.name_of(rows) == patch.region
        assert ndimage.label(labels == label)[1] == 1
    assert ndimage.label(labels > 0, np.ones((3, 3, 3)))[1] == len(patches)


def test_a_small_mask_is_grey_matter_and_a_large_one_the_whole_brain(anatomy):
    grey = sampled(anatomy, datasets.load_mni152_gm_template())
    brain = sampled(anatomy, datasets.load_mni152_brain_mask()) > 0
    assert brain[anatomy.brain].mean() > 0.99
    assert grey[anatomy.brain].mean() > 2 * grey[brain & ~anatomy.brain].mean()
    whole = Anatomy.of(int(brain.sum()), 6)
    assert sampled(whole, datasets.load_mni152_brain_mask())[whole.brain].mean() > 0.97
    assert Anatomy.of(5000, 8).brain.sum() == 5000


def test_the_mean_image_has_the_contrast_of_the_templates_tissues(anatomy):
    grey = sampled(anatomy, datasets.load_mni152_gm_template()) > 0.8
    white = sampled(anatomy, datasets.load_mni152_wm_template()) > 0.8
    scalp = sampled(anatomy, datasets.load_mni152_brain_mask()) == 0
    levels = [np.median(anatomy.mean_image[tissue]) for tissue in (grey, white, scalp)]
    assert levels == pytest.approx([850, 650, 300], rel=0.1)


def test_a_patch_without_a_region_is_a_ball(anatomy):
    plain = Anatomy(anatomy.head, anatomy.brain, anatomy.positions)
    rows = plain.rows(Patch("ball", (38, 4, 8), 0.02))
    distance = np.linalg.norm(plain.positions - (38, 4, 8), axis=1)
    others = np.setdiff1d(np.flatnonzero(plain.brain), rows)
    assert len(rows) == 90
    assert distance[rows].max() <= distance[others].min()
    assert plain.mean_image[plain.brain].min() > plain.mean_image[~plain.brain].max()


def test_an_unknown_region_is_refused(anatomy):
    with pytest.raises(ValueError, match=r"no 'putamen'.*left putamen"):
        anatomy.rows(Patch("lost", (0, 0, 0), 0.01, region="putamen"))
