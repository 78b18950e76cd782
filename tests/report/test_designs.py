"""Reports of paired, aligned and compared groups."""

import re
import shutil

import numpy as np
import pytest

from bidsapp.outputs.reader.results import find_results
from bidsapp.report import plots
from bidsapp.simulate.crossover import INTERACTIONS, OPTIONS
from bidsapp.simulate.shapes import ShortBlock
from tests.report.pages import HOSTILE, figures, text_of
from tests.studies import REPORT, Study, read, succeed

PEOPLE, TIMES = 14, 2.0 * np.arange(130)
REGIONS = ["shared", "drug", "patients", "burst"]
QUICK = "--permutations", 1000, "--nprocs", 1


def write_crossover(study, levels=("drug", "placebo"), event="injection"):
    """Everyone steps up by 3% in `shared` and `drug`, 20 s after the event, for 60 s.

    On the drug that is 4% more in `drug`, and in patients 4% less in `patients`, while
    `burst` has a brief event. The last person has no placebo session, and the one before no group.
    """
    rng = np.random.default_rng(0)
    for person in range(PEOPLE):
        order = (levels[::-1] if person % 2 == 0 else levels)[: 2 - (person == PEOPLE - 1)]
        for session, level in enumerate(order, start=1):
            onset, on_drug = round(rng.uniform(70, 110), 1), level == levels[0]
            heights = np.array([[3], [3 + 4 * on_drug], [-4 * on_drug * (person >= 6)]])
            box = (onset + 20 <= TIMES) & (onset + 80 > TIMES)
            burst = 8 * on_drug * ShortBlock(3)(TIMES - onset - 100)
            percent = np.vstack([heights * box, burst]) + rng.normal(0, 0.5, (4, len(TIMES)))
            values = 1000 + 10 * percent
            study.regions(f"{person:02}", values, f"ses-{session}_task-a", REGIONS)
            events = {"onset": [onset], "duration": [0], "trial_type": [event]}
            study.table(f"sub-{person:02}_ses-{session}_task-a_events.tsv", events)
        sessions = "".join(f"ses-{x}\t{level}\n" for x, level in enumerate(order, start=1))
        path = study.root / f"sub-{person:02}/sub-{person:02}_sessions.tsv"
        path.write_text(f"session_id\ttreatment\n{sessions}")
    people = {
        "participant_id": [f"sub-{person:02}" for person in range(PEOPLE)],
        "group": ["control"] * 6 + ["patient"] * 6 + [None, "patient"],
        "age": rng.integers(20, 60, PEOPLE),
    }
    study.table("participants.tsv", people)
    study.analyse("participant", "--methods", "pfm", "fir", "--fir-window", 0, 84, "--nprocs", 1)


@pytest.fixture(scope="module")
def crossover(tmp_path_factory):
    write_crossover(study := Study(tmp_path_factory.mktemp("designs")))
    methods = "--methods", "hewma", "pfm", "fir"
    study.analyse("group", *OPTIONS, *INTERACTIONS, *methods, *QUICK, REPORT)
    return study


@pytest.fixture
def copy(crossover, study):
    shutil.copytree(crossover.root, study.root, dirs_exist_ok=True)
    shutil.copytree(crossover.results, study.results, ignore=shutil.ignore_patterns("group*"))
    return study


@pytest.fixture
def drawn(monkeypatch):
    """The figures that a report makes."""
    made, panels = [], plots.panels

    def recorded(*arguments, **more):
        made.append((found := panels(*arguments, **more))[0])
        return found

    monkeypatch.setattr(plots, "panels", recorded)
    return made


def plateaus(table, column="chart"):
    return table[table["time"].between(50, 76)].groupby(["cluster", "side"])[column].mean()


def test_findings_say_which_side_is_higher_on_the_aligned_clock(crossover):
    text = text_of(crossover.results, "group")
    findings = text[: text.index("Warnings")]
    assert "Times are seconds from each run's first injection event" in findings
    for pattern in (
        r"In drug, the signal was higher on drug than placebo, by (3.[89]|4.?[12]?)%, "
        r"from 2[0-2] s",
        r"In patients, drug less placebo was lower in patient than in control, by [34]",
        r"left the baseline in the mean of drug and placebo",
        r"injection: \d of 4 regions differ between drug and placebo, in 13 participants. In the "
        r"clearest, at drug, the response was higher on drug than placebo",
        r"Its t is most extreme, [\d.]+, after [2-7]\d s",
        r"Events a minute, drug less placebo\. Overall: .*? at burst, the rate was higher on drug",
    ):
        assert re.search(pattern, findings), pattern
    assert findings.index("differ between drug and placebo") < findings.index("left the baseline")


