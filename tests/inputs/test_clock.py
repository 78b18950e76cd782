"""Every volume has its own time, whoever dropped, censored or blanked others."""

import nibabel as nib
import numpy as np
import pytest

from bidsapp import api
from tests.studies import Study
from tests.upstream.analysis import MOVED, ONSET, VOLUMES, analysed, exit_code, response, times

"""Each has a first volume and a length."""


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
