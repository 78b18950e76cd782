import numpy as np
import pytest

from bidsapp.data.events import end_of_rest
from bidsapp.inputs.events import read_events
from bidsapp.inputs.regions import read_regions
from bidsapp.inputs.tables import read_table
from bidsapp.runtime.errors import DataError

CLEAN = "left é\tright\n1.5\t-2.25\n1000.0\tn/a\n3.0\t4.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.tsv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\t", ","),
        CLEAN.replace("\t", ";").replace(".", ","),
        CLEAN.replace("\t", " \t "),
        CLEAN.replace("\n", "\t\t\n\n"),
        CLEAN.replace("n/a", "#N/A").replace("-", "\N{MINUS SIGN}"),
        "Exported regions\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace("\t", ";"),
    ],
)
def test_ways_of_saving_give_the_same_table(saved, content):
    regions, values = read_regions(saved(content))
    assert regions.names == ("left é", "right")
    np.testing.assert_array_equal(values, [[1.5, 1000, 3], [-2.25, np.nan, 4.5]])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "empty"),
        ("a\tb\n", "0 rows"),
        ("a\ta\n1\t2\n3\t4\n", "2 columns are named 'a'"),
        ("a\tb\n1\t2\n3\tx\n", "'x' in column 'b', row 2"),
        ("a\tb\n1,000\t2\n3\t4\n", "decimals or thousands"),
        ("a\tb\n1\t2\t3\n3\t4\n", "line 2 has a value under no column"),
        ("a\tb\n1\t2\na\tb\n3\t4\n", "repeats the header"),
        (b"\x89PNG\x00\x00\x01", "not text"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(saved, content, said):
    with pytest.raises(DataError, match=said) as error:
        read_regions(saved(content))
    assert "table.tsv" in str(error.value)


@pytest.mark.parametrize(
    ("content", "end"),
    [
        ("onset\tduration\ttrial_type\n90\t1\tb\n0\t60\tRest\n70\tn/a\ta\n", 70),
        ("Onset\tDuration\n30\t1\n", 30),
        ("onset\tduration\ttrial_type\n-10\t2\ta\nn/a\t1\ta\n40\t1\trestraint\n", 40),
        ("onset\tduration\ttrial_type\n-10\t20\ta\n", -10),
        ("onset\tduration\ttrial_type\n0\t60\tfixation_cross\n500\t1\ta\n", None),
        ("onset\tduration\ttrial_type\n", None),
    ],
)
def test_rest_ends_at_the_first_event_that_is_not_rest(saved, content, end):
    assert end_of_rest(read_events(saved(content)), 0, 200) == end


@pytest.mark.parametrize(
    ("row", "first"),
    [
        ("0.5\t\N{MINUS SIGN}1.25\t3.5", [0.5, -1.25, 3.5]),
        ("0,5;\N{MINUS SIGN}1,25;3,5", [0.5, -1.25, 3.5]),
        ("n/a\t1\t3.5", [np.nan, 1, 3.5]),
    ],
)
def test_an_odd_first_row_of_components_is_not_taken_for_names(tmp_path, row, first):
    path = tmp_path / "sub-01_mixing.tsv"
    path.write_text(f"{row}\n{row}\n", encoding="utf-8")
    regions, values = read_regions(path)
    assert regions.names == ("component1", "component2", "component3")
    np.testing.assert_array_equal(values.T, [first, first])


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!"])
def test_a_bad_cell_does_not_make_a_row_of_numbers_a_header(saved, cell):
    with pytest.raises(DataError, match="first row holds numbers"):
        read_table(saved(f"{cell}\t1.5\t2.5\n1\t2\t3\n4\t5\t6\n"))
