"""XCP-D's outputs keep the clock of their scan, in every version's layout."""

import numpy as np
import pandas as pd
import pytest

from tests.studies import REPORT, boldwhen, find_one, read, read_all, read_one, succeed
from tests.upstream import xcpd
from tests.upstream.analysis import MOVED, ONSET, analysed, change, exit_code, response, times


@pytest.fixture
def root(tmp_path):
    return tmp_path / "xcp_d"


def remove(root, *patterns):
    for pattern in patterns:
        for path in list(root.rglob(pattern)):
            path.unlink()


@pytest.mark.parametrize("kind", ["table", "image", "cifti"])
@pytest.mark.parametrize("interpolated", [False, True])
@pytest.mark.parametrize("version", xcpd.VERSIONS)
def test_dummy_scans_and_outliers_leave_the_onset(root, out, version, interpolated, kind):
    how = {"dummy_scans": 4, "removed": MOVED, "interpolated": interpolated}
    made = xcpd.write(root, response(6), version=version, cifti=kind == "cifti", **how)
    if kind != "table":
        remove(root, "*_timeseries.*")
    found = analysed(root, out)
    assert found.source == (made.table if kind == "table" else made.image).name
    assert (found.onset, found.censored, found.confounds) == (ONSET, times(MOVED), [])
    wanted = {"StartTime": 8, "DroppedVolumes": 4, "MissingVolumes": 15, "DenoisedBy": "XCP-D"}
    assert wanted.items() <= found.keys.items()
    assert "was high-pass and low-pass filtered" in found.warnings
    assert "dummy scans" not in found.warnings


def test_outliers_at_the_edges_shorten_the_clock(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=2, removed=[2, 3, 50, 148, 149])
    found = analysed(root, out)
    assert (found.onset, found.keys["StartTime"], len(found.series)) == (ONSET, 8, 144)
    assert found.censored == [100]


def test_short_stretches_between_outliers_count_too(root, out):
    xcpd.write(root, response(6), version="26.2.0", removed=[50, 54], between=[51, 52, 53])
    found = analysed(root, out)
    assert (found.onset, found.censored) == (ONSET, times(range(50, 55)))


def test_slice_timing_adds_to_the_dummy_scans(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=3, start_time=0.96)
    assert analysed(root, out).onset == pytest.approx(ONSET + 0.96)


@pytest.mark.parametrize("record", ["configuration", "link", "neighbour"])
def test_dummy_scans_are_counted_without_the_qc_table(root, out, tmp_path, record):
    auto = record != "configuration"
    source = tmp_path / "fmriprep" if auto else None
    how = {"dummy_scans": 5, "auto": auto, "qc": False, "preprocessed": source}
    xcpd.write(root, response(6), version="0.14.1", removed=MOVED, **how)
    if record == "neighbour":
        change(root / "dataset_description.json", DatasetLinks={"preprocessed": "/nowhere"})
    found = analysed(root, out)
    assert (found.onset, found.keys["DroppedVolumes"]) == (ONSET, 5)
    assert "too early" not in found.warnings


def test_dummy_scans_that_nothing_counts_get_a_warning_until_the_start_is_given(root, out):
    made = xcpd.write(root, response(6), version="0.14.1", dummy_scans=5, auto=True, qc=False)
    assert "every time is too early" in analysed(root, out).warnings
    change(made.table.with_suffix(".json"), StartTime=10)
    found = analysed(root, out)
    assert (found.onset, "too early" in found.warnings) == (ONSET, False)


def test_the_option_counts_dummy_scans_from_the_start_of_the_scan(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=4)
    found = analysed(root, out, "--dummy-scans", 6)
    assert (found.onset, found.keys["DummyScans"]) == (ONSET, 2)


@pytest.mark.parametrize("version", ["0.5.0", "0.14.1"])
@pytest.mark.parametrize("lost", [["*_outliers.*"], ["*_outliers.*", "*_motion.*"]])
def test_a_gap_whose_record_is_lost_is_refused(root, out, capsys, version, lost):
    xcpd.write(root, response(6), version=version, removed=MOVED)
    remove(root, *lost)
    assert exit_code(root, out) == 65
    assert "_outliers.tsv is missing" in capsys.readouterr().err


