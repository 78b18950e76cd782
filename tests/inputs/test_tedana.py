"""Of tedana's many outputs the denoised image is analysed, on the clock of its scan."""

import shutil

import numpy as np
import pytest

from tests.studies import find_one
from tests.upstream import tedana
from tests.upstream.analysis import ONSET, analysed, response


@pytest.fixture
def root(tmp_path):
    return tmp_path / "raw"


@pytest.mark.parametrize("extras", [{}, {"gscontrol": ("gsr", "mir"), "verbose": True}])
@pytest.mark.parametrize("version", tedana.VERSIONS)
def test_the_denoised_image_is_the_run(root, out, version, extras):
    made = tedana.write(root, response(2, 2, 2), version=version, **extras)
    found = analysed(root, out)
    assert (found.source, found.onset, found.confounds) == (made.denoised.name, ONSET, [])
    assert found.keys["DenoisedBy"] == "tedana"
    assert "early" not in found.warnings


@pytest.mark.parametrize("left", ["inputs", "command", "call", "raw data"])
@pytest.mark.parametrize("api", [False, True])
def test_dummy_scans_are_counted_from_whatever_is_left(root, out, api, left):
    made = tedana.write(root, response(2, 2, 2), version="25.1.0", dummy_scans=5, api=api)
    if left != "inputs":
        find_one(made.folder, "*_registry.json").unlink()
    if left in ("command", "call"):
        for path in made.inputs:
            path.unlink()
    if left in ("call", "raw data"):
        find_one(made.folder, "*_dataset_description.json").unlink()
    found = analysed(made.derivative, out)
    lost = api and left == "call"
    assert (found.onset == ONSET, "too early" in found.warnings) == (not lost, lost)


@pytest.mark.parametrize("within", [False, True])
def test_fmripreps_start_time_holds(root, out, within):
    made = tedana.write(root, response(2, 2, 2), version="26.0.3", dummy_scans=3, start_time=0.9)
    folder, options = made.derivative, []
    if within:
        folder = shutil.copytree(folder, folder.with_name("fmriprep"), dirs_exist_ok=True)
        shutil.rmtree(made.derivative)
        (filters := root / "filter.json").write_text('{"bold": {"desc": "denoised"}}')
        options = ["--bids-filter-file", filters]
    found = analysed(folder, out, *options)
    assert (found.source, found.onset) == (made.denoised.name, pytest.approx(ONSET + 0.9))


def test_a_table_without_an_atlas_does_not_displace_the_image(root, out):
    made = tedana.write(root, response(2, 2, 2), version="26.0.3")
    table = find_one(made.folder, "*desc-ICA_mixing.tsv")
    table.rename(made.folder / "sub-01_task-a_desc-rejected_timeseries.tsv")
    assert analysed(root, out).source == made.denoised.name


def test_a_start_time_says_that_a_longer_source_had_no_dummy_scans(root, out):
    made = tedana.write(root, response(2, 2, 2), version="26.0.3")
    tedana.write(root.with_name("longer"), np.ones((2, 2, 2, 160)), version="26.0.3")
    shutil.copytree(root.with_name("longer") / "sub-01", root / "sub-01", dirs_exist_ok=True)
    for pattern in ("*_registry.json", "*_dataset_description.json"):
        find_one(made.folder, pattern).unlink()
    assert "10 volumes more" in analysed(root, out).warnings
    (made.folder / "sub-01_task-a_desc-denoised_bold.json").write_text('{"StartTime": 0}')
    assert analysed(root, out).onset == ONSET
