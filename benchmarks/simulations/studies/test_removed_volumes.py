import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import Study, read_one, succeed
from tests.upstream import giga, halfpipe, xcpd
from tests.upstream.analysis import VOLUMES, response

GAPS = st.lists(st.tuples(st.integers(7, VOLUMES - 1), st.integers(1, 10)), max_size=4)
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
