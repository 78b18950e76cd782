import numpy as np
import pytest

from bidsapp.models.hrf import canonical_hrf
from tests.studies import MOTION


@pytest.mark.parametrize(
    "options",
    [
        ("--baseline", 120),
        ("--baseline", 120, "--dummy-scans", 7),
        ("--baseline", 90, "--crop", 30, 360),
    ],
)
@pytest.mark.parametrize("start", [0, 0.9])
@pytest.mark.usefixtures("short_null")
def test_times_stay_on_the_runs_clock(study, noise, options, start):
    values = noise(3, 200)
    values[0, 90:130] += 150
    values[1, 100:116] += 200 * canonical_hrf(2.0)
    study.regions("01", values, StartTime=start)
    study.analyse("participant", *options)
    step = study.read("*desc-ewma_stats.tsv").iloc[0]
    assert (step["onset"], step["duration"]) == (pytest.approx(start + 180), 80)
    assert step["onsetlow"] <= step["onset"] <= step["onsethigh"]
    assert step["effect"] == pytest.approx(15, rel=0.05)
    activity = study.read("*stat-activity_desc-pfm_timeseries.tsv")
    assert (len(activity), activity["r1"].idxmax()) == (200, 100)
    counts = study.read("*task-a_desc-pfm_timeseries.tsv")
    np.testing.assert_allclose(counts["time"], start + 2 * np.arange(200))
    assert counts["positive"][100] >= 1
    assert np.isclose(study.read("*desc-pfm_events.tsv")["peak"], start + 200).any()


def test_a_motion_artefact_is_no_response(study, noise, rng):
    motion = rng.standard_normal((6, 150)) / 10
    motion[0, 90:120] += 1
    study.regions("01", noise(20, 150) + 50 * motion[0])
    study.confounds("01", dict(zip(MOTION, motion, strict=True)))
    found = {}
    for confounds in ("motion", "none"):
        study.analyse(
            "participant", "--baseline", 120, "--methods", "ewma", "--confounds", confounds
        )
        found[confounds] = study.read("*desc-ewma_stats.tsv")["onset"].notna().sum()
    assert found["none"] == 20
    assert found["motion"] <= 1


@pytest.mark.parametrize("confounded", [False, True])
def test_confounds_that_resemble_the_response_are_warned_of(study, noise, rng, confounded):
    motion, box = rng.standard_normal((6, 150)) / 10, (np.arange(150) // 30 == 3)
    motion[0] += confounded * box
    study.regions("01", noise(4, 150) + 600 * box)
    study.confounds("01", dict(zip(MOTION, motion, strict=True)))
    study.analyse("participant", "--baseline", 120, "--methods", "episodes")
    warnings = " ".join(study.read("*desc-episodes_stats.json")["Warnings"])
    assert ("Drift and confounds leave only" in warnings) == confounded


def test_region_names_stay_text_and_dead_regions_keep_their_rows(study, noise):
    names = ["=SUM(A1)", "<b>left/right</b>", "007", "dead"]
    values = noise(4, 90)
    values[3] = np.nan
    study.regions("01", values, "task-a_seg-x_stat-mean", names)
    study.analyse("participant", "--baseline", 80)
    stats = study.read("sub-01_task-a_seg-x_stat-mean_desc-ewma_stats.tsv")
    assert stats["region"].tolist() == names
    assert stats["p"].isna().tolist() == [False, False, False, True]
    assert stats["t"][3] == 0
    assert list(study.read("sub-01_task-a_seg-x_stat-t_desc-pfm_timeseries.tsv")) == names
