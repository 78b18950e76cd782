"""Presets, censoring, physiology and filtered input."""

import gzip
import shutil

import numpy as np
import pytest
from nilearn.interfaces.fmriprep import load_confounds_strategy
from nilearn.signal import clean
from scipy.signal import lfilter

from bidsapp.models.filtering import Filtering, find_filtering
from tests import real
from tests.levels import test_bayes
from tests.studies import SHORT, read_all, succeed


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("preset", ["simple", "scrubbing", "compcor"])
@pytest.mark.parametrize("version", ["1.5.8", "21.0.4", "24.1.1"])
def test_presets_are_nilearns_less_the_high_pass(data, study, noise, version, preset):
    shutil.copytree(data / "fmriprep" / version, study.root, dirs_exist_ok=True)
    (table,) = read_all(study.root, "*confounds*.tsv")
    sidecar = min(study.root.rglob("*2009cAsym_desc-preproc_bold.json"))
    image = study.image(sidecar.with_suffix(".nii.gz").name, noise(2, 2, 2, len(table)))
    study.store("--confounds", preset)
    # These are nilearn's defaults only from 0.13 on.
    limits = {"fd_threshold": 0.5, "std_dvars_threshold": 1.5} if preset == "scrubbing" else {}
    theirs, kept = load_confounds_strategy(str(image), preset, **limits)
    ours = study.read("*design.tsv").iloc[:, :-2]
    censored = ours.filter(like="censored_")
    assert set(ours) - set(censored) == {name for name in theirs if "cosine" not in name}
    left = np.flatnonzero(censored.sum(axis=1) == 0)
    assert left.tolist() == list(range(len(table)) if kept is None else kept)


def test_ica_aroma_takes_its_own_images(study, noise, capsys):
    study.bold("01", noise(2, 2, 2, 30))
    study.confounds("01", {"csf": noise(30), "white_matter": noise(30)})
    assert study.run("participant", "--confounds", "ica_aroma") == 66
    assert study.run("participant", "--confounds", "simple") == 65
    assert "which the preset simple needs" in capsys.readouterr().err
    study.image(
        "sub-01_task-a_space-MNI152NLin6Asym_desc-smoothAROMAnonaggr_bold.nii", noise(2, 2, 2, 30)
    )
    study.store("--confounds", "ica_aroma")
    assert study.read("*6Asym*scaled_bold.json")["Confounds"] == ["csf", "white_matter"]


def spiky(study, values, person, spikes, size):
    values, displacement = values.copy(), np.full(values.shape[1], 0.1)
    values[:, spikes] += size
    displacement[spikes] = 2
    study.regions(person, values)
    study.confounds(person, {"framewise_displacement": displacement})


CENSOR = "--confounds", "none", "--fd-threshold", 0.5, "--baseline", 120


def test_what_censored_volumes_hold_changes_no_result(study, noise):
    values, spikes = noise(3, 200) + test_bayes.signal(0, 0, 0, 1), [0, 30, 100, 101, 198, 199]
    values[0, 90:130] += 40
    for person, size in (("01", 0), ("02", 300)):
        spiky(study, values, person, spikes, size)
    test_bayes.write_events(study)
    study.analyse(
        "participant", *CENSOR, "--methods", "ewma", "pfm", "fir", "bayes", "--bayes-sample", 0
    )
    for pattern in (
        "ewma_stats",
        "stat-t_desc-pfm*",
        "hard_desc-fir_stats",
        "hard_desc-bayes_stats",
    ):
        calm, spiked = (
            x.select_dtypes("number") for x in read_all(study.results, f"*{pattern}.tsv")
        )
        np.testing.assert_allclose(calm, spiked, rtol=0.02, atol=0.02)
    assert study.read("sub-02*ewma_stats.tsv")["onset"][0] == 180
    assert np.flatnonzero(study.read("sub-02*quality*.tsv")["censored"]).tolist() == spikes


def test_a_run_that_is_mostly_spikes_is_skipped_and_left_out(study, noise):
    for person, spikes in (("01", [70]), ("02", [5]), ("03", np.arange(20, 140))):
        spiky(study, noise(2, 200), person, spikes, 100)
    test_bayes.write_events(study)
    study.analyse("participant", *CENSOR, "--methods", "ewma", "fir")
    assert not list(study.results.rglob("sub-03*stats*"))
    reason = "120 of its 200 volumes are censored"
    assert reason in study.read("sub-03*scaled*.json")["Unusable"]
    study.analyse("group", "--methods", "hewma")
    keys = study.read("*hewma_stats.json")
    assert keys["Participants"] == ["sub-01", "sub-02"]
    assert reason in " ".join(keys["Warnings"])


