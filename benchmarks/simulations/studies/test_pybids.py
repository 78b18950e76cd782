from bids import BIDSLayout

from bidsapp.inputs.index import PYBIDS_CONFIG


def test_pybids_reads_the_results(demo):
    config = ["bids", "derivatives", str(PYBIDS_CONFIG)]
    layout = BIDSLayout(demo.results, validate=False, is_derivative=True, config=config)
    assert len(layout.get_subjects()) == demo.people
    (onset,) = layout.get(subject="02", stat="onset", desc="ewma", extension=".nii.gz")
    assert onset.get_metadata()["Units"] == "s"
    (group,) = layout.get(stat="pfwe", desc="episodes", extension=".nii.gz")
    assert len(group.get_metadata()["Participants"]) == demo.people
