import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from bidsapp.models.episodes.result import POOR_FIT
from tests.report.pages import figures, text_of
from tests.studies import REPORT, find_one, read, succeed

ALONE = "--methods", "episodes"
TABLES = "events", "clusters"
TIMELINES = {"episodes_people", "multipath_timelines"}
TIME = 2.0 * np.arange(200)


def box(onset, duration, height=60):
    """In a signal of 1000 whose noise has an SD of 10."""
    return height * ((onset <= TIME) & (onset + duration > TIME))


@pytest.fixture
def drawn(monkeypatch):
    """The texts of each figure that is saved, in order."""
    texts, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        save(figure, *arguments, **options)
        if options["format"] == "png":
            texts.append({x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))})

    monkeypatch.setattr(Figure, "savefig", saving)
    return texts


def report_of(study, noise, patterns, poor=()):
    """The text for regions whose stored episodes are replaced by these, to test wording alone."""
    study.regions("01", noise(len(patterns), 200) + box(150, 100), names=list(patterns))
    study.analyse("participant", *ALONE, "--baseline", 60)
    events, clusters = (find_one(study.results, f"*episodes_{x}.tsv") for x in TABLES)
    rows = [
        {"region": region, "episode": number, **episode}
        for region, episodes in patterns.items()
        for number, episode in enumerate(episodes, start=1)
    ]
    pd.DataFrame(rows).to_csv(events, sep="\t", index=False)
    table = read(clusters)
    table["misfit"] = np.where(table["region"].isin(poor), POOR_FIT + 0.01, POOR_FIT)
    table.to_csv(clusters, sep="\t", index=False)
    succeed("absent", study.results, "participant", "--reports-only")
    return text_of(study.results, "sub-01")


def episode(onset, height=2.4, duration=30.2, **more):
    times = {"start": onset - 3, "onset": onset, "peak": onset + 3, "duration": duration}
    rest = {"onsetlow": onset - 2, "onsethigh": onset + 2, "unfinished": 0, "retained": 0.8}
    return times | rest | {"height": height} | more


def test_fitted_episodes_are_told(study, noise):
    after = np.maximum(TIME - 100, 0)
    responses = {
        "three": sum(box(onset, 40) for onset in (80, 180, 280)),
        "both": box(186, 40) - box(250, 40),
        "dozen": sum(box(40 + 28 * k, 12, 100) for k in range(12)),
        "drug": 250 * (np.exp(-after / 80) - np.exp(-after / 25)),
    }
    values = noise(40, 200)
    values[:4] += list(responses.values())
    study.regions("01", values, names=[*responses, *(f"rest{row}" for row in range(36))])
    study.analyse("participant", *ALONE, "--baseline", 30, REPORT)
    text = text_of(study.results, "sub-01")
    for sentence, truth, volumes in (
        (r"three rose three times, at (\d+), (\d+) and (\d+) s, by", [80, 180, 280], 1),
        (r"both rose at (\d+) s by [\d.]+%, then fell at (\d+) s by", [186, 250], 1),
        (r"dozen rose 12 times between (\d+) and (\d+) s, about every (\d+) s", [40, 348, 28], 1),
        (r"drug rose by [^A-Z]* It began at (\d+) s, and peaked at (\d+) s", [101, 142], 3),
    ):
        told = list(map(int, re.search(sentence, text).groups()))
        assert told == pytest.approx(truth, abs=2 * volumes)
    assert figures(study.results, "sub-01") >= {"episodes_curves", "episodes_timeline"}


def test_each_pattern_has_its_sentence(study, noise):
    patterns = {
        "one": [episode(100.4)],
        "slow": [episode(120, -1.26, 280, start=90.2, peak=170.7, unfinished=1, retained=0.19)],
        "three": [episode(33.2), episode(143.8), episode(267.1), episode(340, -1)],
        "again": [episode(100, 1), episode(340, 3, 60, unfinished=1, retained=0.1)],
        "turns": [episode(60 + 60 * k, 2 * (-1) ** k, 20 + k) for k in range(5)],
        "uneven": [episode(70 + 3 * k**2, duration=2) for k in range(10)],
    }
    text = report_of(study, noise, patterns)
    for sentence in (
        "one rose by 2.4% at 100 s (95%: 98 to 103 s), for 30 s.",
        "slow fell by 1.3% at 120 s (95%: 118 to 122 s), until the end of the run. It began at "
        "90 s, and reached its trough at 171 s. The episode is hard to tell from drift.",
        "three rose three times, at 33, 144 and 267 s, by 2.4%, for 30 s each; then fell at 340 s "
        "by 1%.",
        "again rose twice, at 100 and 340 s, by 1 to 3%. The last lasted until the end of the run. "
        "The episode at 340 s is hard to tell from drift.",
        "turns rose three times, at 60, 180 and 300 s, by 2%, for about 22 s each; and fell twice, "
        "at 120 and 240 s, by 2%, for about 22 s each.",
        "uneven rose 10 times between 70 and 313 s, by 2.4%, for 2 s each.",
    ):
        assert sentence in text
    assert (text.count("It began"), text.count("hard to tell"), text.count("poor")) == (1, 2, 0)


