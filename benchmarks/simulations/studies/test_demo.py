import numpy as np

from bidsapp.simulate import compare
from bidsapp.simulate.cli import main
from tests.outputs import test_dataset as outputs
from tests.simulate import test_demo as printing
from tests.studies import files, read_one

# `make test` runs these on a smaller demo.
test_output_names = outputs.test_output_names
test_blanks = outputs.test_maps_hold_nan_or_zero_where_there_is_no_value
test_sources_lead_to_files = outputs.test_sources_lead_to_files
test_the_validator_accepts_the_demo = outputs.test_the_validator_accepts_the_demo
test_found_events_are_valid = outputs.test_found_events_are_valid_in_a_raw_data_set
test_the_comparison_is_printed = printing.test_the_comparison_is_printed


def test_both_levels_recover_the_truth(demo):
    """To two volumes, which is the accuracy that the methods promise at this SNR."""
    table = compare.onset_table(demo.root, demo.results)
    assert table["region"].tolist() == ["early", "late", "lasting", "gradual", "repeated"]
    assert table["found count"].tolist() == table["true count"].tolist() == [1, 1, 1, 1, 3]
    np.testing.assert_allclose(table["episodes"], table["true onset"], atol=4)
    table = table[:3]
    for method in ("HEWMA", "multi-path", "EWMA"):
        np.testing.assert_allclose(table[method], table["true onset"], atol=4)
    np.testing.assert_allclose(table["found SD"], table["true SD"], atol=4)
    np.testing.assert_allclose(table["found duration"], table["true duration"], atol=4)
    assert np.mean(np.abs(compare.burst_errors(demo.root, demo.results)) <= 4) > 0.9


def test_the_seed_decides_the_study(demo, tmp_path):
    for seed in "01":
        assert main(["demo", str(tmp_path / seed), "--seed", seed]) == 0
    first, other = files(demo.root), files(tmp_path / "1")
    assert files(tmp_path / "0") == first
    assert all(other[name] != first[name] for name in first if name.endswith("bold.nii.gz"))


def test_bursts_at_each_persons_times_are_no_event_of_the_group(demo):
    assert read_one(demo.results, "task*desc-pfm_events.tsv").empty
    assert not list(demo.results.glob("group/*contrast-event*"))
