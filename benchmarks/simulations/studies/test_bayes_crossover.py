import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.levels.test_bayes import ORDER, add, stats
from tests.levels.test_bayes_groups import GROUP, MODES, PEOPLE, write_groups
from tests.report.pages import figures, text_of
from tests.studies import REPORT


def test_a_crossover_with_its_interaction(study, noise, rng):
    """r0 gains 1% a step on the drug in patients, and half that in controls. r1 gains nothing."""
    people = PEOPLE[:16]
    for number, person in enumerate([*people, "99"]):
        order, person_effect = (
            ["drug", "placebo"][:: 1 if number % 4 < 2 else -1],
            rng.normal(1, 0.5),
        )
        for session, treatment in enumerate(order[: 1 if person == "99" else 2], start=1):
            size = person_effect + (treatment == "drug") * (0.5 if number % 2 else 0.25)
            add(study, noise, person, f"ses-{session}_task-a", size)
        table = {"session_id": ["ses-1", "ses-2"], "treatment": order}
        pd.DataFrame(table).to_csv(
            study.root / f"sub-{person}/sub-{person}_sessions.tsv", sep="\t", index=False
        )
    write_groups(study, [*people, "99"])
    study.analyse("participant", *MODES, *ORDER)
    within = "--within", "treatment", "drug", "placebo", "--group-column", "group"
    study.analyse("group", *GROUP, *within, REPORT)

    def found(label):
        return stats(study, label, "task-a")

    paired, interaction = found("hardDrugVsPlacebo"), found("hardDrugVsPlaceboPatientVsControl")
    assert_allclose(paired["effect"], [2.25, 0, 0], atol=0.4)
    assert_allclose(interaction["effect"], [1.5, 0, 0], atol=0.7)
    assert max(paired["p"][0], interaction["p"][0]) < 0.01 < paired["p"][1:].min()
    assert 0 < paired["effectlow"][0] < 2.25 < paired["effecthigh"][0]
    drug, placebo = found("hardDrug")["effect"], found("hardPlacebo")["effect"]
    assert_allclose(drug - placebo, paired["effect"], atol=1e-5)
    assert_allclose((drug + placebo) / 2, found("hard")["effect"], atol=1e-5)

    steps = ("mediumVsEasy", "hardVsMedium")
    monotonic, least = (
        found("monotonicDrugVsPlacebo"),
        np.min([found(f"{step}DrugVsPlacebo")["p"] for step in steps], axis=0),
    )
    assert monotonic["p"][0] < 0.01
    assert (monotonic["p"] <= 3 * least + 1e-3).all()
    assert monotonic["effectlow"].isna().all()

    regions, extent = (
        study.read(f"task-a_desc-bayes_{x}.tsv").set_index(["group", "contrast"]).sort_index()
        for x in ("regions", "extent")
    )
    row = "drugVsPlacebo", "hard"
    assert regions.loc[row, "effect"] == pytest.approx(paired["effect"].mean(), abs=1e-5)
    assert regions.loc[("drugVsPlacebo", "monotonic"), "p"] > 0
    assert extent["p"].isna().all()
    assert extent["effect"].notna().all()
    assert study.read("task-a_contrast-hardDrugVsPlacebo_*.json")["LeftOut"] == ["sub-99"]
    assert "bayes_comparisons" in figures(study.results, "group")
    assert "hard. treatment: drug less placebo: 1 region" in text_of(study.results, "group")
