"""A derivative's links are followed only to its own study."""

import pytest

from tests.studies import Study, read
from tests.upstream import xcpd
from tests.upstream.analysis import ONSET, analysed, change, response

DESCRIPTION = "dataset_description.json"


def raw_study(folder, onset, person="01", task="a", step=2.0, **description):
    raw = Study(folder, "raw")
    change(raw.root / DESCRIPTION, **description)
    raw.json(f"task-{task}_bold.json", {"RepetitionTime": step})
    raw.image(f"sub-{person}_task-{task}_bold.nii.gz", response(2, 2, 2), header_step=step)
    raw.table("task-a_events.tsv", {"onset": [onset], "duration": [5], "trial_type": ["cue"]})
    return raw


def derived(folder, link, **description):
    study = Study(folder)
    change(study.root / DESCRIPTION, DatasetLinks={"raw": link}, **description)
    study.bold("01", response(2, 2, 2))
    return study


def baseline_and_warnings(study, *options):
    study.analyse("participant", "--methods", "ewma", *options)
    keys = study.read("*desc-scaled*.json")
    return keys["BaselineEnd"] if keys["BaselineSource"] == "events" else None, keys["Warnings"]


@pytest.mark.parametrize("form", ["absolute", "relative", "uri"])
def test_a_link_to_the_same_study_gives_its_events(tmp_path, form):
    raw = raw_study(tmp_path / "raw data", 80)
    link = {"absolute": str(raw.root), "relative": "../raw data/study", "uri": raw.root.as_uri()}
    assert baseline_and_warnings(derived(tmp_path, link[form])) == (80, [])


@pytest.mark.parametrize(
    "other", [{"person": "02"}, {"task": "b"}, {"step": 3.0}, {"DatasetDOI": "doi:10.1234/other"}]
)
def test_a_link_to_another_study_is_not_followed(tmp_path, other):
    raw = raw_study(tmp_path / "mounted", 180, **other)
    study = derived(tmp_path, str(raw.root), SourceDatasets=[{"DOI": "10.1234/ours"}])
    end, warnings = baseline_and_warnings(study)
    assert end is None
    assert any("DatasetLinks" in text and "another study" in text for text in warnings)


def test_the_study_around_wins_over_an_absolute_link_and_the_option_over_both(tmp_path):
    mounted, around = raw_study(tmp_path / "mounted", 180), raw_study(tmp_path / "around", 80)
    study = derived(around.root / "derivatives", str(mounted.root))
    end, (warning,) = baseline_and_warnings(study)
    assert (end, "--raw-dir" in warning) == (80, True)
    assert baseline_and_warnings(study, "--raw-dir", mounted.root) == (180, [])


def test_raw_data_that_are_named_but_unlike_get_a_warning(tmp_path):
    raw = raw_study(tmp_path / "raw", 80, step=3.0)
    _, warnings = baseline_and_warnings(derived(tmp_path, ""), "--raw-dir", raw.root)
    assert any("different studies" in text for text in warnings)


def test_links_lead_through_the_preprocessed_data_to_the_raw(tmp_path):
    raw, source = raw_study(tmp_path / "raw", 80), tmp_path / "far" / "preprocessed"
    study = Study(tmp_path / "near")
    xcpd.write(study.root, response(4), version="0.14.1", preprocessed=source, run="sub-01_task-a")
    change(source / DESCRIPTION, DatasetLinks={"raw": str(raw.root)})
    assert baseline_and_warnings(study)[0] == 80
    assert {"raw", "preprocessed", "upstream"} <= set(
        read(study.results / DESCRIPTION)["DatasetLinks"]
    )


def test_a_preprocessed_run_of_another_length_is_not_the_source(tmp_path, capsys):
    study, source = Study(tmp_path), tmp_path / "fmriprep"
    xcpd.write(tmp_path / "other", response(4)[:, :120], version="0.14.1", preprocessed=source)
    xcpd.write(study.root, response(4), version="0.14.1")
    assert study.run("participant", "--baseline", 80) == 65
    assert "Check that it was made from that run" in capsys.readouterr().err


def test_another_studys_fmriprep_folder_is_no_neighbour(tmp_path):
    how = {"preprocessed": tmp_path / "other" / "fmriprep", "start_time": 1.0}
    xcpd.write(tmp_path / "xcp_d", response(4), version="0.5.0", **how)
    assert analysed(tmp_path / "xcp_d", tmp_path / "results").onset == ONSET


def test_of_two_folders_that_fit_neither_is_guessed(tmp_path):
    for name, start in (("first", 0.5), ("second", 1.0)):
        how = {"preprocessed": tmp_path / name, "start_time": start}
        xcpd.write(tmp_path / "xcp_d", response(4), version="0.5.0", **how)
    found = analysed(tmp_path / "xcp_d", tmp_path / "results")
    assert (found.onset, "any of first, second" in found.warnings) == (ONSET, True)


def test_a_study_that_has_only_its_events_still_wins_over_an_absolute_link(tmp_path):
    mounted, around = raw_study(tmp_path / "mounted", 180), Study(tmp_path / "around", "raw")
    around.table("sub-01_task-a_events.tsv", {"onset": [80], "duration": [5]})
    assert baseline_and_warnings(derived(around.root / "derivatives", str(mounted.root)))[0] == 80


def test_a_relative_link_wins_over_the_study_around_with_a_warning(tmp_path):
    raw_study(tmp_path / "linked", 100)
    around = raw_study(tmp_path / "around", 80)
    study = derived(around.root / "derivatives", "../../../../linked/study")
    end, (warning,) = baseline_and_warnings(study)
    assert (end, "fits too" in warning) == (100, True)


def test_a_study_around_that_does_not_fit_is_named(tmp_path):
    around = raw_study(tmp_path, 80, step=3.0)
    end, warnings = baseline_and_warnings(derived(around.root / "derivatives", ""))
    assert (end, any("is another study" in text for text in warnings)) == (None, True)


def test_the_fmriprep_beside_wins_over_an_absolute_link(tmp_path):
    for folder, start in (("fmriprep", 1.0), ("far/mounted", 0.5)):
        how = {"preprocessed": tmp_path / folder, "start_time": start}
        xcpd.write(tmp_path / "xcp_d", response(4), version="0.5.0", **how)
    links = {"preprocessed": str(tmp_path / "far/mounted")}
    change(tmp_path / "xcp_d" / DESCRIPTION, DatasetLinks=links)
    found = analysed(tmp_path / "xcp_d", tmp_path / "results")
    assert (found.onset, "DatasetLinks names" in found.warnings) == (ONSET + 1, True)
