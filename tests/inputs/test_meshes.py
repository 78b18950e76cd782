"""Which of a participant's meshes a run gets, and what the stored mesh says of itself."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bidsapp.inputs.meshes import read_mesh
from tests.studies import SPACE, find_one, grayordinates, write_sheet

RUN = "ses-2_task-a_hemi-L_space-fsnative"
STRUCTURE = "AnatomicalStructurePrimary"


def anatomy(study, name):
    session = [part for part in name.split("_") if part.startswith("ses-")]
    folder = study.root.joinpath("sub-01", *session, "anat")
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"sub-01_{name}"


def marked_meshes(study, sides):
    """Sheets by name, with this many vertices a side. Each lies at its number along x."""
    for number, (name, side) in enumerate(sides.items()):
        path = write_sheet(anatomy(study, f"{name}.surf.gii"), side)
        image = nib.load(path)
        image.darrays[0].data = image.darrays[0].data + np.array([number, 0, 0], "f4")
        image.to_filename(path)


def stored_mesh(study):
    return nib.load(find_one(study.results, "*_mesh.surf.gii"))


@pytest.mark.parametrize(
    "meshes",
    [
        {"ses-1_hemi-L_pial": 8},
        {"ses-2_hemi-L_pial": 8, "hemi-L_midthickness": 8, "ses-3_hemi-L_midthickness": 8},
        {"hemi-L_pial": 8, "ses-1_hemi-L_midthickness": 8},
        {"ses-1_hemi-L_midthickness": 8, "ses-1_hemi-L_pial": 8, "ses-3_hemi-L_midthickness": 8},
        {"ses-3_hemi-L_pial": 8, "ses-2_hemi-L_midthickness": 5, "hemi-L_pial": 9},
        {"ses-1_hemi-L_pial": 8, "ses-2_hemi-R_midthickness": 8},
        {"ses-1_hemi-L_pial": 8, "ses-2_hemi-L_space-fsLR_pial": 8},
    ],
)
def test_a_run_gets_the_nearest_mesh_that_fits(study, noise, meshes):
    """That is the first of each list."""
    study.gifti("01", noise(64, 30), RUN)
    marked_meshes(study, meshes)
    study.store()
    assert_array_equal(stored_mesh(study).darrays[0].data[:, 0], 0)


def test_both_hemispheres_come_from_one_reconstruction(study, noise):
    study.cifti("01", noise(136, 30), grayordinates(), "ses-2_task-a_space-fsLR_den-91k")
    names = "ses-1_hemi-L", "ses-1_hemi-R", "ses-2_hemi-L"
    marked_meshes(study, {f"{name}_space-fsLR_den-32k_midthickness": 8 for name in names})
    study.store()
    points, faces = stored_mesh(study).darrays
    assert_array_equal(points.data[:128, 0], np.repeat([0, 1], 64))
    assert dict(points.meta) == {
        STRUCTURE: "CortexRightAndLeft",
        "AnatomicalStructureSecondary": "MidThickness",
        "GeometricType": "Anatomical",
    }
    assert faces.meta["TopologicalType"] == "Open"


def test_the_other_hemispheres_mesh_is_no_mesh(study, noise):
    study.gifti("01", noise(64, 30), RUN)
    marked_meshes(study, {"hemi-R_pial": 8})
    study.store()
    assert study.read("*scaled_bold.json")["Neighbourhoods"] == "none"


def test_if_no_mesh_fits_the_nearest_is_named(study, noise, capsys):
    study.gifti("01", noise(64, 30), RUN)
    marked_meshes(study, {"ses-1_hemi-L_pial": 9, "ses-2_hemi-L_pial": 5})
    assert study.run("participant") == 65
    assert "ses-2_hemi-L_pial.surf.gii: it has 25 vertices" in capsys.readouterr().err


def test_a_damaged_run_does_not_stop_the_search_for_others(study, noise):
    study.gifti("01", noise(64, 30), RUN)
    study.gifti("01", noise(64, 30), RUN.replace("task-a", "task-b").replace("_hemi-L", ""))
    find_one(study.root, "*task-b*.gii").write_text("<GIFTI")
    marked_meshes(study, {"hemi-L_pial": 8})
    assert study.run("participant", "--baseline", 12, "--pfm-solver", "ridge") == 65
    assert study.read("*task-a*scaled_bold.json")["Neighbourhoods"] == "mesh"


def test_the_background_may_be_another_sessions_t1w(study, noise):
    study.bold("01", noise(3, 3, 3, 30), f"ses-2_task-a_{SPACE}")
    for session, brightness in ((1, 7), (2, 9)):
        path = anatomy(study, f"ses-{session}_{SPACE}_desc-preproc_T1w.nii.gz")
        study.image("t1w.nii.gz", np.full((3, 3, 3), brightness)).rename(path)
        study.store("--overwrite")
        assert_array_equal(study.read("*boldref.nii.gz"), brightness)


def test_every_gifti_names_its_hemisphere_whatever_the_task_is_called(study, noise):
    study.gifti("01", noise(10242, 50), "task-leftHand_hemi-R_space-fsaverage5")
    study.analyse("participant", "--methods", "ewma", "--baseline", 70)
    images = {path.name: nib.load(path) for path in study.results.rglob("*.gii")}
    assert {name.split(".")[1] for name in images} == {"func", "label", "surf"}
    assert {image.meta[STRUCTURE] for image in images.values()} == {"CortexRight"}
    points, faces = stored_mesh(study).darrays
    assert points.data[:, 0].mean() > 0
    assert points.meta[STRUCTURE] == "CortexRight"
    assert points.meta["AnatomicalStructureSecondary"] == "Pial"
    assert faces.meta["TopologicalType"] == "Closed"


def test_a_stored_mesh_without_metadata_still_opens(study, noise):
    mesh = write_sheet(study.root / "lh.surf.gii")
    for person in range(3):
        study.gifti(person, noise(64, 70))
    study.analyse("participant", "--methods", "ewma", "--baseline", 80, "--mesh", mesh)
    for path in study.results.rglob("*_mesh.surf.gii"):
        assert read_mesh(write_sheet(path)).tags == {}
    study.analyse("group", "--methods", "hewma")
    assert study.read("task*stat-t_desc-hewma*.json")["Neighbourhoods"] == "mesh"
