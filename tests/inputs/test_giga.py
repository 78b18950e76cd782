"""giga_connectome's tables keep the clock of their scan, or are refused."""

import pytest

from tests.studies import read
from tests.upstream import giga
from tests.upstream.analysis import MOVED, ONSET, analysed, exit_code, response, times

VERSIONS = ("0.5.0", "0.5.1.dev1", "0.6.0")


@pytest.fixture
def root(tmp_path):
    return tmp_path / "giga"


@pytest.mark.parametrize("strategy", ["simple", "simple+gsr", "acompcor50"])
def test_counted_dummy_scans_shift_the_clock(root, out, strategy):
    giga.write(root, response(6), version="0.6.0", dummy_scans=3, strategy=strategy)
    found = analysed(root, out)
    assert (found.onset, found.keys["RepetitionTime"], found.keys["StartTime"]) == (ONSET, 2, 6)
    assert "too early" not in found.warnings


@pytest.mark.parametrize("nilearn", ["0.10.4", "0.13.0"])
@pytest.mark.parametrize("strategy", ["scrubbing.2", "scrubbing.5+gsr"])
@pytest.mark.parametrize("version", VERSIONS)
def test_scrubbed_volumes_are_found_from_fmripreps_confounds(root, out, version, strategy, nilearn):
    moved = dict.fromkeys(MOVED, 1.0) | {63: 0.3, 120: 0.6, 124: 0.6}
    how = {"dummy_scans": 2, "moved": moved, "dvars": {110: 2.0}, "nilearn_version": nilearn}
    made = giga.write(
        root, response(6), version=version, strategy=strategy, fmriprep=True, start_time=1.0, **how
    )
    found = analysed(root, out)
    gone = sorted(set(range(2, 150)) - set(made.kept))
    assert (found.onset, found.censored, found.confounds) == (ONSET + 1, times(gone, 1), [])


@pytest.mark.parametrize("version", VERSIONS)
def test_scrubbed_volumes_that_cannot_be_found_are_refused(root, out, capsys, version):
    giga.write(root, response(6), version=version, moved=MOVED, strategy="scrubbing.5")
    assert exit_code(root, out) == 65
    said = capsys.readouterr().err
    assert "scrubbed" in said
    assert "Put fMRIPrep's folder beside this one" in said


def test_a_custom_scrubbing_is_not_taken_for_a_preset(root, out, capsys):
    parameters = {"denoise_strategy": "scrubbing", "fd_threshold": 0.7}
    strategy = {"name": "mine", "function": "load_confounds_strategy", "parameters": parameters}
    giga.write(root, response(6), version="0.6.0", moved=MOVED, strategy=strategy, fmriprep=True)
    assert exit_code(root, out) == 65
    assert "scrubbed 15 volumes" in capsys.readouterr().err


def test_the_confounds_of_another_preprocessing_are_not_believed(root, out):
    how = {"moved": MOVED, "strategy": "scrubbing.5", "fmriprep": True}
    made = giga.write(root, response(6), version="0.6.0", **how)
    other = giga.confounds_table(150, moved=dict.fromkeys(range(110, 125), 2.0))
    assert list(other) == list(read(made.confounds))
    other.to_csv(made.confounds, sep="\t", index=False, na_rep="n/a")
    assert exit_code(root, out) == 65


@pytest.mark.parametrize("fmriprep", [False, True])
def test_an_early_version_counts_no_dummy_scans(root, out, fmriprep):
    giga.write(root, response(6), version="0.5.0", dummy_scans=3, fmriprep=fmriprep)
    found = analysed(root, out)
    assert (found.onset == ONSET, "too early" in found.warnings) == (fmriprep, not fmriprep)


def test_the_strategy_without_scrubbing_is_preferred(root, out):
    giga.write(root, response(6), version="0.6.0", moved=MOVED, strategy="scrubbing.2")
    made = giga.write(root, response(6), version="0.6.0", moved=MOVED, strategy="simple")
    found = analysed(root, out)
    assert (found.source, found.onset) == (made.table.name, ONSET)


def test_a_strategy_of_any_name_is_judged_by_what_it_scrubbed(root, out):
    for name, limit in (("a", 0.5), ("b", 2)):
        parameters = {"denoise_strategy": "scrubbing", "fd_threshold": limit}
        strategy = {"name": name, "function": "load_confounds_strategy", "parameters": parameters}
        made = giga.write(root, response(6), version="0.6.0", moved=MOVED, strategy=strategy)
    assert analysed(root, out).source == made.table.name
