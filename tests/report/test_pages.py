import re
import shutil

import nibabel as nib
import numpy as np
import pytest

from bidsapp.analyses.changes import section
from tests.levels import test_bayes
from tests.report.pages import HOSTILE, figures, text_of
from tests.studies import (
    MOTION,
    REPORT,
    boldwhen,
    files,
    grayordinates,
    read_one,
    write_sheet,
)

EVIL = ["control", "<script>", HOSTILE, "_=SUM(A1)"]


def test_a_report_opens_with_what_its_tables_hold(demo, reported):
    text = text_of(reported, "group")
    findings = text[: text.index("Warnings")]
    assert f"in {demo.people} participants" in findings
    first = read_one(reported, "task*hewma_clusters.tsv").iloc[0]
    assert "voxels around ({x:.0f}, {y:.0f}, {z:.0f}) mm".format(**first) in findings
    assert f"The {first['anatomy']} {'rose' if first['effect'] > 0 else 'fell'} by" in findings
    assert "The left middle temporal gyrus rose three times, at" in findings
    assert figures(reported, "group") >= {"hewma_maps", "multipath_maps", "episodes_maps"}
    assert figures(reported, "sub-01") >= {"ewma_maps", "pfm_activation", "quality_noise"}


def test_names_stay_text(study, noise, visit):
    for person in ("01", "02"):
        values = noise(3, 200) + test_bayes.signal(0, 2, 4, 6)
        study.regions(person, values, names=EVIL[1:])
    test_bayes.write_events(study, EVIL)
    options = "--methods", "fir", "bayes", "--bayes-ess", 50, "--bayes-order", *EVIL[1:]
    study.analyse("participant", *options, REPORT)
    study.analyse("group", "--methods", "fir", "bayes", REPORT)
    for owner in ("sub-01", "group"):
        text_of(study.results, owner)
        page = visit(study.results / f"{owner}.html")
        assert page.title().startswith(owner)
        assert all(f"{name}: " in page.locator("#findings").inner_text() for name in EVIL)
    assert figures(study.results, "sub-01") >= {
        *(f"bayes_{x}" for x in ("maps", "fits", "curves", "differences", "chains")),
        "fir_curves",
    }


def write_person(study, noise, person, kind):
    values = noise(136, 90)
    values[:32, 45:65] += 40 + 20 * (person % 2)
    if kind == "regions":
        study.regions(person, values[29:35], names=[*EVIL[1:], "NA", "5", "n/a"])
    elif kind == "slice":
        study.bold(person, values.reshape(1, 17, 8, 90))
    elif kind == "parcels":
        places = grayordinates()
        parcels = [(name, places[row : row + 1]) for row, name in enumerate("abcdef")]
        study.cifti(person, values[29:35], nib.cifti2.ParcelsAxis.from_brain_models(parcels))
    elif kind == "gifti":
        study.gifti(person, values[:64])
    else:
        study.cifti(person, values, grayordinates())


@pytest.mark.parametrize("kind", ["no mesh", "slice", "parcels", "gifti"])
@pytest.mark.usefixtures("short_null")
def test_a_person_has_figures_in_each_other_geometry(study, noise, kind):
    write_person(study, noise, 0, kind)
    study.analyse("participant", "--baseline", 70, REPORT)
    assert re.search(r"rose by [\d.]+% at (88|89|90|91|92) s", text_of(study.results, "sub-0"))
    where = "timeline" if kind == "parcels" else "maps"
    assert figures(study.results, "sub-0") >= {f"ewma_{where}", f"episodes_{where}"}


