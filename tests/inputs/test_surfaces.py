import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.data.geometry import Surface
from bidsapp.inputs.meshes import join_meshes
from bidsapp.models.neighbours import Reach
from tests.outputs.test_dataset import validator_errors
from tests.studies import Study, find_one, grayordinates, read, write_sheet


def test_every_kind_of_file_gives_a_person_the_same_statistics(tmp_path, noise):
    values = noise(8, 90).astype("f4")
    values[:2, 50:70] += 80
    dense = nib.cifti2.BrainModelAxis.from_surface(np.arange(8), 8, "CortexLeft")
    parcels = [(f"r{row}", dense[row : row + 1]) for row in range(8)]
    table, *others = studies = [Study(tmp_path / str(number)) for number in range(5)]
    table.regions("01", values)
    others[0].bold("01", values.reshape(2, 2, 2, -1))
    others[1].cifti("01", values, dense)
    others[2].cifti("01", values, nib.cifti2.ParcelsAxis.from_brain_models(parcels))
    others[3].gifti("01", values)
    for study in studies:
        study.analyse("participant", "--methods", "ewma", "--baseline", 80, "--dummy-scans", 0)
    expected = table.read("*desc-ewma_stats.tsv")
    assert expected["onset"][:2].tolist() == [100, 100]
    for study in others:
        for stat in ("t", "p", "onset"):
            found = study.read(f"*stat-{stat}_desc-ewma_statmap.*[iz]").ravel()
            assert_allclose(found, expected[stat], rtol=1e-4, atol=1e-5)


def test_cifti_keeps_its_kind_its_clock_and_its_places(study, noise):
    axis, values = grayordinates(left_out=4), noise(128, 90)
    values[5] = 0
    study.cifti("01", values, axis, StartTime=1.0)
    study.analyse("participant", "--baseline", 70)
    series, p, labels = (
        nib.load(find_one(study.results, x))
        for x in (
            "*scaled_bold.dtseries.nii",
            "*stat-p_desc-ewma*.dscalar.nii",
            "*ewma_dseg.dlabel.nii",
        )
    )
    assert series.header.get_axis(0) == nib.cifti2.SeriesAxis(1, 2, 90)
    assert all(image.header.get_axis(1) == axis for image in (series, p, labels))
    assert series.nifti_header.get_intent()[0] == "ConnDenseSeries"
    assert np.flatnonzero(np.isnan(p.get_fdata())).tolist() == [5]
    keys = study.read("*stat-t_desc-pfm*.json")
    assert keys["Neighbourhoods"] == "none"
    assert any("no neighbourhoods are used" in text for text in keys["Warnings"])
    assert validator_errors(study.results) == []


def test_hemispheres_are_runs_with_the_participants_own_mesh(study, noise):
    for side in "LR":
        values = noise(64, 90)
        values[[0, 1, 8, 63], 50:70] += 300
        study.gifti("01", values, f"task-a_hemi-{side}_space-fsnative")
        write_sheet(study.root / f"sub-01/anat/sub-01_hemi-{side}_pial.surf.gii")
    study.analyse("participant", "--baseline", 70, "--alpha", 0.001)
    for side in "LR":
        assert study.read(f"*hemi-{side}*ewma_clusters.tsv")["size"].tolist() == [3, 1]
    assert study.read("*hemi-R*stat-t_desc-pfm*.json")["Neighbourhoods"] == "mesh"
    image = nib.load(find_one(study.results, "*hemi-R*stat-onset_desc-ewma*.func.gii"))
    assert image.meta["AnatomicalStructurePrimary"] == "CortexRight"
    assert validator_errors(study.results) == []


def test_fsaverage5_needs_no_mesh_and_a_volume_comes_first(study, noise):
    study.gifti("01", noise(10242, 20), "task-a_hemi-L_space-fsaverage5")
    study.bold("01", noise(2, 2, 2, 20))
    study.store()
    assert not list(study.results.rglob("*.gii"))
    study.store("--space", "fsaverage5")
    assert study.read("*fsaverage5*scaled_bold.json")["Neighbourhoods"] == "mesh"


def test_neighbours_follow_edges_and_the_grid_of_voxels(tmp_path):
    surface = Surface(np.ones(128, dtype=bool), grayordinates(left_out=4))
    paths = [write_sheet(tmp_path / f"{side}.surf.gii") for side in ("rh", "lh")]
    near = Surface(surface.mask, surface.axis, join_meshes(paths, surface, tmp_path)).adjacency(
        Reach.FACES
    )
    for first in (-4, 56):
        assert_array_equal(near[[first + 27]].indices - first, [19, 20, 26, 28, 34, 35])
    assert_array_equal(near[[120]].indices, [121, 122, 124])


@pytest.mark.parametrize(
    ("fault", "code", "said"),
    [
        ("cut", 65, "cut short"),
        ("cut gifti", 65, "cut short"),
        ("small mesh", 65, "25 vertices"),
        ("one mesh", 65, "no mesh is named for its cortex_right"),
        ("smoothing", 64, "is for images"),
    ],
)
def test_faults_are_named(study, noise, capsys, fault, code, said):
    values = noise(136, 30)
    path = (
        study.gifti("01", values)
        if "gifti" in fault
        else study.cifti("01", values, grayordinates())
    )
    if "cut" in fault:
        path.write_bytes(path.read_bytes()[:-2000])
    sides = {"small mesh": ("LR", 5), "one mesh": ("L", 8)}.get(fault, ("", 0))
    meshes = [write_sheet(study.root / f"{side}.surf.gii", sides[1]) for side in sides[0]]
    options = ["--mesh", *meshes] if meshes else ["--smoothing-fwhm", 4] * (fault == "smoothing")
    assert study.run("participant", *options) == code
    assert said in capsys.readouterr().err


def test_a_dense_label_file_is_an_atlas(study, noise):
    values, everywhere = noise(128, 30), grayordinates()
    study.cifti("01", values, grayordinates(left_out=4))
    labels = np.r_[np.full(64, 3), np.zeros(64), np.full(8, 7)]
    names = {0: ("???", (0,) * 4), 3: ("left", (1,) * 4), 7: ("thalamus", (1,) * 4)}
    atlas = study.root / "atlas.dlabel.nii"
    nib.Cifti2Image(labels[None], (nib.cifti2.LabelAxis(["x"], names), everywhere)).to_filename(
        atlas
    )
    study.store("--atlas", atlas)
    found = read(find_one(study.results, "*scaled_timeseries.tsv"))
    for name, rows in {"left": values[:60], "thalamus": values[120:]}.items():
        assert np.corrcoef(found[name], rows.mean(axis=0))[0, 1] > 0.99999
