"""Spatial units and orientation, as headers give them or get them wrong."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.studies import AFFINE, REPORT, SPACE, Study, find_one, grayordinates

MILLIMETRES = {"mm": 1, "micron": 1e-3, "meter": 1e3}
MIRRORED = np.diag([-1, 1, 1, 1]) @ AFFINE
EWMA = "--methods", "ewma", "--baseline", 80
MASK = f"sub-01_task-a_{SPACE}_desc-brain_mask.nii.gz"


@pytest.fixture
def values(noise):
    values = noise(6, 5, 4, 70)
    values[:2, :2, :2, 50:] += 150
    return values


def in_unit(unit, affine=AFFINE):
    return np.diag([*[1 / MILLIMETRES[unit]] * 3, 1]) @ affine


def labelled(path, unit):
    code = nib.nifti1.unit_codes.code.get(unit, unit)
    return with_fields(path, xyzt_units=code + 8)


def with_fields(path, **fields):
    """Set in the file itself, since nibabel mends a header as it saves."""
    with nib.openers.Opener(path) as file:
        content = file.read()
    with nib.openers.Opener(path, "wb") as file:
        header = nib.Nifti1Header(content[:348])
        for key, value in fields.items():
            header[key] = value
        file.write(header.binaryblock + content[348:])
    return path


def unoriented(path):
    return with_fields(path, qform_code=0, sform_code=0)


def t_map(study):
    return nib.load(find_one(study.results, "sub-01*stat-t_desc-ewma*.nii.gz"))


def warnings(study):
    return study.read("sub-01*scaled_bold.json")["Warnings"]


@pytest.mark.parametrize(
    ("numbers", "label", "warned"),
    [
        ("micron", "micron", False),
        ("meter", "meter", False),
        ("mm", "unknown", False),
        ("mm", 7, False),
        ("mm", "meter", True),
        ("mm", "micron", True),
        ("micron", "mm", True),
        ("meter", "unknown", True),
    ],
)
def test_any_unit_gives_the_results_of_millimetres(tmp_path, values, numbers, label, warned):
    clean, odd = Study(tmp_path / "clean"), Study(tmp_path / "odd")
    clean.bold("01", values)
    source = labelled(odd.bold("01", values, affine=in_unit(numbers)), label)
    for study in (clean, odd):
        study.analyse("participant", *EWMA, "--smoothing-fwhm", 5)
    assert_allclose(t_map(odd).get_fdata(), t_map(clean).get_fdata(), atol=1e-3)
    found, wanted = (x.read("*ewma_clusters.tsv")[["x", "y", "z", "size"]] for x in (odd, clean))
    assert len(wanted)
    assert_allclose(found, wanted, atol=1e-4)
    assert_array_equal(t_map(odd).affine, nib.load(source).affine)
    assert t_map(odd).header.get_xyzt_units()[0] == numbers
    assert ["taken to be 3 mm" in text for text in warnings(odd)] == [True] * warned


def test_a_rodents_small_voxels_are_believed(study, values):
    study.bold("01", values, affine=np.diag([0.05, 0.05, 1, 1]))
    study.analyse("participant", *EWMA)
    assert warnings(study) == []
    assert t_map(study).header.get_xyzt_units()[0] == "mm"


def test_mask_atlas_and_anatomy_may_each_have_another_unit(study, values, rng):
    labelled(study.bold("01", values, affine=in_unit("micron")), "micron")
    mask, anatomy = np.indices((6, 5, 4))[0] < 4, rng.random((6, 5, 4))
    labelled(study.image(MASK, mask, in_unit("meter")), "meter")
    t1w = study.root / f"sub-01/anat/sub-01_{SPACE}_desc-preproc_T1w.nii.gz"
    t1w.parent.mkdir()
    study.image("t1w.nii.gz", anatomy).rename(t1w)
    study.analyse("participant", *EWMA)
    assert warnings(study) == []
    assert_array_equal(study.read("*brain_mask.nii.gz"), mask)
    assert_allclose(study.read("*boldref.nii.gz"), anatomy * mask, atol=1e-6)

    fine = np.zeros((18, 15, 12))
    fine[:6, :6, :6] = 1
    affine = in_unit("meter", nib.affines.from_matvec(np.eye(3), AFFINE[:3, 3] - 1))
    study.store("--atlas", labelled(study.image("atlas.nii.gz", fine, affine), "meter"))
    region = study.read("*scaled_timeseries.tsv")["atlas"]
    assert np.corrcoef(region, values[:2, :2, :2].mean(axis=(0, 1, 2)))[0, 1] > 0.999999


def test_a_group_may_mix_units(study, noise):
    for person, unit in enumerate(MILLIMETRES):
        labelled(study.bold(person, noise(3, 3, 3, 70), affine=in_unit(unit)), unit)
    study.analyse("participant", *EWMA)
    study.analyse("group", "--methods", "hewma")
    assert len(study.read("task*stat-t_desc-hewma*.json")["Participants"]) == 3
    assert_allclose(nib.load(find_one(study.results, "task*stat-t_*.nii.gz")).affine, AFFINE)


def test_no_orientation_is_told_once_and_never_invented(study, values, capsys):
    source = unoriented(study.bold("01", values))
    unoriented(study.image(MASK, np.ones((6, 5, 4))))
    unoriented(study.bold("02", values[..., ::-1]))
    study.analyse("participant", *EWMA, REPORT, "--participant-label", "01")
    assert capsys.readouterr().err.count("no qform or sform") == 1
    assert "left and right are unknown" in warnings(study)[0]
    study.analyse("participant", *EWMA)
    study.analyse("group", "--methods", "hewma")
    assert list(study.results.glob("group/*.nii.gz"))
    for image in map(nib.load, study.results.rglob("*.nii.gz")):
        assert image.header["qform_code"] == image.header["sform_code"] == 0
        assert_array_equal(image.affine, nib.load(source).affine)


@pytest.mark.parametrize("lacking", [0, 1], ids=["run", "mask"])
def test_without_orientation_a_mask_is_laid_voxel_on_voxel(study, values, lacking):
    mask = np.indices((6, 5, 4))[0] < 2
    unoriented([study.bold("01", values), study.image(MASK, mask)][lacking])
    study.store()
    assert_array_equal(study.read("*brain_mask.nii.gz"), mask)
    assert sum("no qform or sform" in text for text in warnings(study)) == 1


@pytest.mark.parametrize("option", ["--mask", "--atlas"])
def test_without_orientation_nothing_is_resampled(study, values, capsys, option):
    study.bold("01", values)
    path = unoriented(study.image("given.nii.gz", np.ones((7, 7, 7))))
    assert study.run("participant", *EWMA, option, path) == 65
    assert "given.nii.gz: it is on another grid" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fields", "affine", "said"),
    [
        ({"srow_x": MIRRORED[0]}, MIRRORED, "disagree on left and right"),
        ({"srow_x": np.zeros(4)}, AFFINE, "its qform is used"),
        ({"srow_y": np.full(4, np.nan)}, AFFINE, "its qform is used"),
        ({"quatern_b": 5}, AFFINE, None),
        ({"qoffset_x": 40}, AFFINE, None),
    ],
)
def test_of_two_forms_the_sform_is_used_if_sound(study, values, fields, affine, said):
    with_fields(study.bold("01", values), qform_code=1, **fields)
    study.analyse("participant", *EWMA)
    assert_allclose(t_map(study).get_sform(), affine)
    assert_allclose(t_map(study).get_qform(), affine, atol=1e-6)
    assert [said in text for text in warnings(study)] == [True] * bool(said)


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"srow_x": AFFINE[1]}, "singular or not finite"),
        ({"srow_x": [3, 0, 0, np.inf]}, "singular or not finite"),
        ({"sform_code": 0, "qform_code": 1, "quatern_b": np.nan}, "singular or not finite"),
        ({"sform_code": 0, "pixdim": [1, np.nan, 3, 3, 2, 1, 1, 1]}, "or voxel sizes"),
        ({"sform_code": 0, "pixdim": [1, 1e8, 1e8, 1e8, 2, 1, 1, 1]}, "spatial units"),
    ],
)
@pytest.mark.parametrize("faulty", [0, 1], ids=["run", "mask"])
def test_an_unusable_affine_is_refused(study, values, capsys, fields, said, faulty):
    paths = study.bold("01", values), study.image(MASK, np.ones((6, 5, 4)))
    with_fields(paths[faulty], **fields)
    assert study.run("participant", *EWMA) == 65
    error = capsys.readouterr().err.partition("ERROR")[2]
    assert paths[faulty].name in error
    assert said in error


def edited_cifti(study, values, edit):
    path = study.cifti("01", values, grayordinates())
    image = nib.load(path, mmap=False)
    edit(*(image.header.get_index_map(index) for index in range(2)))
    nib.Cifti2Image(image.get_fdata(dtype="f4"), image.header).to_filename(path)


@pytest.mark.parametrize(("exponent", "factor"), [(0, 1e-3), (-2, 0.1), (-6, 1e3), (0, 1)])
def test_ciftis_exponents_are_applied(study, noise, exponent, factor):
    def edit(time, places):
        time.series_exponent, time.series_step = -3, 2000
        transform = places.volume.transformation_matrix_voxel_indices_ijk_to_xyz
        transform.meter_exponent = exponent
        transform.matrix = np.diag([factor, factor, factor, 1]) @ AFFINE

    edited_cifti(study, noise(136, 30), edit)
    study.json("sub-01_task-a_space-fsLR_bold.json", {})
    study.store()
    header = nib.load(find_one(study.results, "*scaled_bold.dtseries.nii")).header
    assert header.get_axis(0).step == 2
    assert_allclose(header.get_axis(1).affine, AFFINE)
    assert sum("spatial units" in text for text in warnings(study)) == (factor == 1)


def test_a_cifti_series_in_hertz_gives_no_tr(study, noise, capsys):
    edited_cifti(study, noise(136, 30), lambda time, _: setattr(time, "series_unit", "HERTZ"))
    study.json("sub-01_task-a_space-fsLR_bold.json", {})
    assert study.run("participant") == 65
    assert "SeriesUnit is HERTZ" in capsys.readouterr().err
