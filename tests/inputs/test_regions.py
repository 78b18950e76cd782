"""Every volume of a region table keeps its place in time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bidsapp.inputs.regions import read_regions
from bidsapp.runtime.errors import DataError

VALUES = np.random.default_rng(0).integers(3900, 4100, (10, 3)) / 4 + 0.125


@pytest.fixture
def frame():
    return pd.DataFrame(VALUES.copy(), columns=["a", "b", "c"])


@pytest.fixture
def read(tmp_path):
    def read(text, headed=None):
        path = tmp_path / "sub-01_timeseries.tsv"
        path.write_text(text, encoding="utf-8")
        regions, values = read_regions(path, headed)
        return list(regions.names), values.T

    return read


def written(frame, **how):
    return frame.to_csv(**{"sep": "\t", "index": False, "lineterminator": "\n"} | how)


def without(volumes):
    return np.where(np.isin(np.arange(len(VALUES)), volumes)[:, None], np.nan, VALUES)


@pytest.mark.parametrize("sep", "\t, ")
@pytest.mark.parametrize(
    ("where", "value"),
    [(np.s_[:, 0], np.nan), (np.s_[0], np.nan), (np.s_[0], 0), (np.s_[0], [1, 2, 3])],
)
def test_a_first_row_of_data_is_no_header(read, frame, sep, where, value):
    frame.iloc[where] = value
    names, values = read(written(frame, sep=sep, header=False, na_rep="nan", float_format="%.10f"))
    assert names == ["region1", "region2", "region3"]
    assert_array_equal(values, frame)


@pytest.mark.parametrize("where", [np.s_[0], np.s_[0, 1:], np.s_[:, 0], np.s_[:2, :2]])
def test_empty_cells_do_not_hide_a_first_volume(read, frame, where):
    frame.iloc[where] = np.nan
    assert_array_equal(read(written(frame, header=False))[1], frame)


@pytest.mark.parametrize("labels", ["0 1 2", "1 2 3", "4 17 53", "1.0 2.0 5.0", "1002 1001 7"])
def test_atlas_labels_are_a_header(read, frame, labels):
    names, values = read(written(frame, header=labels.split()))
    assert names == labels.split()
    assert_array_equal(values, VALUES)


def test_whole_numbers_above_whole_numbers_need_the_caller(read):
    text = "4\t17\t53\n5\t16\t50\n6\t18\t51\n"
    with pytest.raises(DataError, match=r"line 1 \(4, 17, 53\) may hold"):
        read(text)
    assert read(text, headed=True)[0] == ["4", "17", "53"]
    assert read(text, headed=False)[1][:, 0].tolist() == [4, 5, 6]


@pytest.mark.parametrize("missing", ["", "n/a"])
@pytest.mark.parametrize("columns", [1, 3])
def test_a_blanked_volume_stays(read, frame, caplog, missing, columns):
    frame.iloc[[0, 4, 5]] = np.nan
    values = read(written(frame.iloc[:, :columns], na_rep=missing))[1]
    assert_array_equal(values, without([0, 4, 5])[:, :columns])
    assert ("the first on line 2" in caplog.text) == (not missing)


def test_empty_lines_and_trailing_separators_are_layout(read, frame, caplog):
    assert_array_equal(read(written(frame).replace("\n", "\n \n\n") + "\t\t\n")[1], VALUES)
    assert "from line 34 on are left out" in caplog.text


@pytest.mark.parametrize("skipped", [[], [1, 4, 5]])
@pytest.mark.parametrize(
    ("name", "first", "step"),
    [
        ("", 0, 1),
        ("Unnamed: 0", 0, 1),
        ("index", 0, 1),
        ("Volume", 1, 1),
        ("time", 0, 2),
        ("Time (s)", 0.36, 0.72),
        ("t", 0, 0.8),
    ],
)
def test_an_index_is_no_region_and_its_gaps_stay(read, frame, name, first, step, skipped):
    frame.insert(0, name, np.round(first + step * np.arange(len(frame)), 1))
    names, values = read(written(frame.drop(skipped)))
    assert names == ["a", "b", "c"]
    assert_array_equal(values, without(skipped))


def test_times_show_the_gap_that_a_new_index_hides(read, frame):
    text = written(frame.assign(time=frame.index * 2.0).drop(3).reset_index(drop=True), index=True)
    assert_array_equal(read(text)[1], without([3]))


def test_an_index_is_known_by_its_steps_without_a_header(read, frame):
    assert_array_equal(read(written(frame.drop(3), index=True, header=False))[1], without([3]))


def test_an_index_may_stand_beside_labels_or_one_region(read, frame):
    assert read(written(frame, index=True, header=["1", "2", "3"]))[0] == ["1", "2", "3"]
    assert read(written(frame[["a"]], index=True))[0] == ["a"]


def test_a_late_index_needs_rows_for_the_volumes_before_it(read, frame):
    text = written(frame.drop([0, 1]), index=True)
    with pytest.raises(DataError, match=r"line 2\) opens at 2"):
        read(text)
    assert_array_equal(read(text.replace("c\n", "c\nn/a\tn/a\nn/a\tn/a\n"))[1], without([0, 1]))


def test_a_region_may_have_a_short_name_and_a_remark_beside_it(read, frame, caplog):
    names, values = read(written(frame.assign(remark="checked"), header=["t", "x", "n", "remark"]))
    assert names == ["t", "x", "n"]
    assert_array_equal(values, VALUES)
    assert "'remark' holds text" in caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time\ta\n0\t1.5\n2\t2.5\n0\t3.5\n", r"'0' in .*line 4\) is no later"),
        ("time\ta\n0\t1.5\n2\t2.5\n4\t1.5\n7\t3.5\n", r"'7' in .*line 5\) is not a whole number"),
        ("volume\ta\n0\t1.5\n1\t2.5\n1e9\t3.5\n", "the limit is 20,000"),
        ("region\t0\t1\nleft\t1.5\t2.5\nright\t2.5\t3.5\n", "'left' .* may name a region"),
        ("a\n1.5\n\n2.5\n", "line 3 is empty"),
        ("#DIV/0!\t1.5\t2.5\n1\t2\t3\n", r"'#DIV/0!' .*line 1\) is not a number"),
    ],
)
def test_a_doubtful_order_of_volumes_is_refused(read, text, said):
    with pytest.raises(DataError, match=said):
        read(text)
