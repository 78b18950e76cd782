import pytest

from tests.levels.test_pfm_brevity import PEOPLE, VOLUMES, analyse, box, either_solver, near, plant
from tests.models.pfm.runs import response
from tests.studies import read


@either_solver
def test_neither_edge_of_a_long_block_is_listed(study, noise, solver):
    plant(study, noise, box(80, 120))
    events, aside = analyse(study, solver)
    assert events.empty
    assert near(aside, 160, "positive")
    assert near(aside, 240, "negative")


@either_solver
@pytest.mark.parametrize("sign", [1, -1])
def test_a_brief_event_on_a_plateau_is_listed(study, noise, solver, sign):
    plant(study, noise, box(70) + sign * response(VOLUMES, 120))
    events, aside = analyse(study, solver)
    assert events["peak"].tolist() == pytest.approx([240], abs=2)
    assert events["trial_type"].tolist() == ["positive" if sign > 0 else "negative"]
    assert events["size"].tolist() == [PEOPLE]
    assert near(aside, 140, "positive")


@either_solver
@pytest.mark.parametrize("steps", [1, 4])
def test_a_step_elsewhere_does_not_hide_a_brief_event(study, noise, solver, steps):
    plant(study, noise, response(VOLUMES, 110), *[box(112)] * steps)
    events, aside = analyse(study, solver)
    assert events["peak"].tolist() == pytest.approx([220], abs=4)
    share = study.read("task-a_contrast-event01_desc-pfm_stats.tsv")["frequency"]
    assert (share[:3] == 1).all()
    assert not share[3:].any()
    assert [note["PartlyListed"] for note in near(aside, 220, "positive")] == [True]


@either_solver
def test_events_in_different_places_and_close_repeats_are_listed(study, noise, solver):
    for person in range(PEOPLE):
        values = noise(PEOPLE, VOLUMES)
        values[person] += 100 * sum(response(VOLUMES, onset) for onset in (100, 108, 116))
        study.regions(person, values)
    events, _ = analyse(study, solver)
    rises = events[events["trial_type"] == "positive"]
    assert rises["peak"].tolist() == pytest.approx([200, 216, 232], abs=2)


@either_solver
def test_real_rest_with_a_step_and_a_brief_event(study, data, solver):
    paths = sorted(data.glob("rest-tissue/sub-*/func/*seg-*_timeseries.tsv"))[:20]
    signal = box(80, 240, 240) + response(240, 160)
    for person, path in enumerate(paths):
        values = read(path).to_numpy().T
        study.regions(person, values + 5 * values.std(axis=1, keepdims=True) * signal)
    events, aside = analyse(study, solver)
    assert events["peak"].tolist() == pytest.approx([320], abs=2)
    assert near(aside, 160, "positive")