def test_a_poor_fit_is_told_in_the_sentence_the_warnings_and_the_panel(study, noise, drawn):
    text = report_of(study, noise, {"good": [episode(100)], "bad": [episode(200)]}, ["bad"])
    findings, _, rest = text.partition("Warnings")
    assert "at 200 s (95%: 198 to 202 s), for 30 s. The fit is poor" in findings
    assert findings.count("poor") == 1
    assert "The fit of the episodes is poor in bad, so" in rest
    assert "Poor fit" in drawn[0]
    assert {"good", "bad (poor fit)"} <= drawn[1]


@pytest.mark.parametrize("options", [(), ("--baseline", 60)])
def test_a_guessed_baseline_is_not_shaded(study, noise, drawn, options):
    study.regions("01", noise(2, 200) + box(150, 100))
    study.analyse("participant", *ALONE, *options, REPORT)
    curves, timeline = drawn[:2]
    assert "Fit" in curves
    for texts in (curves, timeline):
        assert any(text.startswith("Baseline") for text in texts) == bool(options)
    assert ("No baseline was assumed" in text_of(study.results, "sub-01")) != bool(options)


def test_contrasts_are_differences_and_people_have_their_own_episodes(study, noise, drawn):
    ages = np.arange(16) // 2
    for person, age in enumerate(ages):
        responses = [box(100, 60), box(200, 60) * (person % 2), box(300, 60, 10 * age)]
        study.regions(f"{person:02}", noise(3, 200) + responses)
    people = [f"sub-{person:02}" for person in range(16)]
    study.table("participants.tsv", {"participant_id": people, "kind": [*"ab"] * 8, "age": ages})
    study.analyse("participant", *ALONE, "--baseline", 60)
    study.analyse("group", *ALONE, "--group-column", "kind", "--covariates", "age", REPORT)
    text = text_of(study.results, "group")
    assert re.search(r"b less a\. .*? In r1, the difference rose by [\d.]+% at 200 s", text)
    assert re.search(r"The slope on age.*? In r2, the slope rose by [\d.]+% at 300 s", text)
    assert "from their own run alone" in text
    assert any({*people, "r0", "Rise"} <= texts for texts in drawn)
    assert any("Difference (%)" in texts for texts in drawn)
    assert "Episodes shared by 16 participants" in text
    assert "References\n\n\n" in (study.results / "logs/CITATION.md").read_text()


def test_results_from_before_episodes_are_described_as_they_were_made(study, noise):
    for person in range(8):
        study.regions(person, noise(2, 200) + box(100, 40) + box(200, 40) + box(300, 40))
    study.analyse("participant", "--methods", "ewma", "pfm", "--baseline", 80)
    study.analyse("group", "--methods", "hewma", "multipath", "pfm", REPORT)
    new = "first episode of a curve", "first of three episodes", "registration", "listed only if"
    text = text_of(study.results, "group")
    assert [phrase for phrase in new if phrase not in text] == []
    assert "one epoch" not in text
    assert figures(study.results, "group") & TIMELINES == {"episodes_people"}

    for path in study.results.glob("group/*desc-episodes_*"):
        path.unlink()
    (study.results / "group.html").unlink()
    succeed("absent", study.results, "group", "--reports-only")
    assert "Each participant's episodes." in text_of(study.results, "group")
    assert figures(study.results, "group") & TIMELINES == {"multipath_timelines"}

    for extension in ("tsv", "json"):
        find_one(study.results, f"*multipath_episodes.{extension}").unlink()
    for path in study.results.rglob("*desc-*.json"):
        keys = json.loads(path.read_text())
        for key in ("Timing", "Registered", "SetAside"):
            keys.pop(key, None)
        path.write_text(json.dumps(keys))
    (study.results / "group.html").unlink()
    succeed("absent", study.results, "group", "--reports-only")
    text = text_of(study.results, "group")
    assert [phrase for phrase in (*new, "episode") if phrase in text] == []
    assert "a joint fit of one epoch, with a bootstrap interval" in text
    assert figures(study.results, "group") & TIMELINES == {"multipath_timelines"}


def test_the_three_blocks_of_gas_open_the_report(data, tmp_path):
    for level, more in (("participant", ()), ("group", (REPORT,))):
        succeed(data / "co2", tmp_path, level, *ALONE, "--baseline", 15, *more)
    text = text_of(tmp_path, "group")
    told = re.search(r"global_signal rose three times, at (\d+), (\d+) and (\d+) s", text)
    assert list(map(int, told.groups())) == pytest.approx([33, 144, 267], abs=6)
