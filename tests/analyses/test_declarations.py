import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import bidsapp
from bidsapp.data.methods import LEVELS, METHODS, job_settings, stages
from bidsapp.data.options import Role, options_of
from bidsapp.levels import steps
from bidsapp.options import build_parser
from tests.released import listing


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_everything_that_a_declaration_names_is_there(method):
    parts = [x for x in (method, method.participant, method.group, method.session) if x]
    values = [getattr(part, field.name) for part in parts for field in fields(part)]
    loaded = [method.load(x) for x in values if isinstance(x, str) and x.startswith(".")]
    assert len(loaded) >= 4
    assert all(callable(x) or x.STATS for x in loaded)
    for level in (level for level in LEVELS if method.name in stages(level)):
        stage, earlier = stages(level)[method.name], list(stages(level))
        assert set(stage.ignores) <= set(options_of(method.options))
        assert set(stage.needs) <= set(earlier[: earlier.index(method.name)])


class Watched:
    """Settings that note which of their options are read."""

    def __init__(self, settings, read):
        self._settings, self._read = settings, read

    def __getattr__(self, name):
        if isinstance(derived := getattr(type(self._settings), name, None), property):
            return derived.fget(self)
        self._read.add(name)
        return getattr(self._settings, name)


def test_no_fit_reads_an_option_that_it_is_declared_to_ignore(tmp_path, monkeypatch):
    analyse, unwatched = steps._analyse, {}
    shaping = options_of(job_settings(), Role.ANALYSIS, Role.METHOD, Role.INHERITED, Role.GROUP)

    def watched(analysis, job, writer):
        read, level = set(), job.settings.analysis_level
        results = analyse(analysis, replace(job, settings=Watched(job.settings, read)), writer)
        assert read.intersection(shaping)
        unwatched[level, analysis.name] = read.intersection(shaping).difference(analysis.options)
        return results

    monkeypatch.setattr(steps, "_analyse", watched)
    study = listing.write_study(tmp_path)
    study.analyse("participant", *listing.PARTICIPANT, "--methods", "episodes")
    study.analyse("group", *listing.GROUP)
    assert unwatched == {(level, name): set() for level in LEVELS for name in stages(level)}


def test_group_episodes_are_redone_when_inference_changes_their_drift(study, noise):
    for person in "123":
        study.regions(person, noise(1, 60))
    study.store("--methods", "episodes")
    for inference, drift in (("calibrated", "settling"), ("paper", "linear")):
        study.analyse("group", "--methods", "episodes", "--inference", inference)
        assert study.read("task-a_desc-episodes_stats.json")["Drift"] == drift


def test_a_session_goes_when_the_episodes_that_it_was_fitted_to_change(study, noise):
    study.regions("01", noise(1, 100) + 80 * (np.abs(np.arange(100) - 60) < 8))
    options = "--baseline", 60, "--methods"
    study.analyse("participant", *options, "episodes")
    events = next(study.results.rglob("*desc-episodes_events.tsv"))
    study.analyse("participant", *options, "fir", "--events", events, "--fir-window", 0, 4)
    study.analyse("participant", *options, "pfm")
    assert list(study.results.rglob("*desc-fir*"))
    study.analyse("participant", *options, "episodes", "--alpha", 0.01)
    assert not list(study.results.rglob("*desc-fir*"))


def test_help_opens_with_an_example_and_a_dozen_options():
    opening, _, rest = build_parser().format_help().partition("\nselection:")
    assert "boldwhen fmriprep results participant" in opening
    assert len(re.findall(r"(?m)^  --", opening)) == 12
    assert rest.index("(pfm):") < rest.index("--pfm-solver") < rest.index("(fir):")


def test_the_rest_of_the_program_does_not_know_the_methods():
    """`episodes` is left out, since it is a plain word too. `pfm` is also a model of drift."""
    root, names = Path(bidsapp.__file__).parent, "|".join(set(METHODS) - {"episodes"})
    free = ("models", "analyses", "api", "simulate", "moved")
    paths = (path.relative_to(root) for kind in ("py", "js") for path in root.rglob(f"*.{kind}"))
    knowing = {
        path.as_posix()
        for path in paths
        if path.parts[0] not in free
        and re.search(rf"(?i)(?<![a-z])({names})(?![a-z])", (root / path).read_text("utf-8"))
    }
    assert knowing <= {"data/settings.py", "prepare/drift.py"}
