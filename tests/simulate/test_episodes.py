"""Gradual and repeated responses, and their truth."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from bidsapp.data.clock import Clock
from bidsapp.simulate import compare, layout
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.cli import main
from bidsapp.simulate.person import simulate_person
from bidsapp.simulate.scenarios import SCENARIOS
from bidsapp.simulate.shapes import Bateman, Episode, LongBlock, ShortBlock, Swell, repeated
from bidsapp.simulate.truth import curve_truth
from tests.studies import read, read_one

TIMES = "start", "onset", "peak", "duration"
COUNTS = {
    "drug": {"washout": 1, "plateau": 1, "decrease": 1},
    "blocks": {"three": 3, "six": 6, "biphasic": 2},
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shaped")
    for name in COUNTS:
        assert main([name, str(folder / name)]) == 0
    return folder


def times(row):
    return [row[name] for name in TIMES]


def test_times_agree_with_closed_forms():
    tenth = np.arccos(0.8) / np.pi
    (trough,) = curve_truth("x", (Episode(Swell(60, 100)),), 100, -2, 400)
    assert times(trough) == pytest.approx([100 + 60 * tenth, 130, 160, 80], abs=0.02)
    assert trough["effect"] == pytest.approx(-2)

    (plateau,) = curve_truth("x", (Episode(Swell(60)),), 100, 2, 400)
    assert times(plateau) == pytest.approx([100 + 60 * tenth, 130, 160 - 60 * tenth, 270], abs=0.02)

    # With time constants of 1 and 2, the curve is 4 x (1 - x) in x = exp(-t / 2).
    start, onset, end = -40 * np.log((1 + np.array([0.9**0.5, 0.5**0.5, -(0.5**0.5)])) / 2)
    (drug,) = curve_truth("x", (Episode(Bateman(20, 40)),), 0, 1, 400)
    assert times(drug) == pytest.approx([start, onset, 40 * np.log(2), end - onset], abs=0.02)


def test_each_repeat_is_read_and_the_run_cuts_the_last():
    rows = curve_truth("x", repeated(LongBlock(60), 4, 120), 10, 2, 300)
    assert [row["episode"] for row in rows] == [1, 2, 3]
    assert [row["onset"] for row in rows] == pytest.approx([16, 136, 256], abs=0.02)
    assert [row["duration"] for row in rows] == pytest.approx([60, 60, 44], abs=0.02)
    (short,) = curve_truth("x", (Episode(ShortBlock(20)),), 0, 2, 300)
    assert (short["effect"], short["duration"]) == pytest.approx((2, 20), rel=0.07)


def test_shaped_responses_change_no_other_voxel_or_draw():
    demo, clock = SCENARIOS["demo"], Clock(0, 2, 215)
    anatomy = Anatomy.of(demo.voxels, demo.voxel_size)
    full, plain = (
        simulate_person(scenario, anatomy, clock, 0, np.random.default_rng(0))
        for scenario in (demo, replace(demo, shaped=()))
    )
    changed = np.flatnonzero((full.values != plain.values).any(axis=1))
    assert set(changed) == {row for patch in demo.shaped for row in anatomy.rows(patch)}
    assert [row["onset"] for row in full.truth[:5]] == [row["onset"] for row in plain.truth]
    assert times(full.truth[0])[:3] == [full.truth[0]["onset"]] * 3


@pytest.mark.parametrize("name", COUNTS)
def test_the_images_hold_what_the_truth_says(studies, name):
    """Each patch's mean, at the true times, has the true share of the true height."""
    root = studies / name
    truth, labels = read(root / layout.TRUTH_TABLE), read(root / layout.TRUTH_IMAGE)
    assert read(root / layout.TRUTH_LABELS)["name"].tolist() == list(COUNTS[name])
    shares = {region: [] for region in COUNTS[name]}
    for person, rows in truth.groupby("participant_id"):
        image = read_one(root / person, "*bold.nii.gz")
        clock = 2.0 * np.arange(image.shape[-1])
        for label, (region, count) in enumerate(COUNTS[name].items(), start=1):
            episodes, signal = rows[rows["region"] == region], image[labels == label].mean(axis=0)
            assert episodes["episode"].tolist() == list(range(1, count + 1))
            # Only the blocks return to rest, and only they have a drift to remove.
            rest = (clock > 4) & ((clock < 120) | (clock > 536) & (name == "blocks"))
            trend = np.polyval(np.polyfit(clock[rest], signal[rest], name == "blocks"), clock)
            percent = 100 * (signal - trend) / trend.mean()
            for row in episodes.itertuples():
                at = row.start, row.onset, row.peak, row.onset + row.duration
                shares[region].append(np.interp(at, clock, percent) / row.effect)
    for region, found in shares.items():
        peak = 1 if region in ("washout", "decrease", "six") else 0.9
        expected = [0.1, 0.5, peak, 1 if region == "plateau" else 0.5]
        np.testing.assert_allclose(np.mean(found, axis=0), expected, atol=0.06, err_msg=region)
    first = truth[truth["episode"] == 1].groupby("region")
    assert (first["onset"].std() > 3).all()
    assert (first["effect"].std() > 0.2).all()


def test_first_episodes_are_compared_with_or_without_the_episodes_maps(studies, tmp_path, capsys):
    root = studies / "blocks"
    labels, truth = read(root / layout.TRUTH_IMAGE), read(root / layout.TRUTH_TABLE)
    run = f"{layout.TASK}_{layout.SPACE}"

    def write(prefix, stat, method, values):
        path = tmp_path / f"{prefix}_stat-{stat}_desc-{method}_statmap.nii.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        nib.save(nib.Nifti1Image(values, np.eye(4)), path)

    for person in set(truth["participant_id"]):
        write(f"{person}/func/{person}_{run}", "onset", "ewma", labels)
    write(f"group/{run}", "onset", "hewma", labels)
    for stat in ("onset", "onsetsd", "duration"):
        write(f"group/{run}", stat, "multipath", labels)
    table = compare.onset_table(root, tmp_path)
    assert table["true count"].tolist() == [3, 6, 2]
    first = truth[truth["episode"] == 1].groupby("region", sort=False)["onset"].mean()
    np.testing.assert_allclose(table["true onset"], first)
    assert table[["found count", "episodes"]].isna().all(axis=None)

    few = np.arange(labels.size).reshape(labels.shape) % 3 == 0
    write(f"group/{run}", "count", "episodes", labels * few)
    write(f"group/{run}", "onset", "episodes", np.where(few, 100 * labels, np.nan))
    table = compare.onset_table(root, tmp_path)
    assert table["found count"].tolist() == [1, 2, 3]
    assert table["episodes"].tolist() == [100, 200, 300]
    compare.main(root, tmp_path)
    shown = capsys.readouterr().out
    assert "found count" in shown
    assert "Brief events" not in shown