def test_outliers_of_another_call_are_refused(root, out, capsys):
    xcpd.write(root, response(6), version="0.14.1", removed=MOVED)
    path = find_one(root, "*_outliers.tsv")
    read(path).assign(framewise_displacement=[1] * 3 + [0] * 147).to_csv(path, index=False)
    assert exit_code(root, out) == 65
    assert "it has 135 volumes, but" in capsys.readouterr().err


def test_a_run_without_censoring_needs_no_outliers(root, out):
    xcpd.write(root, response(6), version="0.14.1", censoring=False, band=None, uncovered=[2])
    found = analysed(root, out)
    assert (found.onset, found.censored, found.series.count().sum()) == (ONSET, [], 150 * 5)
    assert "filtered" not in found.warnings


def test_a_threshold_censors_by_the_motion_table(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=4, removed=MOVED)
    path = find_one(root, "*_motion.tsv")
    motion = read(path)
    motion.loc[120 - 4, xcpd.FD] = 0.25
    motion.to_csv(path, sep="\t", index=False)
    found = analysed(root, out, "--fd-threshold", 0.2)
    assert (found.onset, found.censored) == (ONSET, times([*MOVED, 120]))


def test_a_run_that_is_mostly_gone_is_skipped(root, out, capsys):
    xcpd.write(root, response(6), version="0.14.1", removed=range(30, 120))
    assert exit_code(root, out) == 0
    assert "90 of its 150 volumes were removed" in capsys.readouterr().err
    assert not read_all(out, "*desc-ewma_stats.tsv")


@pytest.mark.parametrize("version", ["0.5.0", "0.14.1"])
def test_a_concatenation_is_no_further_run_and_alone_is_refused(root, out, capsys, version):
    tables = [
        xcpd.write(root, response(6, seed=n), version=version, removed=[50 + n], run=run).table
        for n, run in enumerate(("sub-01_task-cue_run-1", "sub-01_task-cue_run-2"))
    ]
    joined = tables[0].with_name(tables[0].name.replace("_run-1", ""))
    pd.concat(map(read, tables)).to_csv(joined, sep="\t", index=False)
    outliers = pd.concat(read_all(root, "*_outliers.tsv"))
    outliers.to_csv(joined.with_name("sub-01_task-cue_outliers.tsv"), sep="\t", index=False)
    if version != "0.5.0":
        sidecar = joined.with_suffix(".json")
        sidecar.write_text("{}")
        change(sidecar, Sources=[f"bids::{path.relative_to(root)}" for path in tables])
    assert exit_code(root, out) == 0
    assert [set(x["onset"]) for x in read_all(out, "*desc-ewma_stats.tsv")] == [{ONSET}] * 2
    if version != "0.5.0":
        remove(root, "*_run-*")
        assert exit_code(root, out) == 65
        assert "concatenation of runs" in capsys.readouterr().err


def test_an_option_for_images_takes_the_image(root, out):
    made = xcpd.write(root, response(6), version="0.14.1", removed=MOVED)
    found = analysed(root, out, "--smoothing-fwhm", 4)
    assert (found.source, found.onset) == (made.image.name, ONSET)


def test_a_changed_record_is_analysed_again(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=4)
    assert analysed(root, out).onset == ONSET
    path = find_one(root, "*_qc.tsv")
    read(path).assign(num_dummy_volumes=6).to_csv(path, sep="\t", index=False)
    assert analysed(root, out).onset == ONSET + 4