def test_those_who_are_left_out_are_listed_with_the_reason(crossover):
    text = text_of(crossover.results, "group")
    assert "treatment: drug less placebo Left out: sub-13 (no placebo)." in text
    assert "Left out: sub-12 (no value of group or age), sub-13 (no placebo)." in text
    assert "drug: 13 runs (6 in ses-1, 7 in ses-2); placebo: 13 runs (7 in ses-1" in text


def test_the_methods_tell_the_design_once(crossover):
    text = (crossover.results / "logs/CITATION.md").read_text()
    for words in ("aligned on their first injection", "were paired", "(HC2)"):
        assert text.count(words) == 1
    assert text.index("were paired") < text.index("HEWMA")


def test_the_sides_hold_each_conditions_and_each_groups_response(crossover):
    for label, region, expected in (
        ("drugVsPlacebo", "drug", {"drug": 7, "placebo": 3}),
        ("drugVsPlaceboPatientVsControl", "patients", {"patient": -4, "control": 0}),
    ):
        clusters, sides = (
            crossover.read(f"*contrast-{label}_desc-hewma_{x}.tsv") for x in ("clusters", "sides")
        )
        number = clusters.set_index("region")["cluster"][region]
        assert list(sides["side"].unique()) == list(expected)
        assert dict(plateaus(sides)[number]) == pytest.approx(expected, abs=0.4)
        assert plateaus(sides, "se")[number].between(0.02, 0.3).all()


def test_the_sides_of_fir_differ_by_the_contrast(crossover):
    name = "*contrast-injectionDrugVsPlacebo_"
    sides = crossover.read(name + "desc-fir_sides.tsv").pivot(index="delay", columns="side")
    effect = crossover.read(name + "stat-effect_desc-fir_timeseries.tsv")["drug"]
    np.testing.assert_allclose(
        sides["effect", "drug"] - sides["effect", "placebo"], effect, atol=1e-3
    )
    assert sides["effect", "placebo"].loc[24:76].mean() == pytest.approx(3, abs=0.3)


def test_figures_are_drawn_again_from_stored_results_alone(crossover, tmp_path, drawn):
    results = shutil.copytree(crossover.results, tmp_path / "results")
    succeed("absent", results, "group", "--reports-only")
    assert (results / "group.html").read_bytes() == (crossover.results / "group.html").read_bytes()
    assert figures(results, "group") >= {
        "hewma_drugVsPlaceboCharts",
        "fir_injectionDrugVsPlaceboSides",
    }
    legends = [
        {x.get_text() for x in legend.texts} for figure in drawn for legend in figure.legends
    ]
    for sides in ({"drug", "placebo"}, {"patient", "control"}, {"high age", "low age"}):
        assert sum(sides <= legend_texts for legend_texts in legends) == 2
    labels = {axes.get_xlabel() for figure in drawn for axes in figure.axes}
    assert "Time from injection (s)" in labels
    assert "Time (s)" not in labels


def test_known_events_are_those_that_aligned_runs_share(crossover, tmp_path):
    results = shutil.copytree(crossover.results, tmp_path / "results")
    for path in results.rglob("*desc-known_events.tsv"):
        later = read(path)["onset"][0] + 100
        path.write_text(f"{path.read_text()}{later}\t4\tflush\n240\t2\tbell\n")
    series, responses = find_results(results, "group")
    assert len(series.runs) == len(responses.runs) == 26
    np.testing.assert_allclose(plots.known_events(series), [[0, 0], [100, 104]], atol=1e-4)


def test_one_session_without_alignment_is_warned_of_and_its_groups_drawn(copy, drawn):
    options = "--session-label", 1, "--group-column", "group", "--methods", "hewma"
    copy.analyse("group", *options, *QUICK, REPORT)
    text = text_of(copy.results, "group")
    assert "Give --align injection" in text[text.index("Warnings") :]
    assert "differ between patient and control" in text
    assert "Times are seconds from" not in text
    legends = {x.get_text() for figure in drawn for legend in figure.legends for x in legend.texts}
    assert legends >= {"patient", "control", "Each run's first injection"}


def test_levels_and_trial_types_stay_text(study, visit, drawn):
    levels, event = (HOSTILE, "_$b$"), "<b>$\\frac$"
    write_crossover(study, levels, event)
    design = "--within", "treatment", *levels, "--align", event
    study.analyse("group", *design, "--methods", "hewma", "pfm", "fir", *QUICK, REPORT)
    text_of(study.results, "group")
    legends = {
        x.get_text().strip() for figure in drawn for legend in figure.legends for x in legend.texts
    }
    assert "_$b$" in legends
    page = visit(study.results / "group.html")
    assert page.title().startswith("group")
    assert f"higher on {HOSTILE} than _$b$" in page.locator("#findings").inner_text()
    assert f"Time from {event} (s)" in page.locator(".place svg").first.text_content()
