"""Levels, numbers and sidecars of participants.tsv and sessions.tsv, through the command line."""

import numpy as np
import pytest

from tests.studies import REPORT, Study, read_all

PEOPLE = [f"{number:02}" for number in range(1, 13)]
AGES = [25, 31, 89, 47, 52, 25, 38, 60, 44, 29, 71, 33]
HEWMA = "--methods", "hewma", "--permutations", 100


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Every second participant responds."""
    study, rng = Study(tmp_path_factory.mktemp("people")), np.random.default_rng(0)
    for number, person in enumerate(PEOPLE):
        values = 1000 + 10 * rng.standard_normal((2, 70))
        values[0, 35:55] += 50 * (number % 2)
        study.regions(person, values)
    study.store()
    return study


@pytest.fixture
def compare(stored):
    """Gives the description of each contrast, by its label, for one column and its sidecar."""

    def run(values, entry=None, *options, option="--covariates", name="x", ids=None, code=0):
        ids = ids or {"participant_id": [f"sub-{person}" for person in PEOPLE]}
        stored.table("participants.tsv", ids | {name: np.resize(np.array(values, object), 12)})
        stored.json("participants.json", {name: entry} if entry else {})
        assert stored.run("group", *HEWMA, "--baseline", 60, option, name, *options) == code
        paths = sorted(stored.results.glob("group/*contrast-*_desc-hewma_stats.json"))
        labels = [path.name.split("_")[1].removeprefix("contrast-") for path in paths]
        return {
            x: stored.read(path.name)["Contrast"] for x, path in zip(labels, paths, strict=True)
        }

    return run


def statistics(study):
    return study.read("*contrast-*_desc-hewma_stats.tsv")["t"].tolist()


def left_out(study):
    return read_all(study.results, "*contrast-*_desc-hewma_stats.json")[0].get("LeftOut", [])


@pytest.mark.parametrize(
    "levels",
    [
        ("EU", "NA"),
        ("null", "wild"),
        ("nan", "None"),
        ("false", "true"),
        ("01", "1.0"),
        ("1e3", "5"),
    ],
)
def test_groups_keep_their_names(compare, levels):
    found = compare(levels, option="--group-column")
    assert list(found.values()) == [f"x: {levels[1]} less {levels[0]}"]


def test_the_report_names_such_groups(compare, stored):
    compare(["NA", "1.0"], None, REPORT, option="--group-column")
    assert "x: NA less 1.0" in (stored.results / "group.html").read_text()


def test_na_beside_two_groups_is_missing_unless_it_is_a_level(compare, stored, capsys):
    assert list(compare(["AS", "EU", "NA"])) == ["xEUVsAS"]
    assert left_out(stored) == ["sub-03", "sub-06", "sub-09", "sub-12"]
    assert "has 'NA', which is taken as missing" in capsys.readouterr().err
    levels = {"AS": "Asia", "EU": "Europe", "NA": "North America"}
    assert list(compare(["AS", "EU", "NA"], {"Levels": levels})) == [
        "xEUVsAS",
        "xNAVsAS",
        "xNAVsEU",
    ]
    assert list(compare(["a", "b", "null"])) == ["xBVsA", "xNullVsA", "xNullVsB"]


@pytest.mark.parametrize(
    "levels",
    [("10mg", "5mg"), ("1back", "2back"), ("1st", "2nd"), ("18-25", "26-40"), ("<30", ">30")],
)
def test_text_that_opens_with_a_digit_is_a_level(compare, levels):
    assert list(compare(levels).values()) == [f"x: {levels[1]} less {levels[0]}"]


@pytest.mark.parametrize(
    ("name", "values", "entry"),
    [
        ("x", [f"{age}y" for age in AGES], None),
        ("age", [*AGES[:11], "33 years"], None),
        ("age", [f"{age:03}Y" for age in AGES], None),
        ("age", [*AGES[:2], "89+", *AGES[3:]], None),
        ("x", AGES, {"Levels": {"25": "the youngest", "89": "the oldest"}}),
    ],
)
def test_numbers_in_other_forms_give_the_same_slope(compare, stored, name, values, entry):
    compare(AGES, name=name)
    expected = statistics(stored)
    assert list(compare(values, entry, name=name)) == [name]
    assert statistics(stored) == expected


def test_units_make_numbers_of_doses(compare):
    assert list(compare(["5mg", "10 mg", "20mg"], {"Units": "mg"})) == ["x"]


@pytest.mark.parametrize(("unit", "slip"), [("", "3o"), ("y", "3Oy"), ("y", "6 months")])
def test_a_slip_among_numbers_is_named(compare, capsys, unit, slip):
    compare([f"{age}{unit}" for age in AGES[:11]] + [slip], code=65)
    assert f"{slip!r} in column 'x', row 12" in capsys.readouterr().err


def test_levels_make_groups_of_codes_and_outdate_the_slope(compare, capsys):
    assert list(compare([1, 2, 3])) == ["x"]
    levels = {"1": "Oslo", "2": {"Description": "Lima"}}
    assert compare([1, 2, 3], {"Levels": levels}) == {
        "x2Vs1": "x: 2 (Lima) less 1 (Oslo)",
        "x3Vs1": "x: 3 less 1 (Oslo)",
        "x3Vs2": "x: 3 less 2 (Lima)",
    }
    assert "has '3', which the Levels of its sidecar do not list" in capsys.readouterr().err


def test_two_codes_keep_the_name_and_sign_of_their_slope(compare, stored):
    compare([9, 10])
    expected = statistics(stored)
    found = compare(["9", "10", "9", "10", "9.0", "10"], {"Levels": {"9": "low", "10": "high"}})
    assert found == {"x": "x: 10 (high) less 9 (low)"}
    assert statistics(stored) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "entry", [{"Annotations": {"MissingValues": ["-999"]}}, {"Levels": {"-999": "Unknown"}}]
)
def test_a_code_for_a_missing_value_is_no_number(compare, stored, entry):
    assert list(compare([*AGES[:11], -999.0], entry)) == ["x"]
    assert left_out(stored) == ["sub-12"]


def test_a_number_outside_its_limits_is_warned_of(compare, capsys):
    compare([*AGES[:11], 330], {"Maximum": 89})
    assert "has 330, outside" in capsys.readouterr().err


def test_the_spellings_of_a_sex_are_one_group(compare):
    assert list(compare(["F", "M", "female", "M", "F", "Male"], name="sex")) == ["sexMVsF"]


@pytest.mark.parametrize(
    ("heading", "form"),
    [("ParticipantID", "sub_{:02}"), ("Subject", "Subject {}"), ("ID", "sub{}")],
)
def test_ids_as_people_write_them(compare, stored, heading, form):
    assert list(compare(["a", "b"], ids={heading: [form.format(int(x)) for x in PEOPLE]}))
    assert left_out(stored) == []


def test_a_row_may_be_repeated(compare, stored):
    compare(AGES)
    expected, table = statistics(stored), stored.path("participants.tsv")
    table.write_text(table.read_text() + "sub-02\t31\n")
    stored.analyse("group", *HEWMA, "--baseline", 60, "--covariates", "x")
    assert statistics(stored) == expected


@pytest.mark.parametrize(
    ("cells", "entry", "levels"),
    [
        (["NA", "null"], {}, ["NA", "null"]),
        (["High dose", "low"], {}, ["highdose", "LOW"]),
        (["2", "1"], {"Levels": {"1": "placebo", "2": "drug"}}, ["drug", "placebo"]),
        (["2", "1"], {"Levels": {"1": "placebo", "2": "drug"}}, ["2", "1"]),
    ],
)
def test_sessions_are_paired_by_name_or_by_description(study, noise, cells, entry, levels):
    for person, order in zip("123", (cells, cells[::-1], cells), strict=True):
        for session in "12":
            study.regions(person, noise(2, 70), f"ses-{session}_task-a")
        rows = "".join(f"ses-{number}\t{cell}\n" for number, cell in enumerate(order, 1))
        table = study.root / f"sub-{person}/sub-{person}_sessions.tsv"
        table.write_text(f"session_id\ttreatment\n{rows}")
    study.json("sessions.json", {"treatment": entry})
    study.store()
    study.analyse("group", *HEWMA, "--baseline", 60, "--within", "treatment", *levels)
    sources = study.read("*contrast-*_desc-hewma_stats.json")["Within"]["Sources"][levels[0]]
    assert [uri.split("/")[1] for uri in sources] == ["ses-1", "ses-2", "ses-1"]
