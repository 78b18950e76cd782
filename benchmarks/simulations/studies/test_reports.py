import re

import pytest

from tests.report import test_pages as pages
from tests.report.pages import figures, text_of
from tests.report.test_pages import reported as reported


def test_a_report_opens_with_the_finding(reported):
    text = text_of(reported, "group")
    told = re.search(
        r"voxels around \(-\d+, -?\d+, -?\d+\) mm rose by [\d.]+% at (\d+) s .*? for", text
    )
    assert told.start() < text.index("Warnings")
    assert "in 16 participants" in text
    opening = text[text.index("Findings") : text.index("Change points")]
    assert re.search(r"mm, rose three times, at 15\d, 24\d and 33\d s, by", opening)
    assert re.search(r"It began at 1[45]\d s, and peaked at (19|20)\d s", opening)
    lasting = r"the end of the run\.( It began [^.]+\.)? The episode is hard to tell from drift"
    assert re.search(lasting, opening)
    assert re.findall(r"Cluster (\d+),", opening) == list("12345")
    assert "more clusters" not in opening  # stray voxels pass FDR, but not cluster enhancement
    assert "Times are those of the first episode." in text
    assert not re.search(r"\d\.\d+ s\b", text[: text.index("Warnings")])
    assert re.search(r"about 1[123] of 16 people fell, at 2[45]\d s", text)
    assert figures(reported, "group") >= {
        *(f"hewma_{x}" for x in ("maps", "charts", "people", "timing")),
        *(f"multipath_{x}" for x in ("maps", "activation", "distributions")),
        *(f"episodes_{x}" for x in ("curves", "timeline", "people", "maps")),
        *("pfm_activation", "pfm_frequency", "quality_coverage", "quality_carpet"),
    }
    assert "multipath_timelines" not in figures(reported, "group")
    assert "rose by" in text_of(reported, "sub-01")
    assert figures(reported, "sub-01") >= {"ewma_maps", "pfm_activation", "quality_noise"}


# `make test` runs it on a smaller demo.
test_the_viewer_table_and_slider_respond = pages.test_the_viewer_table_and_slider_respond


@pytest.mark.parametrize("kind", ["no mesh", "slice", "parcels", "gifti"])
def test_each_geometry_has_its_figures(study, noise, visit, kind):
    pages.test_each_geometry_has_its_figures(study, noise, visit, kind)
