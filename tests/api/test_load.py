"""Results are read back, and a level is run from Python."""

import json
import pickle
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp import api
from tests.studies import Study, find_one, read_one

RELEASED = Path(__file__).parents[1] / "released/efd8540/results.tar.xz"


def unpacked(folder):
    with tarfile.open(RELEASED) as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return api.load(unpacked(tmp_path_factory.mktemp("released")))


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory, volume):
    study = Study(tmp_path_factory.mktemp("two runs"))
    for run in ("01", "02"):
        study.bold("01", volume.data.get_fdata()[2:6, 2:6, 2:6], f"ses-a_task-a_run-{run}")
    options = {"methods": ["episodes"], "baseline": 60, "crop": (20, 190), "no_report": True}
    return api.run_level(study.root, study.results, "participant", nprocs=1, **options)


def test_every_result_of_format_1_opens_whole(released):
    listed = released.table().query("participant in ['group', '1']")
    assert {*listed["method"]} == {"ewma", "hewma", "multipath", "pfm", "fir", "bayes"}
    for who, method in zip(listed["participant"], listed["method"], strict=True):
        whole = released.group(method) if who == "group" else released.participant(who, method)
        assert whole.findings and whole.plot().axes
        assert "could not be shown" not in whole._repr_html_()
        for result in (whole, *whole.contrasts.values()):
            assert list(result.describe().index) == result.stats
            for stat in result.stats:
                assert result[stat].shape in ((2,), (2, len(result.times))), (method, stat)
            assert all(isinstance(table, pd.DataFrame) for table in result.tables.values())


def test_the_values_are_the_files(released):
    table = read_one(released.path, "task-a_desc-hewma_stats.tsv").set_index("region")
    assert_allclose(released.group("hewma").table()[list(table)], table, rtol=1e-6)
    curves = read_one(released.path, "sub-2*tone_stat-effect_desc-fir_timeseries.tsv")
    tone = released.participant("sub-2", "fir", task="a").contrasts["tone"]
    assert_allclose(tone["effect"], curves.T, rtol=1e-6)
    assert tone.times.tolist() == [0, 2, 4, 6, 8, 10]
    assert tone.describe().loc["effect", "units"] == "percent"
    assert list(released.each("pfm")) == released.participants == ["1", "2", "3"]


def test_an_image_has_the_analysed_volumes(two_runs):
    result = two_runs.participant(1, session="ses-a", run=2)
    assert result.times[[0, -1]].tolist() == [20, 188]
    written = read_one(two_runs.path, "*run-02*stat-fitted*.gz")
    assert_array_equal(np.nan_to_num(result["fitted"]), np.nan_to_num(written[..., 10:95]))
    assert result["onset"][0, 0, 0] == 100
    assert result.details["Settings"]["crop"] == [20, 190]
    assert "Description" not in result.details and "fitted" not in result.table()
    assert pickle.loads(pickle.dumps(result)).table().equals(result.table())


def test_maps_are_read_only_when_asked_for(tmp_path):
    root = unpacked(tmp_path)
    find_one(root, "sub-1*stat-activity*.tsv").write_text("damaged")
    result = api.load(root).participant(1, "pfm")
    assert len(result.tables["events"]) and "activity" in result
    with pytest.raises(api.UserError, match="stat-activity"):
        result["activity"]


def test_an_inputs_stat_is_not_taken_for_a_result(study, noise):
    study.regions("01", noise(2, 100), "task-a_seg-x_stat-mean")
    options = {"methods": "pfm", "baseline": 80, "no_report": True, "nprocs": 1}
    result = api.run_level(study.root, study.results, "participant", **options).participant(1)
    assert "mean" not in result and "activity" in result
    assert "timeseries" in result.tables


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda x: x.participant(1), "has 2 of .*: episodes ses-a_task-a_run-01; episodes"),
        (lambda x: x.each("episodes"), "sub-01 has 2 of the episodes results"),
        (lambda x: x.each("fir"), "no participant has the fir results"),
        (lambda x: x.participant(1, "pfm"), "none of the pfm results. Choose from: episodes"),
        (lambda x: x.participant(1, run=None), "none of the results with run=None"),
        (lambda x: x.participant(1, taks="a"), "none of the results with taks='a'"),
        (lambda x: x.participant("1"), "no participants have the label '1'. Give one of: 01"),
        (lambda x: x.group(), "Run the group level first"),
        (lambda x: api.load(x.path / "nowhere"), "no such folder"),
        (lambda x: api.load(x.path / "sub-01"), "that boldwhen made it.*such as .*results"),
        (lambda x: api.load(x.path.with_name("study")), "that boldwhen made it"),
    ],
)
def test_a_wrong_choice_is_told(two_runs, ask, said):
    with pytest.raises(api.UserError, match=said):
        ask(two_runs)


def test_a_later_format_is_refused(tmp_path):
    root = unpacked(tmp_path)
    for path in root.glob("group/*hewma*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"OutputFormatVersion": 99}))
    with pytest.raises(api.UserError, match="its output format is 99"):
        api.load(root).group("hewma")


def test_a_level_that_fails_raises_and_keeps_the_rest(study, noise):
    study.regions("01", noise(2, 100))
    study.regions("02", noise(2, 30))
    options = {"methods": "pfm", "baseline": 80, "no_report": True, "nprocs": 1}
    with pytest.raises(api.UserError, match=r"sub-02.*the baseline ends at 80 s") as raised:
        api.run_level(study.root, study.results, "participant", **options)
    assert raised.value.exit_code == 65
    assert list(api.load(study.results).each("pfm")) == ["01"]
    with pytest.raises(api.UserError, match="not an analysis level"):
        api.run_level(study.root, study.results, "run")
    with pytest.raises(TypeError, match="Did you mean 'task_id'"):
        api.run_level(study.root, study.results, "group", task="a")
