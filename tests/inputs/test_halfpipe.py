"""HALFpipe's tables and images keep the clock of their scan."""

import pytest

from tests.upstream import halfpipe
from tests.upstream.analysis import MOVED, ONSET, analysed, change, exit_code, response, times


@pytest.fixture
def root(tmp_path):
    return tmp_path / "work"


@pytest.mark.parametrize("given", ["results", "working directory"])
@pytest.mark.parametrize(("version", "start"), [("1.1.1", 0), ("1.2.2", 0), ("1.3.0", 8)])
def test_a_table_has_no_header_and_dummy_scans_may_be_cut(root, out, version, start, given):
    how = {"dummy_scans": 4 * (version != "1.1.1"), "uncovered": [0], "fmriprep": False}
    made = halfpipe.write(root, response(6), version=version, **how)
    found = analysed(made.folder if given == "results" else root, out)
    assert (found.onset, found.keys["StartTime"]) == (ONSET, start)
    assert found.series.dropna(axis=1).shape == (150 - start // 2, 5)


@pytest.mark.parametrize("image", [False, True])
def test_volumes_that_were_regressed_out_are_censored(root, out, image):
    how = {"dummy_scans": 4, "moved": MOVED, "scrubbing": True, "setting": "clean"}
    made = halfpipe.write(root, response(6), version="1.3.0", **how)
    found = analysed(made.folder, out, *["--smoothing-fwhm", 2] * image)
    assert found.source == (made.image if image else made.table).name
    assert (found.onset, found.censored, found.confounds) == (ONSET, times(MOVED), [])


def test_scrubbing_without_fmripreps_confounds_gets_a_warning(root, out):
    how = {"moved": MOVED, "scrubbing": True, "fmriprep": False}
    made = halfpipe.write(root, response(6), version="1.3.0", **how)
    assert "cannot be found and censored" in analysed(made.folder, out).warnings


@pytest.mark.parametrize(
    ("corrected", "spec", "start"), [(True, True, 0.75), (False, True, 0), (True, False, 0)]
)
def test_slice_timing_is_in_the_spec(root, out, corrected, spec, start):
    how = {"slice_times": [0, 1, 0.5, 1.5], "slice_timing": corrected, "spec": spec}
    found = analysed(halfpipe.write(root, response(6), version="1.2.3", **how).folder, out)
    assert (found.onset, "half a TR early" in found.warnings) == (ONSET + start, not spec)


def test_a_length_that_its_sidecar_does_not_explain_is_refused(root, out, capsys):
    made = halfpipe.write(root, response(6), version="1.3.0", dummy_scans=4)
    change(made.sidecar, DummyScans=2)
    assert exit_code(made.folder, out) == 65
    assert "146 of its scan's 150 volumes" in capsys.readouterr().err


def test_the_scans_start_counts_dummy_scans_too(root, out):
    made = halfpipe.write(root, response(6), version="1.3.0", dummy_scans=4)
    change(made.sidecar, DummyScans=None)
    assert analysed(made.folder, out).onset == ONSET
