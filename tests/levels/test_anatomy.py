"""Names in tables and for reports, from each kind of atlas, through the command line."""

import shutil

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec

from bidsapp.outputs.reader import find_results
from tests.levels import test_bayes
from tests.outputs.test_dataset import validator_errors
from tests.studies import SPACE, find_one, grayordinates, read

pytestmark = pytest.mark.usefixtures("short_null")

SHAPE, AFFINE = (34, 6, 6), from_matvec(2 * np.eye(3), [-34, -2, -4])
"""A bar of 2 mm voxels through both putamens."""
PUTAMEN = np.array([-24, 4, 2])
FLIPPED = AFFINE @ from_matvec(np.diag([-1, 1, 1]), [SHAPE[0] - 1, 0, 0])
EPISODES = "--baseline", 60, "--methods", "episodes"
MARKUP = '<b>"A" & $x_1$</b>'


def positions(shape=SHAPE, affine=AFFINE):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def write_run(study, noise, person="01", space=SPACE, affine=AFFINE, height=50):
    """With a response around the middle of the left putamen."""
    values = noise(*SHAPE, 80)
    values[np.linalg.norm(positions(affine=affine) - PUTAMEN, axis=-1) <= 4, 45:60] += height
    study.bold(person, values, f"task-a_{space}", affine)


def write_halves(path, left, right, shift=0):
    """A label image on another grid, which is stored right to left."""
    affine = from_matvec(np.diag([-1.0, 1, 1]), [40 + shift, -6 + shift, -8 + shift])
    labels = np.where(positions((80, 20, 20), affine)[..., 0] < shift, left, right)
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.Nifti1Image(labels.astype("i2"), affine).to_filename(path)
    return path


def write_atlas(folder, names=("west", "east"), stem="atlas-mine_dseg", shift=0):
    rows = "".join(f"{index}\t{name}\n" for index, name in zip((3, 7), names, strict=True))
    (folder / f"{stem}.tsv").write_text(f"index\tname\n{rows}")
    return write_halves(folder / f"{stem}.nii.gz", 3, 7, shift)


def stored(study, owner="sub-01", method=""):
    return next(x for x in find_results(study.results, owner) if x.destination.method == method)


def largest(study, pattern="sub-01*episodes_clusters.tsv"):
    table = study.read(pattern)
    return table.loc[table["size"].idxmax()]


@pytest.mark.parametrize("affine", [AFFINE, FLIPPED], ids=["left to right", "right to left"])
def test_a_response_in_the_left_putamen_is_named_so(study, noise, affine):
    write_run(study, noise, affine=affine)
    study.analyse("participant", *EPISODES, "ewma")
    for table in ("ewma_clusters", "ewma_dseg", "episodes_clusters", "episodes_dseg"):
        row, keys = largest(study, f"*{table}.tsv"), study.read(f"*{table}.json")
        assert row["anatomy"] == "left putamen"
        assert row["anatomyshares"].startswith("left putamen ")
        assert "Desikan" in keys["AnatomyAtlas"]
        assert keys["anatomy"]["Description"]
    events = study.read("*episodes_events.tsv")
    assert list(events.columns[:2]) == ["onset", "duration"]
    assert set(events["anatomy"][events["region"] == largest(study)["region"]]) == {"left putamen"}
    results = stored(study)
    (row,) = np.flatnonzero((positions(affine=affine)[results.geometry.mask] == PUTAMEN).all(1))
    assert results.place(row) == "left putamen (-24, 4, 2) mm"
    assert results.in_mni
    assert results.t1w is None


@pytest.mark.parametrize("space", ["space-T1w", "space-MNIInfant_cohort-1"])
def test_other_spaces_have_no_names(study, noise, space):
    write_run(study, noise, space=space)
    study.analyse("participant", *EPISODES)
    assert "anatomy" not in largest(study)
    assert (stored(study).anatomy, stored(study).in_mni) == (None, False)


