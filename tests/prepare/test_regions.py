import numpy as np
import pytest
from nilearn.maskers import NiftiLabelsMasker
from numpy.testing import assert_allclose

from tests.studies import AFFINE, SPACE


def percent(values):
    return 100 * values / values[:6].mean(axis=0)


@pytest.mark.filterwarnings("ignore")
def test_labels_on_a_finer_grid_give_nilearns_means(study, noise, rng):
    run = study.bold("01", noise(6, 6, 4, 30))
    labels = rng.choice([0, 2, 5, 9], (18, 18, 12))
    labels[1, 1, 1] = 11  # between the run's voxels
    atlas = study.image(
        "tpl-x_atlas-a_res-1_dseg.nii.gz", labels, AFFINE @ np.diag([1 / 3] * 3 + [1])
    )
    names = {"Index": [0, 2, 5, 9, 11], "label": ["none", "=a/b", "twin", "twin", "tiny"]}
    study.table("atlas-a_dseg.tsv", names)
    study.store("--atlas", atlas)
    found = study.read("*scaled_timeseries.tsv")
    assert list(found) == ["=a/b", "twin 5", "twin 9", "tiny"]
    assert found.pop("tiny").isna().all()
    assert_allclose(found, percent(NiftiLabelsMasker(atlas).fit_transform(run)), rtol=1e-5)


def test_probability_maps_weigh_voxels_and_replace_voxel_results(study, noise, rng):
    values, maps = noise(3, 3, 3, 30), rng.random((3, 3, 3, 2))
    study.bold("01", values)
    study.store()
    study.store("--atlas", study.image("nets.nii", maps))
    found = study.read("*scaled_timeseries.tsv")
    assert list(found) == ["nets1", "nets2"]
    assert_allclose(found, percent(np.einsum("xyzt,xyzr->tr", values, maps)), rtol=1e-5)
    assert not list(study.results.rglob("*.nii.gz"))


@pytest.mark.parametrize(
    ("labels", "table", "said"),
    [
        (0, None, "no region holds"),
        (-0.5, None, "negative values"),
        (4, {"index": [1], "name": ["a"]}, "no name for index 4"),
        (4, {"number": [4], "name": ["a"]}, "lacks the column index"),
        (4, {"index": [4, 4], "name": ["a", "b"]}, "repeated"),
    ],
)
def test_a_bad_atlas_is_named(study, noise, capsys, labels, table, said):
    study.bold("01", noise(2, 2, 2, 30))
    if table:
        study.table("a.tsv", table)
    assert (
        study.run("participant", "--atlas", study.image("a.nii", np.full((2, 2, 2), labels))) == 65
    )
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    ("delimiter", "header"), [("\t", ""), ("  ", ""), ("\t", "ICA_00\tICA_01")]
)
def test_ica_components_are_regions_on_the_runs_clock(study, noise, rng, delimiter, header):
    study.bold("01", noise(2, 2, 2, 90), f"task-a_{SPACE}_res-2", StartTime=1.0)
    mixing = rng.standard_normal((90, 2))
    mixing[50:70, 1] += 8
    path = study.path("sub-01_task-a_desc-MELODIC_mixing.tsv")
    np.savetxt(path, mixing, delimiter=delimiter, header=header, comments="")
    choice = study.json("filter.json", {"suffix": "mixing"})
    study.analyse("participant", "--baseline", 70, "--bids-filter-file", choice)
    found = study.read("*ewma_stats.tsv")
    assert list(found["region"]) == (header.split() or ["component1", "component2"])
    assert found["onset"][1] == 101
