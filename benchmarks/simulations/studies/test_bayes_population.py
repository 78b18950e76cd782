import numpy as np
import pytest

from tests.levels.test_bayes import BAYES, ORDER, add, stats


def test_the_population_by_group_and_covariate(study, noise, rng, capsys):
    sizes, people = np.repeat([0.5, 1.0], 6), [f"{number:02}" for number in range(12)]
    for person, size in zip(people, sizes, strict=True):
        add(study, noise, person, size=size)
    table = {"participant_id": people, "span": np.repeat(["low", "high"], 6)}
    study.table("participants.tsv", table | {"age": rng.normal(30, 5, 12)})
    study.analyse("participant", *BAYES, "--bayes-sample", 0, *ORDER)
    study.analyse("group", "--methods", "bayes", "--group-column", "span", "--covariates", "age")
    each = np.array([stats(study, "hard", f"sub-{x}_task-a").iloc[0, 1:3] for x in people], float)
    found = stats(study, "hard", "task-a").iloc[0]
    estimates = [stats(study, "hard", f"sub-{x}_task-a")["estimate"][0] for x in people]
    assert found["effect"] == pytest.approx(np.mean(estimates))
    assert found["posteriormean"] == pytest.approx(each[:, 0].mean())
    assert found["posteriorsd"] ** 2 == pytest.approx(
        each[:, 0].var(ddof=1) + np.mean(each[:, 1] ** 2), 1e-5
    )
    assert stats(study, "hardLow", "task-a")["effect"][0] == pytest.approx(3, abs=0.5)
    difference = stats(study, "hardLowVsHigh", "task-a").iloc[0]
    assert (difference["effect"], difference["p"] < 0.01) == (pytest.approx(-3, abs=0.7), True)
    regions = study.read("task-a_desc-bayes_regions.tsv").set_index(["group", "contrast"])
    assert regions.loc[("high", "hard"), "effect"] == pytest.approx(2, abs=0.3)
    assert regions.loc[("age", "hard"), "p"] > 0.001

    study.analyse("participant", *BAYES, "--bayes-sample", 0, "--participant-label", "03")
    assert study.run("group", "--methods", "bayes") == 65
    assert "--bayes-control is unset in sub-03" in capsys.readouterr().err
