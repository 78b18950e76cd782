import re

import pytest

from tests.report import test_pages as pages
from tests.report import test_widgets as widgets
from tests.report.conftest import reported as reported
from tests.report.pages import figures, text_of
from tests.report.test_widgets import events as events
from tests.studies import read_one


def test_a_report_opens_with_the_finding(demo, reported):
    text = text_of(reported, "group")
    findings = text[: text.index("Warnings")]
    assert "in 16 participants" in findings
    opening, changes = findings.split("Change points")
    for sentence in (
        r"The left middle temporal gyrus rose three times, at 15\d, 24\d and 33\d s, by",
        r"The left putamen rose by [^A-Z]* It began at 1[45]\d s, and peaked at (19|20)\d s",
        r"until the end of the run\. (It began [^.]*\. )?The episode is hard to tell from drift",
    ):
        assert re.search(sentence, opening)
    assert re.findall(r"Cluster (\d+):", opening) == list("12345")
    # Stray voxels pass FDR, but not cluster enhancement.
    truth = read_one(demo.root, "*regions_dseg.nii.gz")
    assert truth[read_one(reported, "task*episodes_dseg.nii.gz") > 0].all()
    assert re.search(r"The right insula rose by [\d.]+% at 1[34]\d s .*? for", changes)
    assert "Times are those of the first episode." in text
    assert not re.search(r"\d\.\d+ s\b", findings)
    assert re.search(r"left precuneus .*? about 1[123] of 16 people fell, at 2[45]\d s", text)
    assert figures(reported, "group") >= {
        *(f"hewma_{x}" for x in ("maps", "charts", "people", "timing")),
        *(f"multipath_{x}" for x in ("maps", "activation", "distributions")),
        *(f"episodes_{x}" for x in ("curves", "timeline", "people", "maps")),
        *("pfm_activation", "pfm_frequency", "quality_coverage", "quality_carpet"),
    }
    assert "multipath_timelines" not in figures(reported, "group")
    assert "rose by" in text_of(reported, "sub-01")
    assert figures(reported, "sub-01") >= {"ewma_maps", "pfm_activation", "quality_noise"}
    assert (reported / "sub-01.html").stat().st_size < 5e6
    assert (reported / "group.html").stat().st_size < 10e6


# `make test` runs these on a smaller demo.
test_the_slider = widgets.test_the_slider_shows_what_responds_at_each_time
test_a_tables_rows = widgets.test_a_tables_rows_sort_and_choose_their_chart_and_slices


@pytest.mark.parametrize("kind", ["no mesh", "slice", "parcels", "gifti"])
def test_each_geometry_has_its_figures(study, noise, visit, kind):
    pages.test_each_geometry_has_its_figures(study, noise, visit, kind)
