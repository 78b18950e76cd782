"""--align: a clock that starts at an event."""

import numpy as np
import pytest

from tests.studies import Study

PEOPLE = [f"{number:02}" for number in range(1, 11)]
INJECTED = np.round(np.linspace(80, 171, 10), 1)
TIMES = 2.0 * np.arange(150)
QUICK = ("--permutations", 500, "--nprocs", 1)


def inject(study, person, onset, run="task-a", name="injection"):
    events = {"onset": [0, onset], "duration": [onset, 1], "trial_type": ["rest", name]}
    study.table(f"sub-{person}_{run}_events.tsv", events)


def response(onset):
    """It passes half its height 21 s after the injection, and 60 s later."""
    return np.interp(TIMES - onset, [19, 23, 79, 83], [0, 1, 1, 0])


@pytest.fixture(scope="module")
def injected(tmp_path_factory):
    """The first two regions respond. The others do not."""
    study, rng = Study(tmp_path_factory.mktemp("injected")), np.random.default_rng(0)
    for person, onset in zip(PEOPLE, INJECTED, strict=True):
        values = 1000 + 10 * rng.standard_normal((4, 150))
        values[:2] += 40 * response(onset)
        study.regions(person, values)
        inject(study, person, onset)
    study.analyse("participant", "--methods", "ewma")
    return study


def test_times_count_from_the_event(injected, capsys):
    injected.analyse("group", "--align", "Injection", *QUICK)
    assert "Give --align" not in capsys.readouterr().err
    for method in ("hewma", "episodes", "multipath"):
        stats = injected.read(f"task-a_desc-{method}_stats.tsv")
        np.testing.assert_allclose(stats["onset"][:2], 21, atol=1.5)
        np.testing.assert_allclose(stats["duration"][:2], 60, atol=3)
    sidecar = injected.read("task-a_desc-hewma_stats.json")
    assert sidecar["AlignedOn"] == "Injection"
    assert list(sidecar["AlignedOnsets"].values()) == pytest.approx(INJECTED)
    assert (sidecar["AnalysedTimes"], sidecar["BaselineEnd"]) == ([-80, 126], 0)


def test_uneven_onsets_are_pointed_out_and_aligned_results_replaced(injected, capsys):
    injected.analyse("group", "--align", "injection", "--methods", "episodes", *QUICK)
    injected.analyse("group", "--methods", "hewma", *QUICK)
    assert "from 80 to 171 s" in capsys.readouterr().err
    sidecar = injected.read("task-a_desc-hewma_stats.json")
    assert sidecar["UnevenOnsets"] == {"TrialType": "injection", "Earliest": 80, "Latest": 171}
    assert "Give --align injection" in sidecar["Warnings"][0]
    assert "AlignedOn" not in sidecar
    assert not list(injected.results.glob("group/*desc-episodes*"))
