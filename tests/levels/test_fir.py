import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bidsapp.models.hrf import SPM
from tests.outputs.test_dataset import validator_errors
from tests.studies import SPACE, read

FIR = "--methods", "fir"
PEAK = SPM.at(np.array(5.0))
VOLUMES = 200


def schedule(rng, kinds=("audio", "visual"), grid=2.0):
    onsets = grid * np.sort(rng.choice(int(2 * VOLUMES / grid), 60, replace=False))
    return pd.DataFrame({"onset": onsets, "duration": 0, "trial_type": np.resize(kinds, 60)})


def signal(events, start=0.0, **heights):
    """In the intensity of the `noise` fixture, whose SD is 1%."""
    since = start + 2 * np.arange(VOLUMES)[:, None] - events["onset"].to_numpy()
    return 10 * SPM.at(since) / PEAK @ events["trial_type"].map(heights).fillna(0).to_numpy()


def add(study, noise, rng, person="01", run="task-a", kinds=("audio", "visual"), height=3):
    """Regions: r0 hears, r1 sees, r2 does both, and r3 neither."""
    events, values = schedule(rng, kinds), noise(4, VOLUMES)
    values[[0, 2]] += signal(events, audio=height)
    values[[1, 2]] += signal(events, visual=height)
    study.regions(person, values, run)
    study.table(f"sub-{person}_{run}_events.tsv", events)
    return events


def stats(study, label, source="sub-01_task-a"):
    return study.read(f"{source}_contrast-{label}_desc-fir_stats.tsv")


def curve(study, label, source="sub-01_task-a", stat="effect"):
    return study.read(f"{source}_contrast-{label}_stat-{stat}_desc-fir_timeseries.tsv")


def test_responses_tests_and_contrasts(study, noise, rng, tmp_path):
    add(study, noise, rng)
    (tmp_path / "as tall.tsv").write_text("audio@6\tVisual@6.0\tq\n1\t0\t2.75\n0\t1\t0\n")
    options = "--fir-tests", "peak", "shape", "--fir-restriction", tmp_path / "as tall.tsv"
    study.analyse(
        "participant", *FIR, "--contrast", "audio - visual", "--fir-window", 0, 24, *options
    )
    truth = 3 * SPM.at(2.0 * np.arange(12)) / PEAK
    error = (curve(study, "audio")["r0"] - truth) / curve(study, "audio", stat="variance")[
        "r0"
    ] ** 0.5
    assert abs(error).max() < 4
    for label, responds in {"audio": [0, 2], "visual": [1, 2], "audioVsVisual": [0, 1]}.items():
        for test in ("", "Peak", "Shape"):
            assert np.flatnonzero(stats(study, label + test)["q"] < 0.001).tolist() == responds
    difference = stats(study, "audioVsVisual")[:2]
    assert difference["peaktime"].isin([4, 6]).all()
    assert_allclose(difference["peak"], [2.75, -2.75], atol=0.8)
    assert np.sign(stats(study, "audioVsVisualShape")["z"][:2]).tolist() == [1, -1]
    assert stats(study, "audioShape")["effect"][0] == pytest.approx(truth.max(), rel=0.15)
    assert np.flatnonzero(stats(study, "asTall")["p"] > 0.001).tolist() == [0]
    design = study.read("*desc-fir_design.tsv")
    assert (design.shape, design["audio@0"].sum()) == ((VOLUMES, 26), 30)


@pytest.mark.parametrize("start", [0, 1])
def test_a_fine_window_that_starts_early_stays_on_the_events_clock(study, rng, start):
    events = schedule(rng, ["a b/c"], grid=1.0)
    values = (
        1000 + 0.1 * rng.normal(size=(3, 3, 2, VOLUMES)) + signal(events, start, **{"a b/c": 1})
    )
    study.bold("01", values, StartTime=start)
    study.table("sub-01_task-a_events.tsv", events)
    study.analyse("participant", *FIR, "--fir-step", 1, "--fir-window", -3, 32, "--dummy-scans", 4)
    effect = study.read("*contrast-aBC_stat-effect_desc-fir_statmap.nii.gz")
    assert study.read("*contrast-aBC_stat-effect*.json")["Delays"] == list(range(-3, 32))
    assert_allclose(effect[1, 1, 1], SPM.at(np.arange(-3.0, 32)) / PEAK, atol=0.02)
    assert (study.read("*stat-peaktime_desc-fir_statmap.nii.gz") == 5).all()
    assert validator_errors(study.results) == []