def test_fir_finds_its_events_across_a_gap(tmp_path, out):
    raw = tmp_path / "raw"
    root, onsets = raw / "derivatives" / "xcp_d", np.array([20, 62, 130, 168, 212, 250])
    values = np.random.default_rng(0).normal(0, 1, (3, 150))
    values[:, onsets // 2 + 3] += 10
    xcpd.write(root, values, version="0.14.1", dummy_scans=4, removed=MOVED)
    (raw / "dataset_description.json").write_text('{"Name": "Raw", "BIDSVersion": "1.9.0"}')
    events = pd.DataFrame({"onset": onsets, "duration": 0, "trial_type": "cue"})
    events.to_csv(raw / "task-cue_events.tsv", sep="\t", index=False)
    succeed(root, out, "participant", "--methods", "fir", REPORT)
    effects = read_one(out, "*stat-effect_desc-fir_timeseries.tsv")
    delays = read_one(out, "*stat-effect_desc-fir_timeseries.json")["Delays"]
    assert {delays[row] for row in effects.idxmax()} == {6}
    assert list(out.rglob("figures/*desc-fir*.png"))


def test_a_group_has_one_clock_and_a_report(root, out):
    for person in range(6):
        how = {"dummy_scans": person, "removed": range(44 + person, 50 + 2 * person)}
        run = f"sub-{person}_task-cue"
        xcpd.write(root, response(4, level=0, seed=person), version="0.14.1", run=run, **how)
    assert exit_code(root, out) == 0
    assert exit_code(root, out, "--participant-label", 0, REPORT) == 0
    assert boldwhen(root, out, "group", "--methods", "hewma", REPORT) == 0
    stats = read_one(out / "group", "*stat-mean_desc-hewma_stats.tsv")
    assert set(stats["onset"]) == {ONSET}
    assert list(out.rglob("sub-0*desc-ewma*.png"))
    assert list(out.rglob("group/figures/*desc-hewma*.png"))
    page = (out / "sub-0.html").read_text()
    assert "denoised by XCP-D" in page
    assert "6 volumes within the run" in page


@pytest.mark.parametrize("record", ["configuration", "methods"])
def test_a_recorded_count_needs_no_tables(root, out, tmp_path, record):
    how = {"censoring": False, "qc": False, "preprocessed": tmp_path / "fmriprep"}
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=5, **how)
    remove(root, "*_motion.*")
    if record == "methods":
        remove(root, "*.toml")
        (root / "logs").mkdir()
        text = "XCP-D was used. The first five volumes\nof the BOLD data were discarded."
        (root / "logs" / "CITATION.md").write_text(text)
    assert analysed(root, out).onset == ONSET


def test_outliers_may_have_rows_for_the_dummy_scans(root, out):
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=5, removed=MOVED)
    flags = pd.DataFrame({"outlier": 1 * np.isin(np.arange(150), MOVED)})
    flags.to_csv(find_one(root, "*_outliers.tsv"), index=False)
    found = analysed(root, out)
    assert (found.onset, found.censored) == (ONSET, times(MOVED))


def test_a_source_that_comes_later_mends_the_clock_with_a_warning(root, out, tmp_path):
    how = {"auto": True, "qc": False, "preprocessed": tmp_path / "away" / "fmriprep"}
    xcpd.write(root, response(6), version="0.14.1", dummy_scans=5, **how)
    remove(tmp_path / "away", "*confounds*")
    (image,) = (tmp_path / "away").rglob("*.nii.gz")
    image.rename(tmp_path / "aside")
    image.touch()
    assert "too early" in analysed(root, out).warnings
    (tmp_path / "aside").replace(image)
    found = analysed(root, out)
    assert (found.onset, "5 volumes more" in found.warnings) == (ONSET, True)


def test_a_concatenation_over_anything_is_known_by_its_sources(root, out):
    runs = [f"sub-01_task-cue_acq-{label}" for label in "ab"]
    tables = [xcpd.write(root, response(6), version="0.14.1", run=run).table for run in runs]
    joined = tables[0].with_name(tables[0].name.replace("_acq-a", ""))
    pd.concat(map(read, tables)).to_csv(joined, sep="\t", index=False)
    joined.with_suffix(".json").write_text("{}")
    change(joined.with_suffix(".json"), Sources=[f"bids::{x.relative_to(root)}" for x in tables])
    assert exit_code(root, out) == 0
    assert len(read_all(out, "*desc-ewma_stats.tsv")) == 2


def test_a_table_with_its_own_tr_keeps_its_images_slice_timing(root, out):
    made = xcpd.write(root, response(6), version="0.14.1", start_time=1.0)
    change(made.table.with_suffix(".json"), RepetitionTime=2)
    assert analysed(root, out).onset == ONSET + 1
