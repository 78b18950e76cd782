import re

from numpy.testing import assert_allclose

from tests.levels.test_episode_measures import PEOPLE, describe
from tests.models.changes import VOLUMES
from tests.models.episodes.compared import BEGINS, responses
from tests.report.pages import text_of
from tests.studies import REPORT


def test_conditions_are_compared_on_an_aligned_clock(study, rng):
    for number, label in enumerate(PEOPLE):
        given = int(rng.integers(-10, 10))
        for session, lag in (("drug", 4 + 6 * (number % 2)), ("placebo", 0)):
            values = 1000 + 30 * responses("abrupt", lag=given + lag) + rng.normal(0, 5, VOLUMES)
            study.regions(label, [values], f"ses-{session}_task-a")
            onset = 2 * (BEGINS + given) - 40
            events = {"onset": [onset], "duration": [0], "trial_type": ["injection"]}
            study.table(f"sub-{label}_ses-{session}_task-a_events.tsv", events)
    describe(study, group=["a", "b"] * 8)
    study.store("--nprocs", 1)
    design = "--within", "ses", "drug", "placebo", "--align", "injection", "--group-column", "group"
    study.analyse("group", "--methods", "episodes", *design, REPORT)
    columns = ["onsetside1", "onsetside2", "onsetdiff", "durationdiff"]
    paired = study.read("*contrast-drugVsPlacebo_desc-episodes_measures.tsv")
    assert_allclose(paired[columns], [[53, 39, 14, 0]], atol=2)
    interaction = study.read("*contrast-drugVsPlacebo?*VsA_desc-episodes_measures.tsv")
    assert_allclose(interaction[columns], [[20, 8, 12, 0]], atol=1.5)
    told = r"the difference in onset was 1[12]\S* s higher for b than for a"
    assert re.search(told, text_of(study.results, "group"))
