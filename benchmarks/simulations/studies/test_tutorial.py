"""The tutorial's commands run as its page gives them, and give what the page says."""

import html
import math
import re
from types import SimpleNamespace

import nibabel as nib
import pandas as pd
import pytest
from matplotlib.image import imread

from bidsapp.simulate import compare
from docs import walkthrough
from tests.harness import made_once

PAGE = walkthrough.PAGE.read_text()
PROSE = " ".join(re.sub(r"^```.*?^```", "", PAGE, flags=re.M | re.S).split())
STEPS = walkthrough.steps()
DECIMAL = re.compile(r"\d+\.\d+")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    def follow(folder):
        for number, printed in enumerate(walkthrough.run(folder).values()):
            (folder / f"printed-{number}.txt").write_text(printed)

    folder = made_once(tmp_path_factory, "tutorial", follow)
    printed = [(folder / f"printed-{number}.txt").read_text() for number in range(len(STEPS))]
    return SimpleNamespace(folder=folder, printed=dict(zip(STEPS, printed, strict=True)))


def plain(text):
    return " ".join(text.split())


def quotations(heading):
    section = PAGE.partition(f"{heading}\n")[2].partition("\n## ")[0]
    found = re.findall(r"(?:^> .*\n)+", section, flags=re.M)
    assert found
    return [plain(re.sub(r"^> ", "", text, flags=re.M)) for text in found]


def test_every_block_is_run_or_compared_but_the_installation():
    blocks = len(re.findall(r"^ *```", PAGE, flags=re.M)) // 2
    assert f"```sh\n{walkthrough.INSTALL}\n```" in PAGE
    assert blocks == 1 + len(STEPS) + sum(bool(step.shown) for step in STEPS)


def test_a_command_that_fails_is_an_error(tmp_path):
    with pytest.raises(RuntimeError, match="exited with 64"):
        walkthrough.take(walkthrough.Step("sh", "boldwhen --frobnicate\ntrue\n", ""), tmp_path)


def test_the_output_shown_is_what_is_printed(tutorial):
    """Another processor may round a decimal's last digit the other way."""
    compared = [step for step in STEPS if step.shown]
    assert compared
    for step in compared:
        shown, printed = plain(step.shown), plain(tutorial.printed[step])
        assert DECIMAL.split(shown) == DECIMAL.split(printed)
        for ours, theirs in zip(DECIMAL.findall(shown), DECIMAL.findall(printed), strict=True):
            last_digit = 10.0 ** -len(ours.partition(".")[2])
            assert float(theirs) == pytest.approx(float(ours), abs=1.5 * last_digit)


def test_the_study_is_as_described(tutorial):
    study = tutorial.folder / "study"
    runs = sorted(study.glob("sub-*/func/*_bold.nii.gz"))
    image = nib.load(runs[0])
    events = pd.read_csv(study / "task-drug_events.tsv", sep="\t", index_col="trial_type")
    assert f"{len(runs)} people" in PROSE
    assert f"{image.shape[3]} volumes, {image.header.get_zooms()[3]:g} s apart" in PROSE
    assert f"infusion at {events['onset']['infusion']:g} s" in PROSE


def test_the_findings_quoted_are_the_reports(tutorial):
    page = (tutorial.folder / "results/group.html").read_text()
    text = plain(html.unescape(re.sub(r"<[^>]*>", "", page)))
    assert [x for x in quotations("Read the report") if x not in text] == []


def test_the_methods_quoted_are_the_results(tutorial):
    text = plain((tutorial.folder / "results/logs/CITATION.md").read_text())
    assert [x for x in quotations("Write the methods") if x not in text] == []


def test_the_files_named_exist(tutorial):
    names = re.findall(r"`((?:study|results)/[^`]*|figure\.\w+)`", PROSE)
    assert walkthrough.FIGURE in names
    assert [name for name in names if not any(tutorial.folder.glob(name))] == []


def test_the_picture_has_the_saved_figures_size(tutorial):
    """Its pixels depend on the fonts. If this fails, run `make pictures`."""
    shown = imread(walkthrough.PAGE.parent / "pictures/tutorial.png")
    assert imread(tutorial.folder / walkthrough.FIGURE).shape == shown.shape


def test_the_remarks_hold(tutorial):
    study, results = tutorial.folder / "study", tutorial.folder / "results"
    table = compare.onset_table(study, results).set_index("anatomy")
    error = (table["episodes"] - table["true onset"]).abs().max(skipna=False)
    assert len(table) == 3
    assert f"within {math.ceil(error)} s in all three regions" in PROSE
    assert (table["found SD"] > table["true SD"]).all()

    events = pd.read_csv(next(results.glob("group/*desc-episodes_events.tsv")), sep="\t")
    largest = events.sort_values("region").groupby("anatomy").first()
    putamen, precuneus = largest.loc["left putamen"], largest.loc["left precuneus"]
    assert f"{putamen['onset'] - 120:.0f} s after the infusion" in PROSE
    assert precuneus["height"] < 0 < precuneus["onset"] - putamen["onset"]