def record(study, columns, rate=50, start=-5.0):
    keys = {"SamplingFrequency": rate, "StartTime": start, "Columns": list(columns)}
    study.json("sub-01_task-a_physio.json", keys)
    with gzip.open(study.path("sub-01_task-a_physio.tsv.gz"), "wt") as file:
        np.savetxt(file, np.transpose(list(columns.values())), delimiter="\t")


def test_physio_regressors_follow_known_phases_on_the_runs_clock(study, noise, rng):
    time = np.arange(-5, 200, 0.02)
    heart = 2 * np.pi * (1.15 * time + 0.5 * np.sin(time / 7))
    pulse = np.exp(2 * np.cos(heart)) + 0.1 * rng.standard_normal(len(time))
    pulse[(heart > 2 * np.pi * 49.5) & (heart < 2 * np.pi * 50.5)] = 0  # a missed beat
    record(study, {"cardiac": pulse, "respiratory": np.sin(2 * np.pi * time / 4.3)})
    study.regions("01", noise(2, 90), StartTime=0.7)
    study.store("--physio")
    design, volumes = study.read("*design.tsv"), 0.7 + 2 * np.arange(90)
    assert np.corrcoef(design["cardiac_sin1"], np.sin(np.interp(volumes, time, heart)))[0, 1] > 0.99
    assert np.corrcoef(design["respiratory_sin1"], np.cos(2 * np.pi * volumes / 4.3))[0, 1] > 0.99
    keys = study.read("*scaled*.json")
    assert (keys["HeartRate"], keys["BreathingRate"]) == pytest.approx((69, 60 / 4.3), abs=1)


@pytest.mark.parametrize(
    ("trace", "rate", "code", "said"),
    [
        (None, 50, 66, "needs a _physio"),
        (np.sin(np.arange(3000) / 7), 50, 65, "it covers -5 to 54.98 s"),
        (np.zeros(10000), 50, 65, "flat"),
        (np.sin(np.arange(1000)), 2, 65, "sampled at 2 Hz"),
    ],
)
def test_a_recording_of_no_use_is_named(study, noise, capsys, trace, rate, code, said):
    study.regions("01", noise(2, 90))
    if trace is not None:
        record(study, {"cardiac": trace}, rate)
    assert study.run("participant", "--physio") == code
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("person", ["01", "02"])
def test_retroicor_on_real_recordings(data, tmp_path, person):
    removed, heart, breathing = real.retroicor(data, tmp_path, person)
    assert removed.min() >= 0.8
    assert 50 < heart < 100
    assert 8 < breathing < 25


@pytest.mark.parametrize(("step", "volumes"), [(2.0, 200), (0.8, 600), (3.0, 120)])
def test_filters_are_recognised(rng, step, volumes):
    series = lfilter([1], [1, -0.5], rng.standard_normal((volumes, 40)), axis=0)
    for high, low in ((None, None), (0.01, None), (None, 0.08), (0.01, 0.08)):
        filtered = clean(
            series, detrend=False, standardize=None, t_r=step, high_pass=high, low_pass=low
        )
        assert find_filtering(filtered.T) == Filtering(bool(high), bool(low))


def test_smooth_noise_and_large_responses_are_no_filter(rng):
    series = lfilter([1], [1, -1.2, 0.3], rng.standard_normal((200, 1, 215)))
    series[100:, :, 80:150] += 50
    assert np.mean([find_filtering(run_series) != Filtering() for run_series in series]) <= 0.01


def test_filtered_input_gets_a_warning(study, rng):
    study.regions(
        "01",
        clean(
            rng.standard_normal((200, 9)), t_r=2, high_pass=0.01, low_pass=0.08, standardize=None
        ).T,
    )
    study.analyse("participant", *SHORT)
    keys = study.read("*scaled*.json")
    assert keys["Filtered"] == ["high-pass", "low-pass"]
    assert "p-values can be far off" in keys["Warnings"][0]


@pytest.mark.parametrize("name", ["co2", "haxby", "localizer", "rest-slice"])
def test_real_runs_are_not_taken_for_filtered(data, tmp_path, name):
    succeed(data / name, tmp_path, "participant", "--pfm-solver", "ridge", "--baseline", 10)
    assert not [
        keys["Filtered"] for keys in read_all(tmp_path, "*scaled*.json") if "Filtered" in keys
    ]