@pytest.mark.parametrize("kind", ["regions", "mesh"])
def test_each_geometry_has_its_figures(study, noise, visit, kind):
    """The simulations run it for the other kinds."""
    mesh = []
    for person in range(8):
        write_person(study, noise, person, kind)
    if kind == "mesh":
        mesh = ["--mesh", *(write_sheet(study.root / f"{side}.surf.gii") for side in "LR")]
    study.table("participants.tsv", {"participant_id": range(8), "kind": ["<b>", "&"] * 4})
    study.analyse("participant", "--baseline", 70, *mesh)
    study.analyse("participant", "--reports-only", "--participant-label", 0)
    study.analyse(
        "group",
        "--group-column",
        "kind",
        "--multipath-smoothness",
        0.005,
        5,
        1,
        "--multipath-clusters",
        2,
        REPORT,
    )
    for owner in ("sub-0", "group"):
        text = text_of(study.results, owner)
        for part in text[: text.index("Warnings")].split("Change points"):
            assert re.search(r"rose by [\d.]+% at (88|89|90|91|92) s", part)
        page = visit(study.results / f"{owner}.html")
        assert page.title().startswith(owner)
        if kind == "regions":
            assert f"{HOSTILE} rose by" in page.locator("#findings dd").first.inner_text()
    where = "timeline" if kind in ("regions", "parcels") else "maps"
    wanted = {f"hewma_{where}", f"episodes_{where}", "episodes_curves", "episodes_people"}
    assert figures(study.results, "group") >= wanted


@pytest.mark.parametrize("inference", ["calibrated", "paper"])
def test_finding_nothing_is_a_result(study, noise, inference):
    for person in range(6):
        study.bold(person, noise(3, 3, 2, 80))
    study.analyse("participant", "--baseline", 80, "--alpha", 1e-6, "--inference", inference)
    study.analyse("participant", "--reports-only", "--participant-label", 0)
    study.analyse("group", REPORT)
    for owner, method in (("sub-0", "ewma"), ("group", "hewma")):
        assert "None of 18 voxels left the baseline" in text_of(study.results, owner)
        assert "None of 18 voxels had an episode" in text_of(study.results, owner)
        assert figures(study.results, owner) >= {f"{method}_p", f"{method}_charts", "episodes_p"}


def test_warnings_failures_and_motion_are_told_until_they_are_mended(study, noise):
    values, motion = noise(4, 90), np.zeros((6, 90))
    values[:, 50:70] += 80
    motion[0, 50:] = 2
    study.regions("01", values, "task-a_run-1")
    study.confounds("01", dict(zip(MOTION, motion, strict=True)), "task-a_run-1")
    study.regions("01", noise(4, 90), "task-a_run-2").write_text("")
    options = "participant", "--methods", "ewma", "--confounds", "none", REPORT
    assert study.run(*options) == 65
    text = text_of(study.results, "sub-01")
    assert "the baseline is a guess" in text
    assert "Responses may be motion: 100% of onsets" in text
    assert re.search("run-2 failed.*the file is empty", text)

    before = study.files()
    shutil.rmtree(study.results / "sub-01/figures")
    assert boldwhen("absent", study.results, "participant", "--reports-only") == 0
    assert files(study.results) == before
    study.regions("01", noise(4, 90), "task-a_run-2")
    study.analyse(*options[:-1])
    assert not list(study.results.rglob("*.html")) + list(study.results.rglob("*.png"))
    study.analyse(*options)
    assert "failed" not in text_of(study.results, "sub-01")


def test_a_figure_that_fails_loses_nothing_else(study, noise, monkeypatch):
    values = noise(4, 90)
    values[:, 50:70] += 80
    study.regions("01", values)
    monkeypatch.setattr(section, "_timeline", lambda *_: 1 / 0)
    study.analyse("participant", "--baseline", 70, REPORT)
    assert "ZeroDivisionError" in (study.results / "sub-01.html").read_text()
    assert "ewma_charts" in figures(study.results, "sub-01")
    assert len(study.read("*ewma_clusters.tsv")) == 4


def test_the_methods_text_has_the_settings_that_ran(study, noise):
    for person in ("01", "02"):
        study.bold(person, noise(3, 3, 3, 80))
    options = "--methods", "ewma", "--ewma-lambda", 0.35, "--noise-model", "ar1"
    study.analyse("participant", "--baseline", 70, "--smoothing-fwhm", 5, *options)
    study.analyse("group", "--methods", "hewma", "--permutations", 1234)
    text, entries = ((study.results / f"logs/CITATION.{x}").read_text() for x in ("md", "bib"))
    assert all(x in text for x in ("5 mm FWHM", "lambda 0.35 and AR(1)", "1,234 flips", "70 s"))
    assert re.findall(r"@\w+\{(\w+)", entries) == ["desikan2006", "lindquist2007", "smith2009"]
    assert study.run("group", "--reports-only", "--no-report") == 64
    assert boldwhen(study.root, study.root / "nothing", "group", "--reports-only") == 66
