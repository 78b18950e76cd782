"""What lies round the methods' sections: the title, the participants, files and the page's size."""

import re

import numpy as np
import pytest

from bidsapp.report import size
from tests.report.pages import HOSTILE, text_of
from tests.studies import MOTION, REPORT, succeed

pytestmark = pytest.mark.usefixtures("short_null")

EPISODES = "--baseline", 60, "--methods", "episodes"
FMRIPREP = {"Name": "fMRIPrep - fMRI PREProcessing workflow", "GeneratedBy": [{"Name": "fMRIPrep"}]}


def write_person(study, noise, person, run="task-a", height=60):
    values = noise(3, 90)
    values[0, 50:70] += height
    return study.regions(person, values, run)


@pytest.mark.parametrize(
    ("description", "raw", "title"),
    [
        ({"Name": HOSTILE}, None, HOSTILE),
        (FMRIPREP, None, "Task a"),
        (FMRIPREP, "Ketamine", "Ketamine"),
    ],
)
def test_the_title_names_the_study_and_not_its_pipeline(
    study, noise, tmp_path, description, raw, title
):
    write_person(study, noise, "01")
    keys = {"BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    study.json("dataset_description.json", description | keys)
    if raw:
        (tmp_path / "raw").mkdir()
        (tmp_path / "raw/dataset_description.json").write_text(
            f'{{"Name": "{raw}", "BIDSVersion": "1.9.0"}}'
        )
    study.analyse("participant", *EPISODES, *["--raw-dir", tmp_path / "raw"] * bool(raw))
    succeed("absent", study.results, "participant", "--reports-only")
    assert text_of(study.results, "sub-01").startswith(f"sub-01 · {title} {title} When the brain")


def test_the_table_has_everyone_and_links_to_their_pages(study, noise, visit):
    for person in range(1, 9):
        motion = np.zeros((6, 90))
        motion[0, 20:] = 2 * (person == 2)
        write_person(study, noise, person, height=60 * (person != 3))
        study.confounds(person, dict(zip(MOTION, motion, strict=True)))
    write_person(study, noise, 8, "task-b").write_text("")
    options = "--confounds", "none", "--fd-threshold", 0.5, "--dummy-scans", 2, "--alpha", 0.001
    assert study.run("participant", *EPISODES, *options) == 65
    study.analyse("participant", "--reports-only", "--participant-label", 2)
    group = "group", "--methods", "episodes", "--participant-label", *range(1, 8), REPORT
    study.analyse(*group)

    page = visit(study.results / "group.html")
    table = page.locator("#participants")
    headings = table.locator("th").all_inner_texts()
    cells = (row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all())
    listed = [dict(zip(headings, texts, strict=True)) for texts in cells]
    assert [row["Participant"] for row in listed] == [f"sub-{x}" for x in (*range(1, 9), 8)]
    rows = {row["Participant"]: row for row in listed}
    assert [row["In the group"] for row in listed] == ["yes"] * 7 + ["no", "failed"]
    censored = study.read("sub-2*quality_timeseries.tsv")["censored"].sum()
    assert censored > 0
    assert rows["sub-1"]["Volumes kept"] == "88 of 90"
    assert rows["sub-2"]["Volumes kept"] == f"{88 - censored} of 90"
    assert (rows["sub-2"]["Max FD (mm)"], rows["sub-2"]["Mean FD (mm)"]) == ("2.00", "0.02")
    assert (rows["sub-1"]["Episodes"], rows["sub-3"]["Episodes"]) == (
        "1 region; r0 rose at 100 s",
        "none",
    )
    table.locator("summary").last.click()
    assert "the file is empty" in table.locator("tbody tr").last.inner_text()
    assert table.locator("a").evaluate_all("all => all.map(x => x.href)") == [
        (study.results / "sub-2.html").as_uri()
    ]

    study.analyse("participant", "--reports-only", "--participant-label", 1)
    study.analyse(*group)
    assert 'href="sub-1.html"' in (study.results / "group.html").read_text()


@pytest.mark.parametrize(("owner", "most"), [("sub-01", 5e6), ("group", 10e6)])
def test_each_figure_has_a_caption_and_files_and_the_page_is_small(reported, owner, most):
    page = (reported / f"{owner}.html").read_text()
    links = re.findall(r'href="([^"#]*/figures/[^"]*)"', page)
    assert {reported / link for link in links} == set((reported / owner / "figures").iterdir())
    assert [link.removesuffix("png") + "svg" for link in links[::2]] == links[1::2]
    assert len(re.findall(r"<figcaption>\w+ \w", page)) == page.count("<figure") > 10
    assert len(page.encode()) < most


def test_a_page_that_is_too_large_gives_up_what_its_files_hold(study, noise, visit, monkeypatch):
    for run in range(1, 4):
        values = noise(8, 8, 4, 90)
        values[:3, :3, :2, 50:70] += 60
        study.bold("01", values, f"task-a_run-{run}")
    study.analyse("participant", *EPISODES, REPORT)
    path, findings = study.results / "sub-01.html", text_of(study.results, "sub-01")
    whole, files = path.read_text(), set(study.files())
    heavy = sum(map(len, re.findall(r'src="data:[^"]*"', whole)))
    monkeypatch.setattr(size, "PARTICIPANT_BYTES", most := len(whole) - heavy)
    study.analyse("participant", "--reports-only")
    assert path.stat().st_size <= most
    assert set(study.files()) == files
    text = text_of(study.results, "sub-01")
    assert text.partition("Warnings")[0] == findings.partition("Warnings")[0]
    assert "The slice viewer is left out" in text
    page = visit(path)
    assert page.get_by_role("link", name="SVG").count() == whole.count(">SVG<")
    assert page.locator("#part1 [data-widget=explorer] button.lane").count() > 0
