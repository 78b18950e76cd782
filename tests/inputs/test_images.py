import gzip

import nibabel as nib
import numpy as np
import pytest

from bidsapp.inputs.images import BoldImage
from tests.studies import AFFINE, find_one


@pytest.mark.parametrize("kind", ["<f4", ">f8", "<i2"])
@pytest.mark.parametrize("name", ["run.nii", "run.nii.gz"])
def test_streamed_values_are_nibabels(tmp_path, noise, rng, kind, name):
    header = nib.Nifti1Header(endianness=kind[0])
    header.set_data_dtype(kind)
    nib.save(nib.Nifti1Image(noise(4, 5, 3, 7), AFFINE, header), tmp_path / name)
    expected, image = nib.load(tmp_path / name).get_fdata(), BoldImage.open(tmp_path / name)
    geometry = image.grid.keep(rng.random(60) < 0.5)
    np.testing.assert_allclose(image.read(geometry), expected[geometry.mask], rtol=1e-6)
    moments = expected.mean(axis=-1), expected.std(axis=-1)
    np.testing.assert_allclose(image.mean_and_deviation(), moments, rtol=1e-5)


def _too_long(path):
    header = nib.load(path).header
    header["dim"][4] = 20_001
    path.write_bytes(gzip.compress(header.binaryblock + bytes(8)))


DAMAGE = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-500]),
    "damaged": lambda path: path.write_bytes(path.read_bytes()[:-8] + bytes(8)),
    "the file is empty": lambda path: path.write_bytes(b""),
    "four dimensions": lambda path: nib.save(nib.load(path).slicer[..., 0], path),
    "the limit is 20,000": _too_long,
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_a_bad_image_is_named_and_the_others_go_on(study, noise, capsys, cause):
    paths = [study.bold(person, noise(3, 3, 3, 30)) for person in ("01", "02")]
    DAMAGE[cause](paths[0])
    assert study.run("participant", "--baseline", 12) == 65
    summary = capsys.readouterr().err.partition("1 of 2 failed")[2]
    assert paths[0].name in summary
    assert cause in summary
    assert study.read("sub-02*scaled_bold.nii.gz").shape == (3, 3, 3, 30)
    assert not [name for name in study.files() if "sub-01" in name]


def test_the_sidecars_tr_wins_and_reaches_the_output(study, noise):
    study.image("sub-01_task-a_bold.nii.gz", noise(3, 3, 3, 30), header_step=1)
    study.json("task-a_bold.json", {"RepetitionTime": 2.4})
    study.store()
    header = nib.load(find_one(study.results, "*scaled_bold.nii.gz")).header
    assert header.get_zooms()[3] == pytest.approx(2.4)
    assert header.get_xyzt_units() == ("mm", "sec")
    assert "header's TR is 1 s" in study.read("*scaled_bold.json")["Warnings"][0]


@pytest.mark.parametrize(("step", "code"), [(2.5, 0), (0, 65), (1, 65), (2500, 65)])
def test_without_a_sidecar_only_a_plausible_header_is_believed(study, noise, step, code):
    study.image("sub-01_task-a_bold.nii.gz", noise(3, 3, 3, 30), header_step=step)
    assert study.run("participant", "--baseline", 12) == code
    assert code or study.read("*scaled_bold.json")["RepetitionTime"] == step


@pytest.mark.parametrize("blank", [0, np.nan])
def test_blank_volumes_do_not_count_in_the_mean(study, noise, blank):
    values = noise(3, 3, 3, 12)
    values[0], values[1, 1, 1, 5] = 0, np.nan
    kept = np.delete(values, [0, 7], axis=3)
    values[1:, ..., [0, 7]] = blank
    found = BoldImage.open(study.bold("01", values)).mean_and_deviation()
    np.testing.assert_allclose(found, (kept.mean(axis=3), kept.std(axis=3)), rtol=1e-5)