def test_another_atlas_renames_without_a_fit_and_leaves_nothing_stale(study, noise, tmp_path):
    def stamp(pattern):
        status = find_one(study.results, pattern).stat()
        return status.st_ino, status.st_mtime_ns

    write_run(study, noise)
    study.analyse("participant", *EPISODES)
    plain, fitted = study.files(), stamp("*stat-p_*.gz")
    for names in (("NA", "east"), (MARKUP, "east"), ("007", "8")):
        study.analyse("participant", *EPISODES, "--label-atlas", write_atlas(tmp_path, names))
        assert stored(study).table("episodes", "clusters")["anatomy"][0] == names[0]
        assert stored(study).anatomy.names == names
    assert "atlas-mine_dseg.nii.gz" in study.read("*episodes_clusters.json")["AnatomyAtlas"]
    named = stamp("*desc-anatomy_dseg.nii.gz")
    study.analyse("participant", *EPISODES, "--label-atlas", tmp_path / "atlas-mine_dseg.nii.gz")
    assert stamp("*desc-anatomy_dseg.nii.gz") == named
    study.analyse("participant", *EPISODES)
    assert study.files() == plain
    assert stamp("*stat-p_*.gz") == fitted
    study.analyse("participant", *EPISODES, "--overwrite")
    assert study.files() == plain
    study.analyse("participant", *EPISODES, "--alpha", 0.01)
    assert largest(study)["anatomy"] == "left putamen"


def test_reports_only_renames_with_no_inputs_and_no_manifest(study, noise, tmp_path):
    write_run(study, noise)
    study.analyse("participant", *EPISODES)
    shutil.rmtree(study.root / "sub-01")
    shutil.rmtree(study.results / "logs")
    atlas = write_atlas(tmp_path, (MARKUP, "east"))
    study.analyse("participant", "--reports-only", "--label-atlas", atlas)
    study.analyse("participant", "--reports-only")
    assert largest(study)["anatomy"] == MARKUP
    assert MARKUP not in (study.results / "sub-01.html").read_text()


def test_an_atlas_that_does_not_fit_is_refused(study, noise, tmp_path, capsys):
    write_run(study, noise)
    (tmp_path / "short_dseg.tsv").write_text("index\tname\n3\twest\n")
    infant = write_atlas(tmp_path, stem="tpl-MNIInfant_dseg")
    faults = {
        tmp_path / "absent.nii.gz": (66, "no such file"),
        write_halves(tmp_path / "short_dseg.nii.gz", 3, 7): (65, "no name for index 7"),
        infant: (65, "it is in space MNIInfant, and the data are in MNI152NLin2009cAsym"),
        write_atlas(tmp_path, stem="sub-01_dseg"): (65, "it is in space T1w"),
        write_atlas(tmp_path, shift=60): (65, "only 0% of it overlaps"),
        write_halves(tmp_path / "blank.nii.gz", 0, 0): (65, "it holds no labels"),
    }
    for atlas, (code, cause) in faults.items():
        assert study.run("participant", *EPISODES, "--label-atlas", atlas) == code
        told = capsys.readouterr().err
        assert cause in told
        assert atlas.name in told


def test_atlases_with_no_table_a_hemisphere_column_or_probabilities(study, noise, tmp_path, capsys):
    write_run(study, noise)
    (tmp_path / "sided.tsv").write_text("index\tname\themisphere\n1\tPut\tL\n2\tPut\tR\n")
    (tmp_path / "maps.tsv").write_text("index\tname\n0\teast\n1\twest\n")
    west = np.where(positions()[..., 0] < 0, 0.8, 0.3)
    nib.Nifti1Image(np.stack([1.1 - west, west], -1), AFFINE).to_filename(tmp_path / "maps.nii")
    for atlas, name in (
        (write_halves(tmp_path / "bare.nii.gz", 3, 7), "bare3"),
        (write_halves(tmp_path / "sided.nii.gz", 1, 2), "left Put"),
        (write_halves(tmp_path / "aparc+aseg.nii.gz", 1035, 2035), "left insula"),
        (tmp_path / "maps.nii", "west"),
    ):
        study.analyse("participant", *EPISODES, "--label-atlas", atlas)
        assert largest(study)["anatomy"] == name
        assert ("go by their numbers" in capsys.readouterr().err) == (name == "bare3")


