"""The crossover study, and its truth."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bidsapp.simulate import compare, layout
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.cli import main
from bidsapp.simulate.scenarios import CROSSOVER
from tests.outputs.test_dataset import validator_errors
from tests.studies import read, read_one


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crossover") / "study"
    assert main(["crossover", str(folder)]) == 0
    return folder


def test_it_is_valid_bids_with_distinct_patches(root):
    assert validator_errors(root) == []
    anatomy = Anatomy.of(CROSSOVER.voxels, CROSSOVER.voxel_size)
    rows = np.concatenate([anatomy.rows(patch) for patch in CROSSOVER.responses])
    assert len(np.unique(rows)) == len(rows)
    assert main(["crossover", str(root.parent / "other"), "--snr", "1"]) == 64


def test_the_order_is_mixed_in_each_group_and_injections_are_uneven(root):
    runs = read(root / layout.TRUTH_TABLE).drop_duplicates(["participant_id", "session_id"])
    for run in runs.itertuples():
        sessions = read(root / run.participant_id / f"{run.participant_id}_sessions.tsv")
        assert sessions.set_index("session_id")["treatment"][run.session_id] == run.treatment
        events = read_one(root / run.participant_id / run.session_id, "*events.tsv")
        assert events.set_index("trial_type")["onset"]["injection"] == run.injection
    first = runs[runs["session_id"] == "ses-1"].merge(read(root / "participants.tsv"))
    assert (pd.crosstab(first["group"], first["treatment"]) == 6).all(axis=None)
    assert np.ptp(runs["injection"]) > 60
    assert np.ptp(runs["injection"] % 2) > 1.5


def test_the_images_hold_each_runs_truth(root):
    truth, labels = read(root / layout.TRUTH_TABLE), read(root / layout.TRUTH_IMAGE)
    names, heights = read(root / layout.TRUTH_LABELS).set_index("name")["index"], []
    for (person, session), rows in truth.groupby(["participant_id", "session_id"]):
        image = read_one(root / person / session, "*bold.nii.gz")
        clock = 2.0 * np.arange(image.shape[-1])
        for row in rows.itertuples():
            signal = image[labels == names[row.region]].mean(axis=0)
            percent = 100 * (signal / signal[(clock > 4) & (clock < row.injection)].mean() - 1)
            heights.append([row.effect, *np.interp([row.onset, row.peak], clock, percent)])
    true, at_onset, at_peak = np.transpose(heights)
    assert true @ at_onset / (true @ true) == pytest.approx(0.5, abs=0.03)
    assert true @ at_peak / (true @ true) == pytest.approx(1, abs=0.05)


def test_the_true_contrasts_are_those_of_the_people(root):
    truth, people = read(root / layout.TRUTH_TABLE), read(root / "participants.tsv")
    heights = truth.pivot_table("effect", "participant_id", ["treatment", "region"])
    assert heights["placebo"]["drug"].std() > 1
    model = [
        np.ones(24),
        (people["group"] == "patient") - 0.5,
        people["age"] - people["age"].mean(),
    ]
    difference = heights["drug"] - heights["placebo"]
    fitted = np.linalg.lstsq(np.transpose(model), difference)[0]
    labels = [f"drugVsPlacebo{x}" for x in ("", "PatientVsControl", "Age")]
    found = pd.DataFrame(fitted, labels, difference.columns)
    listed = read(root / layout.TRUTH_CONTRASTS).dropna(subset="contrast")
    assert len(listed) == 5
    for row in listed.itertuples():
        assert found[row.region][row.contrast] == pytest.approx(row.effect, rel=0.2)
    assert not found["injection"].any()


def test_maps_are_compared_with_the_truth_only_on_the_aligned_clock(root, tmp_path, capsys):
    with pytest.raises(SystemExit, match="no results of the group level with --within"):
        compare.main(root, tmp_path)
    labels = read(root / layout.TRUTH_IMAGE)
    drug = read(root / layout.TRUTH_LABELS).set_index("name")["index"]["drug"]
    (tmp_path / "group").mkdir()
    name = f"{layout.TASK}_{layout.SPACE}_contrast-drugVsPlacebo_stat-{{}}_desc-hewma_statmap"
    for stat, value in (("onset", 30), ("duration", 90), ("effect", 2.5)):
        image = nib.Nifti1Image(np.where(labels == drug, value, np.nan), np.eye(4))
        nib.save(image, tmp_path / "group" / f"{name.format(stat)}.nii.gz")
    sidecar = tmp_path / "group" / f"{name.format('onset')}.json"
    sidecar.write_text('{"AlignedOn": "injection"}')
    table = compare.crossover_table(root, tmp_path).set_index("region")
    assert table["share found"].to_dict() == {"drug": 1, "patients": 0, "weak": 0}
    assert table.loc["drug", ["onset", "duration", "effect"]].tolist() == [30, 90, 2.5]
    assert table.loc["drug", "true effect"] == pytest.approx(3, abs=0.01)
    compare.main(root, tmp_path)
    assert "seconds from the injection" in capsys.readouterr().out
    sidecar.write_text("{}")
    with pytest.raises(SystemExit, match="it needs --align injection"):
        compare.main(root, tmp_path)
