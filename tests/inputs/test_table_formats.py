"""Quotes, numbers and layouts of tables, and sidecars that were edited by hand."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bidsapp.inputs.files import read_json
from bidsapp.inputs.sidecars import sidecar_number
from bidsapp.inputs.tables import read_table
from bidsapp.runtime.errors import DataError

EVENTS = "onset\tduration\ttrial_type\n1.5\t2\tgo\n30\t1\tstop\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.tsv"


@pytest.fixture
def read(path):
    def read(text):
        path.write_bytes(text.encode())
        return read_table(path)

    return read


def tabbed(rows):
    return "".join("\t".join(row) + "\n" for row in rows)


def cells_of(table):
    return [list(table.columns), *(cells for _, cells in table.rows)]


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "words",
    [
        ['"Well', "then", "go"],
        ['"Well', "then", 'go"'],
        ['"Well', 'then"', "go"],
        ['"Well', '"then', "go"],
        ['"', "then", '"'],
        ['"Well," he said', '5" disk', 'a "b" c'],
    ],
)
def test_quotes_that_enclose_no_cell_are_text(read, words, place):
    rows = [["onset", "kind"], ["1.5", "a"], ["2", "b"], ["3", "c"]]
    for row, word in zip(rows, ["word", *words], strict=True):
        row.insert(place, word)
    assert cells_of(read(tabbed(rows))) == rows


@pytest.mark.parametrize(
    "rows",
    [
        [["1", '"Well', "a"], ["2", "b", 'go"']],
        [["1", "a", '"Well'], ["2", 'go"', "b"]],
        [["1", '"Well', 'go"'], ["2", "a", "b"]],
        [["1", '"Well'], ["2", 'go"', "b"]],
    ],
)
def test_stray_quotes_in_different_cells_join_nothing(read, rows):
    table = read(tabbed([["onset", "left", "right"], *rows]))
    assert cells_of(table)[1:] == [[*row, ""][:3] for row in rows]


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_quoted_cells_may_hold_delimiters_breaks_and_quotes(read, delimiter, quoting, place):
    words = ["a\tb", "a\nb", 'say "a"', "a, b; c", "a\n\nb", "a\tb\nc", '"a"', "a\\"]
    rows = [["onset", "kind"], *([str(onset), "go"] for onset in range(len(words)))]
    for row, word in zip(rows, ["word", *words], strict=True):
        row.insert(place, word)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    table = read(text.getvalue())
    assert cells_of(table) == rows
    assert [line for line, _ in table.rows] == [2, 3, 5, 6, 7, 10, 12, 13]


def test_a_table_from_r_has_row_numbers_and_backslashes(read):
    table = read('"onset"\t"word"\n"1"\t2.5\t"say \\"a\\""\n"2"\t4\t"b"\n')
    assert cells_of(table) == [["onset", "word"], ["2.5", 'say "a"'], ["4", "b"]]


@pytest.mark.parametrize(
    ("cells", "beside", "values"),
    [
        (["1,012.5", "2,000", "12.5"], "1", [1012.5, 2000, 12.5]),
        (["1.012,5", "2.000", "12,5"], "1", [1012.5, 2000, 12.5]),
        (["1\xa0012,5", "2 000", "1'000"], "1", [1012.5, 2000, 1000]),
        (["12,5", "61,125"], "2.5", [12.5, 61.125]),
        (["965,123", "970,432"], "1001,006", [965.123, 970.432]),
        (["950", "1,012"], "1,234.5", [950, 1012]),
        (["950", "1.012"], "1.234,5", [950, 1012]),
        (["12.500", "30.250"], "1,2", [12.5, 30.25]),
        (["0,25", "9.5e-05"], "1", [0.25, 9.5e-05]),
        (["\uff11\uff12\uff0e\uff15", "\N{EN DASH}3"], "1", [12.5, -3]),
        (["(0.5)", "2", "(1.25)"], "1", [-0.5, 2, -1.25]),
        (["0.5-", "2", "1.25-"], "1", [-0.5, 2, -1.25]),
        (["2 s", "3.5s", "NaN"], "1", [2, 3.5, np.nan]),
    ],
)
def test_ways_of_writing_numbers(read, cells, beside, values):
    table = read(tabbed([["onset", "other"], *([cell, beside] for cell in cells)]))
    assert_array_equal(table.numbers("onset"), values)
    assert table.number("onset", 1) == values[1]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["1,012", "950"], "comma that may mark"),
        (["61,125", "12.5"], "comma that may mark"),
        (["1.250", "12,5"], "point that may mark"),
        (["(12.5)", "30"], "may not be negative"),
        (["(1)", "(2)", "-3"], "may not be negative"),
        *(([cell, "2"], "not a number") for cell in ("500 ms", "1_000", "10\xb2", "1,23.5", "1 2")),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(read, cells, said):
    table = read(tabbed([["onset", "other"], *([cell, "2.5"] for cell in cells)]))
    with pytest.raises(DataError, match=said) as error:
        table.numbers("onset")
    assert f"{cells[0]!r} in column 'onset', row 1 (line 2)" in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        f"```tsv\n{EVENTS}```\n",
        f"# Exported: today\n{EVENTS}# The end\n",
        f"Exported\t2024\nTiming\t\tKind\n{EVENTS}",
        "Events, run 1\n" + EVENTS.replace("\t", ","),
        EVENTS.replace("type\n", "type\n(s)\t-\t\n"),
        EVENTS + "Total\t3\t\n",
        EVENTS.replace("go", "go\0\0"),
        EVENTS.replace("go", "\x1b[31mgo\x1b[0m\u200b"),
        EVENTS.replace("go", "\uff47\uff4f"),
        EVENTS.replace("\t", "   "),
        EVENTS.replace("\n", "\r\r\n"),
        "| onset | duration | trial_type |\n|---|---|---|\n| 1.5 | 2 | go |\n| 30 | 1 | stop |\n",
    ],
)
def test_layouts_give_the_same_cells(read, text):
    assert cells_of(read(text)) == [line.split("\t") for line in EVENTS.splitlines()]


def test_a_last_row_that_is_only_named_total_stays(read):
    assert read("region\tt\nleft\t1\nright\t2\ntotal\t2.5\n").cells("region")[-1] == "total"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (EVENTS.replace("type\n", "type\nms\tms\t\n"), "line 2 gives column 'onset' the unit 'ms'"),
        (EVENTS.replace("go", "\0" * 512), "not text"),
    ],
)
def test_what_would_change_the_times_is_refused(read, text, said):
    with pytest.raises(DataError, match=said):
        read(text)


def test_columns_are_found_however_they_are_spaced(read):
    table = read("Onset (s)\tTrialType\tduration (ms)\n1\ta\t5\n")
    found = [table.find(name) for name in ("onset", "trial_type", "duration")]
    assert found == ["Onset (s)", "TrialType", None]


@pytest.mark.parametrize(
    "text",
    [
        '// a "note"\n{"RepetitionTime": 2.5, /* s */ "Url": "a://b,}#"}',
        '{"RepetitionTime": 2.5, "Slices": [0, 1,], "Url": "a://b,}#", // last\n}',
        '```json\n{"RepetitionTime": 2.5, "Url": "a://b,}#"}\n```\n',
        '{"RepetitionTime": "2.5", "Url": "a://b,}#"}',
        '{"repetitiontime": " 2,5",\xa0"Url": "a://b,}#"}',
    ],
)
def test_a_sidecar_that_was_edited_by_hand(path, text):
    path.write_text(text, encoding="utf-8")
    keys = read_json(path)
    assert (sidecar_number(path, keys, "RepetitionTime"), keys["Url"]) == (2.5, "a://b,}#")


@pytest.mark.parametrize("value", ["2,000", "n/a", "nan", "2 ms", "(2)", True])
def test_a_doubtful_number_in_a_sidecar_is_refused(path, value):
    with pytest.raises(DataError, match="Make it a number"):
        sidecar_number(path, {"StartTime": value}, "StartTime")


def test_broken_json_is_quoted_at_its_line(path):
    path.write_text('/* a\nnote */ {\n"RepetitionTime": 2,5\n}')
    with pytest.raises(DataError, match="line 3, '\"RepetitionTime\": 2,5'"):
        read_json(path)


def test_a_key_with_two_values_gets_a_warning(path, caplog):
    path.write_text('{"RepetitionTime": 2, "RepetitionTime": 3}')
    assert read_json(path) == {"RepetitionTime": 3}
    assert "repeats RepetitionTime" in caplog.text