def test_the_data_sets_own_segmentation_comes_before_the_built_in(study, noise, capsys):
    def name():
        study.analyse("participant", *EPISODES)
        return largest(study)["anatomy"]

    write_run(study, noise)
    anat = study.root / "sub-01" / "anat"
    write_halves(anat / f"sub-01_{SPACE}_dseg.nii.gz", 2, 3)
    write_halves(anat / "sub-01_desc-aparcaseg_dseg.nii.gz", 17, 53)
    write_halves(study.path(f"sub-01_task-b_{SPACE}_desc-aparcaseg_dseg.nii.gz"), 17, 53)
    assert name() == "left putamen"
    write_halves(anat / f"sub-01_{SPACE}_desc-aseg_dseg.nii.gz", 11, 50)
    assert name() == "left caudate"
    best = write_halves(study.path(f"sub-01_task-a_{SPACE}_desc-aparcaseg_dseg.nii.gz"), 1028, 12)
    assert name() == "left superior frontal gyrus"
    study.table("desc-aparcaseg_dseg.tsv", {"index": [12, 1028], "name": ["Left-Putamen", "ctx"]})
    assert name() == "left superior frontal gyrus"
    study.table("desc-aparcaseg_dseg.tsv", {"index": [12, 1028], "name": ["mine", "renumbered"]})
    assert name() == "renumbered"
    for content in (b"damaged", b""):
        best.write_bytes(content)
        capsys.readouterr()
        assert name() == "left caudate"
        assert f"not used to name the anatomy: {best}" in capsys.readouterr().err


def test_a_native_run_has_its_segmentation_and_t1w(study, noise):
    write_run(study, noise, space="space-T1w")
    anat = study.root / "sub-01" / "anat"
    write_halves(anat / "sub-01_desc-aseg_dseg.nii.gz", 2, 41)
    write_halves(anat / "sub-01_desc-preproc_T1w.nii.gz", 300, 900)
    study.analyse("participant", *EPISODES)
    assert largest(study)["anatomy"] == "left cerebral white matter"
    image = stored(study).t1w
    values = np.asarray(image.dataobj)
    assert (values.dtype, image.header.get_zooms()) == (np.uint8, (1, 1, 1))
    voxels = np.rint(apply_affine(np.linalg.inv(image.affine), [PUTAMEN, -PUTAMEN * (1, -1, -1)]))
    assert values[*voxels.astype(int).T].tolist() == [85, 255]
    assert not stored(study).in_mni
    assert validator_errors(study.results) == []


def test_a_group_takes_the_names_that_most_people_have(study, noise, tmp_path, capsys):
    people = [f"0{number}" for number in range(1, 9)]
    for person in people:
        write_run(study, noise, person, height=40 if person < "05" else 120)
        path = study.path(f"sub-{person}_task-a_{SPACE}_desc-aseg_dseg.nii.gz")
        write_halves(path, 13 if person < "04" else 11, 50)
    labels = {"participant_id": [f"sub-{x}" for x in people], "arm": [*"aaaabbbb"]}
    study.table("participants.tsv", labels)
    study.store_series("--baseline", 60)
    options = "--group-column", "arm", "--permutations", 200, "--alpha", 0.1
    wanted = {"hewma_clusters", "hewma_dseg", "multipath_dseg", "multipath_participants"}
    wanted |= {"episodes_clusters", "episodes_events", "episodes_measures", "multipath_clusters"}

    def names():
        """The commonest in each kind of table, among its rows for the largest cluster."""
        found = {}
        for path in (study.results / "group").glob("*.tsv"):
            if "anatomy" in (table := read(path)) and len(table):
                rows = table.nlargest(1, "size") if "size" in table else table
                found[path.stem.partition("desc-")[2]] = rows["anatomy"].mode()[0]
        assert found.keys() >= wanted
        return {found[kind] for kind in wanted}

    study.analyse("group", *options)
    assert names() == {"left caudate"}
    assert "majority" in stored(study, "group").anatomy.credit
    assert stored(study, "group").t1w is None
    study.analyse("group", *options, "--label-atlas", write_atlas(tmp_path))
    assert names() == {"west"}
    study.store_series("--baseline", 60, "--label-atlas", write_atlas(tmp_path, ("port", "b")))
    study.analyse("group", *options)
    assert names() == {"port"}
    study.store_series("--baseline", 60, "--participant-label", "01")
    capsys.readouterr()
    study.analyse("group", *options)
    assert names() == {"left putamen"}
    told = capsys.readouterr().err
    assert "not all named from one kind of atlas" in told
    assert "Up to date" in told