def test_runs_are_fitted_together_and_kept_apart_from_each_runs_results(study, noise, rng, capsys):
    add(study, noise, rng, run="task-a_run-1")
    study.analyse("participant", *FIR)
    alone = curve(study, "audio", stat="variance").to_numpy().mean()
    add(study, noise, rng, run="task-a_run-2", kinds=["audio", "fixation"])
    add(study, noise, rng, run="task-b")
    study.analyse("participant", *FIR)
    assert curve(study, "audio", stat="variance").to_numpy().mean() < 0.7 * alone
    keys = study.read("sub-01_task-a_desc-fir_design.json")
    assert (keys["EventCounts"], len(keys["Runs"])) == ({"audio": 60, "visual": 30}, 2)
    before = {name: content for name, content in study.files().items() if "desc-fir" in name}
    study.analyse("participant", "--methods", "pfm")
    capsys.readouterr()
    study.analyse("participant", *FIR)
    assert capsys.readouterr().err.count("Up to date") == 5
    assert before.items() <= study.files().items()
    assert len(study.read("sub-01_task-b_desc-pfm_timeseries.tsv")) == VOLUMES

    study.path("sub-01_task-a_run-2_timeseries.tsv").write_text("r0\nx\ny\n")
    assert study.run("participant", *FIR) == 65
    assert "its session has no fir" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        ("--fir-noise", "global"),
        ("--inference", "paper"),
        ("--inference", "paper", "--fir-noise", "global"),
        ("--fir-estimator", "ols"),
        ("--fir-estimator", "newey-west", "--fir-lags", 2),
        ("--fir-basis", "hrf"),
        ("--fir-basis", "derivatives", "--hrf", "glover"),
    ],
)
def test_each_estimator_finds_the_response(study, noise, rng, options):
    events, values = schedule(rng, ["audio"]), noise(4, 4, 2, VOLUMES)
    values[:2] += signal(events, audio=2)
    study.bold("01", values)
    study.table("sub-01_task-a_events.tsv", events)
    study.analyse("participant", *FIR, *options)
    assert (study.read("*stat-q_desc-fir*.gz")[:2] < 1e-6).all()
    assert study.read("*stat-peak_desc-fir*.gz")[:2].mean() == pytest.approx(1.9, abs=0.25)
    rows = {"hrf": 1, "derivatives": 3}.get(options[1], 10)
    assert study.read("*stat-F_desc-fir*.json")["DegreesOfFreedom"][0] == rows


def test_a_basis_from_a_file_holds_the_response(study, noise, rng, tmp_path):
    add(study, noise, rng)
    (tmp_path / "basis.tsv").write_text("time\tearly\tlate\n0\t0\t0\n4\t1\t0\n8\t0\t1\n12\t0\t0\n")
    study.analyse("participant", *FIR, "--fir-basis", tmp_path / "basis.tsv")
    found = curve(study, "audio")["r0"]
    assert found[2] > 2
    assert_allclose(found[6:], 0, atol=1e-9)


def test_other_events_and_those_that_pfm_found(study, noise, rng, tmp_path, capsys):
    events = pd.DataFrame({"onset": [40.0, 120, 214, 330], "trial_type": "tap"})
    study.regions("01", noise(5, VOLUMES) + signal(events, tap=8))
    assert study.run("participant", *FIR) == 66
    assert study.run("participant", *FIR, "--events", "pfm") == 66
    assert "Add pfm to --methods" in capsys.readouterr().err
    events.to_csv(tmp_path / "01 a.csv", index=False)
    study.analyse("participant", *FIR, "--events", tmp_path / "{sub} {task}.csv")
    assert (stats(study, "tap")["p"] < 1e-6).all()
    assert not study.read("*desc-fir_design.json")["Circular"]

    study.analyse("participant", "--methods", "pfm", "fir", "--events", "pfm")
    assert stats(study, "positive")["peaktime"].isin([4, 6]).all()
    keys = study.read("*contrast-positive_desc-fir_stats.json")
    assert keys["Circular"]
    assert "circular" in keys["Warnings"][-1]
    assert not [name for name in study.files() if "contrast-tap" in name]


@pytest.mark.parametrize(
    ("onsets", "options", "named", "spared"),
    [
        (
            {"cue": [20, 90, 200], "probe": [34, 104, 214], "x": [300]},
            (),
            "'cue' at 14, 16, 18 s; 'probe' at 0, 2, 4 s",
            "'x'",
        ),
        ({"cue": [20, 90], "late": [394]}, (), "'late' at 6, 8, 10, 12, 14, 16, 18 s", "'cue'"),
        ({"cue": [20, 90]}, ("--fir-step", 1, "--fir-window", 0, 4), "'cue' at 1, 3 s", "drift"),
        (
            {"tick": range(-40, 400, 20)},
            (),
            "the mean, drift and confounds: 'tick' at 0, 2",
            "'cue'",
        ),
    ],
)
def test_collisions_are_named(study, noise, capsys, onsets, options, named, spared):
    study.regions("01", noise(2, VOLUMES))
    rows = [(time, kind) for kind, kind_onsets in onsets.items() for time in kind_onsets]
    study.table("sub-01_task-a_events.tsv", pd.DataFrame(rows, columns=["onset", "trial_type"]))
    assert study.run("participant", *FIR, *options) == 65
    message = capsys.readouterr().err.split("events.tsv: the design")[1].splitlines()[0]
    assert named in message
    assert spared not in message
    assert not [name for name in study.files() if "desc-fir" in name]


