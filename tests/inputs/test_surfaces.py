import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.data.geometry import Surface
from bidsapp.inputs.meshes import join_meshes
from bidsapp.models.neighbours import Reach
from tests.levels import test_bayes
from tests.outputs.test_dataset import validator_errors
from tests.studies import Study, find_one, grayordinates, read, write_sheet

MAPS = [
    ("sub-0*", "p", "ewma"),
    ("sub-0*", "onset", "ewma"),
    ("sub-0*contrast-hard", "F", "fir"),
    ("sub-0*contrast-hard", "effect", "bayes"),
    ("task*", "pfwe", "hewma"),
    ("task*", "onset", "multipath"),
    ("task*contrast-hard", "p", "fir"),
    ("task*contrast-hard", "sd", "bayes"),
]


def statistics(study, kind):
    found = [
        study.read(f"{source}_desc-{method}_stats.tsv")[stat]
        if kind == "table"
        else study.read(f"{source}_stat-{stat}_desc-{method}_statmap.*[iz]").ravel()
        for source, stat, method in MAPS
    ]
    t = study.read("sub-0*_stat-t_desc-pfm_*[izv]")
    return [*found, t.to_numpy().T if kind == "table" else t.reshape(8, -1)]


def test_every_kind_of_file_gives_the_same_statistics(tmp_path, noise):
    people, found = noise(3, 8, 200).astype("f4"), {}
    people[:, :2, 90:130] += 50
    people[:, 2:4] += test_bayes.signal(0, 1, 2, 3)
    dense = nib.cifti2.BrainModelAxis.from_surface(np.arange(8), 8, "CortexLeft")
    parcels = nib.cifti2.ParcelsAxis.from_brain_models(
        [(f"r{i}", dense[i : i + 1]) for i in range(8)]
    )
    for kind in ("nifti", "dense", "parcels", "gifti", "table"):
        study = Study(tmp_path / kind)
        for person, values in enumerate(people):
            if kind in ("dense", "parcels"):
                study.cifti(person, values, dense if kind == "dense" else parcels)
            else:
                write = {"nifti": study.bold, "gifti": study.gifti, "table": study.regions}[kind]
                write(person, values.reshape(2, 2, 2, -1) if kind == "nifti" else values)
        test_bayes.write_events(study)
        options = "--baseline", 120, "--neighbourhoods", "none", "--dummy-scans", 0
        joined = "fir", "bayes", "--bayes-sample", 0
        study.analyse("participant", *options, "--methods", "ewma", "pfm", *joined)
        study.analyse(
            "group",
            "--multipath-screen",
            "none",
            "--multipath-smoothness",
            0.005,
            5,
            1,
            "--multipath-clusters",
            2,
        )
        found[kind] = statistics(study, kind)
        for ours, theirs in zip(found[kind], found["nifti"], strict=True):
            assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)
    assert np.isfinite(found["nifti"][1][:2]).all()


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
