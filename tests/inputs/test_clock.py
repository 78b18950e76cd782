"""Every volume has its own time, whoever dropped, censored or blanked others."""

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp import api
from tests.studies import Study, read_one, succeed
from tests.upstream import giga, halfpipe, xcpd
from tests.upstream.analysis import MOVED, ONSET, VOLUMES, analysed, exit_code, response, times

GAPS = st.lists(st.tuples(st.integers(7, VOLUMES - 1), st.integers(1, 10)), max_size=4)
"""Each has a first volume and a length."""
LAYOUTS = st.sampled_from(
    [*(("XCP-D", x) for x in xcpd.VERSIONS), ("giga", "0.6.0"), ("HALFpipe", "1.3.0"), ("", "")]
)


def written(root, layout, values, dummy_scans, moved):
    """The data set, and the volumes that are still measured."""
    tool, how = layout[0], {"version": layout[1], "dummy_scans": dummy_scans}
    measured = np.setdiff1d(np.arange(dummy_scans, VOLUMES), moved)
    if tool == "XCP-D":
        xcpd.write(root, values, removed=moved, **how)
    elif tool == "giga":
        how |= {"moved": moved, "strategy": "scrubbing.5", "fmriprep": True}
        measured = giga.write(root, values, **how).kept
    elif tool == "HALFpipe":
        root = halfpipe.write(root, values, moved=moved, scrubbing=True, **how).folder
    else:
        study = Study(root)
        study.regions("01", np.where(np.isin(np.arange(VOLUMES), measured), values, np.nan))
        root = study.root
    return root, measured


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(layout=LAYOUTS, dummy_scans=st.integers(0, 6), gaps=GAPS)
def test_whichever_volumes_are_removed_a_strong_response_keeps_its_onset(
    tmp_path_factory, layout, dummy_scans, gaps
):
    moved = sorted(
        {x for first, length in gaps for x in range(first, min(first + length, VOLUMES))}
    )
    folder, values = tmp_path_factory.mktemp("clock"), response(5)
    root, measured = written(folder / "tool", layout, values, dummy_scans, moved)
    succeed(root, folder / "out", "participant", "--methods", "episodes", "--baseline", 120)
    onset = np.median(read_one(folder / "out", "*desc-episodes_stats.tsv")["onset"])
    # If a gap holds the onset, the data place it no better than within that gap.
    last_at_rest, first_active = measured[measured < 70][-1], measured[measured >= 70][0]
    assert 2 * last_at_rest < onset <= 2 * first_active

    stored = read_one(folder / "out", "*desc-scaled_timeseries.tsv").iloc[:, 0].to_numpy()
    first = round(read_one(folder / "out", "*desc-scaled_timeseries.json")["StartTime"] / 2)
    assert np.corrcoef(stored[measured - first], values[0, measured])[0, 1] > 0.9999


@pytest.mark.parametrize("blank", [np.nan, 0.0])
@pytest.mark.parametrize("kind", ["image", "table", "surface"])
def test_blanked_volumes_are_censored_with_a_warning(study, kind, blank):
    values = response(8)
    values[:, [0, *MOVED]] = blank
    write = {"image": study.bold, "table": study.regions, "surface": study.gifti}[kind]
    write("01", values.reshape(2, 2, 2, -1) if kind == "image" else values)
    found = analysed(study.root, study.results)
    assert (found.onset, found.censored) == (ONSET, times([0, *MOVED]))
    assert "16 volumes were removed, interpolated or blanked" in found.warnings


def test_the_api_censors_blanked_volumes_too():
    values = response(4)
    values[:, MOVED] = np.nan
    result = api.ewma(api.Run(values, repetition_time=2), baseline=80)
    assert set(result["onset"]) == {ONSET}


@pytest.mark.parametrize(("gone", "start"), [([], 0), (MOVED, 0), ([50, 120, 121], 0.5)])
def test_volume_timing_gives_the_clock(tmp_path, gone, start):
    study, kept = Study(tmp_path, "raw"), np.delete(np.arange(VOLUMES), gone)
    study.image("sub-01_task-a_bold.nii.gz", response(2, 2, 2)[..., kept], header_step=1)
    study.json("task-a_bold.json", {"VolumeTiming": times(kept.tolist(), start)})
    found = analysed(study.root, study.results)
    assert (found.onset, found.censored) == (ONSET + start, times(gone, start))


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        (np.cumsum([2, 2, 3.1] * 50), "VolumeTiming is uneven"),
        (np.arange(149), "has 149 times, and needs 150"),
        (2000 * np.arange(150), "not plausible"),
    ],
)
def test_volume_timing_that_fits_no_even_clock_is_refused(study, capsys, listed, said):
    study.image("sub-01_task-a_desc-preproc_bold.nii.gz", response(2, 2, 2))
    study.json("task-a_bold.json", {"VolumeTiming": listed.tolist()})
    assert exit_code(study.root, study.results) == 65
    assert said in capsys.readouterr().err


def test_any_tools_count_of_discarded_volumes_is_checked_against_the_scan(tmp_path):
    raw = Study(tmp_path, "raw")
    raw.image("sub-01_task-a_bold.nii.gz", response(2, 2, 2))
    study = Study(raw.root / "derivatives")
    study.bold("01", response(2, 2, 2)[..., 5:], NumberOfVolumesDiscardedByUser=5)
    assert analysed(study.root, study.results).onset == ONSET
    study.bold("01", response(2, 2, 2), NumberOfVolumesDiscardedByUser=5)
    assert analysed(study.root, study.results).onset == ONSET
    study.bold("01", response(2, 2, 2)[..., 5:])
    assert (
        "accounts for 145 volumes, but its source" in analysed(study.root, study.results).warnings
    )
    study.bold("01", response(2, 2, 2)[..., 5:], StartTime=10)
    found = analysed(study.root, study.results)
    assert (found.onset, found.warnings) == (ONSET, "")


def test_the_raw_datas_pauses_outlast_a_tool_that_ignored_them(tmp_path):
    raw, kept = Study(tmp_path, "raw"), np.delete(np.arange(VOLUMES), MOVED)
    raw.json("task-a_bold.json", {"VolumeTiming": times(kept.tolist())})
    study = Study(raw.root / "derivatives")
    study.bold("01", response(2, 2, 2)[..., kept])
    assert analysed(study.root, study.results).onset == ONSET


def test_a_start_time_is_not_added_to_volume_timing_that_has_it(study):
    listed = times(range(5, VOLUMES))
    study.bold("01", response(2, 2, 2)[..., 5:], VolumeTiming=listed, StartTime=10)
    assert analysed(study.root, study.results).onset == ONSET


@pytest.mark.parametrize("sidecar", [{}, {"StartTime": 20}])
def test_a_start_that_only_the_header_gives_gets_a_warning(study, sidecar):
    path = study.bold("01", response(2, 2, 2)[..., 10:], **sidecar)
    image = nib.load(path)
    image.header["toffset"] = 20
    nib.save(nib.Nifti1Image(image.get_fdata(), image.affine, image.header), path)
    found = analysed(study.root, study.results)
    assert (found.onset == ONSET) == bool(sidecar) != ("header starts at 20 s" in found.warnings)