@pytest.mark.parametrize(
    ("options", "table", "code", "cause"),
    [
        (("--contrast", "audio - visual"), None, 64, "Add --methods fir"),
        ((*FIR, "--contrast", "audio - video"), None, 64, "no condition 'video'"),
        ((*FIR, "--fir-window", 5, 2), None, 64, "START is not before END"),
        ((*FIR, "--fir-window", -9, -1), None, 64, "Give a later END"),
        ((*FIR, "--fir-step", 0.001), None, 64, "over 2000"),
        ((*FIR, "--fir-window", 0, 190), None, 65, "degrees of freedom"),
        ((*FIR, "--fir-tests", "peak", "--fir-peak", 4.5, 5), None, 64, "no delay"),
        ((*FIR, "--fir-restriction"), "audio@5\n1\n", 65, "'audio@5' is no response"),
        ((*FIR, "--fir-restriction"), "audio@4\tq\n1\t0\n2\t1\n", 65, "no response can satisfy"),
        ((*FIR, "--fir-restriction", "other/table.tsv"), "audio@4\n1\n", 64, "the same name"),
        ((*FIR, "--events"), "onset\n9000\n", 65, "no event"),
        ((*FIR, "--events"), "onset\tduration\n9\t-1\n", 65, "negative"),
    ],
)
def test_mistakes(study, noise, rng, tmp_path, capsys, options, table, code, cause):
    add(study, noise, rng)
    if table:
        (tmp_path / "table.tsv").write_text(table)
    assert study.run("participant", *options, *[tmp_path / "table.tsv"] * bool(table)) == code
    assert cause in capsys.readouterr().err


def test_the_group_averages_curves_and_compares_people(study, noise, rng, capsys):
    for person in range(14):
        kinds = ["audio"] if person == 0 else ["audio", "visual"]
        add(study, noise, rng, person, "task-a_run-1", kinds, height=2 + 2 * (person % 2))
    study.table("participants.tsv", {"participant_id": range(14), "ear": ["dull", "keen"] * 7})
    assert study.run("group", *FIR) == 66
    study.analyse("participant", *FIR)
    study.analyse("group", *FIR, "--group-column", "ear")
    each = np.array([curve(study, "visual", f"sub-{person}_task-a") for person in range(1, 14)])
    assert_allclose(curve(study, "visual", "task-a"), each.mean(axis=0), atol=1e-5)
    assert_allclose(
        curve(study, "visual", "task-a", "variance"), each.var(0, ddof=1) / 13, rtol=1e-3
    )
    assert study.read("task-a_contrast-visual_desc-fir_stats.json")["LeftOut"] == ["sub-0"]
    for label in ("audio", "audioKeenVsDull"):
        found = stats(study, label, "task-a")
        assert np.flatnonzero(found["q"] <= 0.01).tolist() == [0, 2]
    assert found["peak"][0] == pytest.approx(1.8, abs=0.4)

    study.analyse("participant", *FIR, "--participant-label", 3, "--fir-window", 0, 16)
    assert study.run("group", *FIR) == 65
    assert "--fir-window is 0 16 in sub-3_task-a_desc-fir_design.tsv" in capsys.readouterr().err


def test_the_default_group_level_includes_fir_images(study, noise, rng):
    for person in range(7):
        events, values = schedule(rng, ["audio"]), noise(3, 3, 2, VOLUMES)
        values[0] += signal(events, audio=2)
        values[2, 2, 1] *= person > 0
        study.bold(person, values)
        study.table(f"sub-{person}_task-a_events.tsv", events)
    study.analyse("participant", *FIR, "--baseline", 20)
    shutil.rmtree(study.root / "sub-0")
    study.analyse("group")
    stem = study.results / "group" / f"task-a_{SPACE}"
    effect, p = (
        read(stem.with_name(f"{stem.name}_contrast-audio_stat-{stat}_desc-fir_statmap.nii.gz"))
        for stat in ("effect", "p")
    )
    assert effect.shape == (3, 3, 2, 10)
    assert (p[0] == 1 / 64).all()
    assert p[2, 2, 1] >= 1 / 32
    assert study.read("task-a*stat-p_desc-hewma*.gz").shape == p.shape
