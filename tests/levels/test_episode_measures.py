"""The measures of `episodes`, compared between groups, conditions and covariates."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models.changes import VOLUMES
from tests.models.episodes.compared import responses
from tests.report.pages import HOSTILE, figures, text_of
from tests.studies import REPORT, SHORT, Study, succeed

PEOPLE = [f"{number:02}" for number in range(16)]
ALONE = "--methods", "episodes", "--nprocs", 1, "--baseline", 100
NAMES = ["later", "longer", "higher", "lasting", "one side", "opposite", "none"]
STATS = "onset", "peaktime", "duration", "height", "area"


def regions(rng, treated):
    """Responses of 3%, in noise of 0.5%."""
    signal = [
        responses("abrupt", lag=10 * treated),
        responses("abrupt", stretch=1 + treated),
        responses("gradual", 1 + treated / 2),
        responses("lasting", lag=10 * treated),
        responses("abrupt", treated),
        responses("abrupt", 2 * treated - 1),
        np.zeros(VOLUMES),
    ]
    return 1000 + 30 * np.array(signal) + 5 * rng.standard_normal((len(NAMES), VOLUMES))


def describe(study, **columns):
    study.table("participants.tsv", {"participant_id": [f"sub-{x}" for x in PEOPLE], **columns})


def differences(table, region):
    return table.loc[region, [f"{stat}diff" for stat in STATS]].to_numpy(dtype=float)


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    study, rng = Study(tmp_path_factory.mktemp("groups")), np.random.default_rng(0)
    for number, label in enumerate(PEOPLE):
        study.regions(label, regions(rng, number % 2), names=NAMES, StartTime=1.0)
    describe(study, group=[HOSTILE, "drug"] * 8)
    study.analyse("participant", *SHORT, "--nprocs", 1)
    study.analyse("group", *ALONE, "--group-column", "group")
    return study


def test_each_measure_is_compared_in_seconds(groups):
    table = groups.read("*contrast-*episodes_measures.tsv").set_index("region")
    assert_allclose(differences(table, "later")[:3], [20, 20, 0], atol=1.5)
    assert_allclose(differences(table, "longer")[:3], [0, 0, 80], atol=1.5)
    assert table.loc["longer", "areadiff"] == pytest.approx(3 * 80, rel=0.1)
    assert table.loc["higher", "heightdiff"] == pytest.approx(1.5, rel=0.15)
    assert_allclose(
        table.loc["later", ["onsetside1", "onsetside2"]].astype(float), [180, 160], atol=1
    )
    assert table.loc["later", "onsetdiffq"] < 0.001
    for stat in STATS:
        known = table.dropna(subset=f"{stat}diff")
        difference = known[f"{stat}diff"]
        assert_allclose(known[f"{stat}side1"] - known[f"{stat}side2"], difference, atol=0.01)
        assert (
            (known[f"{stat}difflow"] < difference) & (difference < known[f"{stat}diffhigh"])
        ).all()
    stats = groups.read("*contrast-*episodes_stats.tsv").set_index("region")
    assert_allclose(stats.loc[table.index, "onsetdiff"], table["onsetdiff"], rtol=1e-4)
    assert np.isnan(differences(stats, "none")).all()


def test_what_cannot_be_compared_is_left_out(groups):
    table = groups.read("*contrast-*episodes_measures.tsv").set_index("region")
    assert np.isnan(differences(table, "lasting")).tolist() == [0, 0, 1, 0, 1]
    assert table.loc["lasting", "onsetdiff"] == pytest.approx(20, abs=1.5)
    assert np.isnan(differences(table, "one side")).tolist() == [1, 1, 1, 0, 0]
    assert_allclose(differences(table, "one side")[3:], [3, 240], rtol=0.1)
    assert (table.loc["lasting", "unfinished"], table.loc["one side", "responds"]) == (1, 0)


def test_the_sides_courses_keep_what_drift_would_take(groups):
    courses = groups.read("*contrast-*episodes_sides.tsv")
    assert set(courses["region"]) >= set(NAMES[:-1])
    lasting = courses[courses["region"] == "lasting"]
    for side, lag in (("side1", 10), ("side2", 0)):
        error = lasting[side] - 3 * responses("lasting", lag=lag)
        assert np.sqrt(np.mean(error**2)) == pytest.approx(0.5 / 8**0.5, rel=0.3)
    assert lasting["differencese"].mean() == pytest.approx(0.5 / 2, rel=0.15)
    assert_allclose(lasting["side1"] - lasting["side2"], lasting["difference"], atol=1e-3)


def test_the_report_is_made_from_the_stored_results(groups):
    succeed("absent", groups.results, "group", "--reports-only")
    text = text_of(groups.results, "group")
    told = r"In episode 1 of longer, the duration was (79|80)\S* s longer for drug than for (\S+) "
    assert re.search(told, text)[2] == HOSTILE
    assert HOSTILE not in (groups.results / "group.html").read_text()
    assert any(name.endswith("Sides") for name in figures(groups.results, "group"))


def test_slopes_are_mapped_for_each_unit(study, rng):
    ages = 20 + 2 * np.arange(len(PEOPLE))
    for label, age in zip(PEOPLE, ages, strict=True):
        values = 1000 + 5 * rng.standard_normal((48, VOLUMES))
        values[:16] += 30 * responses("abrupt", lag=(age - 20) / 2)
        study.bold(label, values.reshape(6, 4, 2, VOLUMES))
    describe(study, age=ages)
    study.store("--nprocs", 1)
    study.analyse("group", *ALONE, "--covariates", "age", REPORT)
    slope = study.read("*contrast-age_stat-onsetdiff_*.nii.gz").ravel()
    assert_allclose(slope[:16], 1, atol=0.1)
    assert np.isnan(slope[16:]).mean() > 0.8
    assert study.read("*stat-onsetdiff_*.json")["Units"] == "s per unit of the covariate"
    table = study.read("*episodes_measures.tsv").set_index("region")
    assert (table.loc[1, "size"], table.loc[1, "onsetdiff"]) == (16, pytest.approx(1, abs=0.05))
    assert (study.read("*stat-pooledcluster_*.nii.gz").ravel()[:16] == 1).all()
    told = r"the onset was (1|0\.9)\S* s later for each unit of age"
    assert re.search(told, text_of(study.results, "group"))


@pytest.mark.parametrize("kind", ["regions", "bold"])
def test_nothing_is_compared_where_nothing_responds(study, rng, kind):
    for label in PEOPLE:
        values = 1000 + 5 * rng.standard_normal((8, VOLUMES))
        getattr(study, kind)(label, values.reshape(2, 2, 2, -1) if kind == "bold" else values)
    describe(study, group=["a", "b"] * 8)
    study.store("--nprocs", 1)
    study.analyse("group", *ALONE, "--group-column", "group", "--alpha", 0.001, REPORT)
    assert study.read("*episodes_measures.tsv").empty
    assert "The sides share no response" in text_of(study.results, "group")