def test_sessions_and_brief_events_are_named(study, noise, tmp_path):
    values = noise(3, 3, 3, 200)
    values[..., 120:125] += [40, 120, 160, 100, 30]
    study.bold("01", values, affine=from_matvec(2 * np.eye(3), PUTAMEN - 2))
    test_bayes.write_events(study)
    study.analyse(
        "participant", "--baseline", 160, "--methods", "pfm", "bayes", "--bayes-sample", 0
    )
    assert study.read("*pfm_events.tsv")["anatomy"].tolist() == ["left putamen"]
    fits, session = study.read("*bayes_fits.tsv"), stored(study, method="bayes")
    assert set(fits["anatomy"] + " " + fits["region"]) <= set(map(session.place, range(27)))
    atlas = write_atlas(tmp_path)
    study.analyse("participant", "--baseline", 160, "--methods", "pfm", "--label-atlas", atlas)
    assert set(study.read("*bayes_fits.tsv")["anatomy"]) == {"west"}
    assert stored(study, method="bayes").anatomy.names == ("west",)
    assert validator_errors(study.results) == []


def test_labels_on_surfaces(study, noise, tmp_path):
    axis = grayordinates()
    values = noise(len(axis), 80)
    values[:20, 45:60] += 60
    study.cifti("01", values, axis)
    table = {0: ("???", (0, 0, 0, 0)), 1: ("V1", (1, 0, 0, 1)), 2: ("V2", (0, 1, 0, 1))}
    labels = np.where(np.arange(len(axis)) < 30, 1.0, 2.0)[None]
    atlas = tmp_path / "space-fsLR_dseg.dlabel.nii"
    nib.Cifti2Image(labels, (nib.cifti2.LabelAxis(["a"], table), axis)).to_filename(atlas)
    study.analyse("participant", *EPISODES, "--label-atlas", atlas)
    assert largest(study)["anatomy"] == "V1"
    assert stored(study).place(40) == "V2 (cortex_left 40)"
    assert study.run("participant", *EPISODES, "--label-atlas", write_atlas(tmp_path)) == 65


def test_one_gifti_atlas_stands_for_both_hemispheres(study, noise, tmp_path):
    for side in "LR":
        values = noise(64, 80)
        values[:20, 45:60] += 60
        study.gifti("01", values, f"task-a_hemi-{side}_space-fsnative")
        image = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(np.ones(64, "i4"), "label")])
        image.labeltable.labels.append(label := nib.gifti.GiftiLabel(1))
        label.label = f"all of {side}"
        image.to_filename(tmp_path / f"hemi-{side}_dseg.label.gii")
    options = *EPISODES, "--label-atlas", tmp_path / "hemi-L_dseg.label.gii"
    study.analyse("participant", *options)
    for side in "LR":
        assert largest(study, f"*hemi-{side}*episodes_clusters.tsv")["anatomy"] == f"all of {side}"
    (tmp_path / "hemi-R_dseg.label.gii").unlink()
    assert study.run("participant", *options) == 65
