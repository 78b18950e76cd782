import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bidsapp.platforms import brainlife
from bidsapp.platforms.staging import stage
from bidsapp.runtime.errors import UsageError
from tests.platforms.commands import ON_PATH, ROOT, stand_in
from tests.studies import MOTION, read_one


@pytest.fixture
def task(study, noise, rng, monkeypatch):
    """A task's folder, with the inputs of config.json.sample."""
    config = json.loads((ROOT / "config.json.sample").read_text())
    values = noise(4, 4, 4, 120)
    values[:2, ..., 80:100] += 60
    study.image(config["bold"], values, header_step=1)
    study.image(config["mask"], np.ones((4, 4, 4)))
    study.table(config["regressors"], dict(zip(MOTION, rng.normal(0, 0.01, (6, 120)), strict=True)))
    monkeypatch.chdir(study.root)
    return config


def product():
    return [
        (entry["type"], entry["msg"])
        for entry in json.loads(Path("product.json").read_text())["brainlife"]
    ]


def test_main_runs_a_brainlife_task_and_no_value_reaches_a_shell(study, task):
    task["_inputs"][0]["meta"]["task"] = "$(touch ran)`touch ran`; touch ran"
    shutil.move(task["mask"], mask := "inputs/a b;$(touch ran).nii.gz")
    study.json("config.json", task | {"mask": mask, "overwrite": False, "crop": None})
    subprocess.run([ROOT / "main"], check=True, env=ON_PATH)
    assert not list(study.root.rglob("ran"))
    assert any(kind == "success" and "at 160 s" in text for kind, text in product())
    assert Path("product.json").stat().st_size < 4000
    page = Path("output/sub-01.html").read_bytes()
    assert (
        Path("report/html/index.html").read_bytes()
        == Path("report/index.html").read_bytes()
        == page
    )
    keys = read_one(study.root / "output", "*stat-p_desc-ewma*.json")
    assert (keys["RepetitionTime"], keys["Confounds"]) == (2, MOTION)


def test_several_participants_get_their_own_masks_and_a_group(study, task):
    masks = [
        str(study.image(f"inputs/{x}.nii", np.arange(64).reshape(4, 4, 4) < x)) for x in (60, 50)
    ]
    described = [
        {"id": key, "meta": {"subject": person, "RepetitionTime": "2"}}
        for key, people in (("bold", ["s_1", "s_2"]), ("mask", ["s_2", "s_1"]))
        for person in people
    ]
    given = {"bold": [task["bold"]] * 2, "mask": masks, "_inputs": described, "no_report": True}
    study.json("config.json", given | {"methods": ["ewma"], "baseline": 100})
    assert brainlife.main() == 0
    assert read_one(study.root / "output", "sub-s1*mask.nii.gz").sum() == 50
    assert read_one(study.root / "output", "*stat-pfwe_desc-hewma*.json")["Participants"] == [
        "sub-s1",
        "sub-s2",
    ]


@pytest.mark.parametrize(
    ("change", "code", "said"),
    [
        ({"bold": None}, 66, "names no bold"),
        ({"bold": "absent.nii"}, 66, "no such file"),
        ({"a<b>&amp;": 3}, 64, "'a<b>&amp;' is not an option"),
        ({"output_location": "elsewhere"}, 64, "is not an option"),
        ({"_inputs": [{"id": "bold", "meta": "01"}]}, 64, "not as brainlife writes it"),
        ({"baselin": 3}, 64, "'baselin' is not an option"),
        ({"baseline": "1 --overwrite"}, 64, "is not a number above 0"),
        ({"crop": ["0", "--help"]}, 64, "Give 2 numbers"),
        ({"_inputs": []}, 65, "ended with code 65"),
    ],
)
def test_a_bad_config_is_told_in_the_product(study, task, change, code, said):
    study.json("config.json", task | change)
    assert brainlife.main() == code
    assert product()[0][0] == "error"
    assert said in product()[0][1]


def test_a_reports_text_reaches_the_product_as_the_reader_sees_it(study, task):
    brainlife._tell(
        brainlife._messages('<section id="warnings"><li>p &lt; 0.05 &amp;amp; &lt;b&gt;</li>')
    )
    assert product() == [("warning", "p < 0.05 &amp; <b>")]


def test_absent_files_and_the_t1ws_session_bring_warnings_and_not_failure(study, task):
    task["_inputs"][0] |= {"keys": ["bold", "events"]}
    task["_inputs"][0]["meta"]["session"] = "drug"
    task["_inputs"][2]["meta"]["session"] = "anatomy"
    Path(task["mask"]).unlink()
    given = {"events": "inputs/bold/events.tsv", "methods": "ewma", "no_report": True}
    study.json("config.json", task | given)
    assert brainlife.main() == 0
    assert (
        read_one(study.root / "output", "*ses-drug*stat-p_desc-ewma*.json")["Confounds"] == MOTION
    )
    warnings = " ".join(text for kind, text in product() if kind == "warning")
    assert all(part in warnings for part in ("mask.nii.gz", "events.tsv", "ses-anatomy"))


def test_timing_metadata_reach_the_sidecar_even_if_typed_as_text(task):
    typed = {"VolumeTiming": "[0, 2.5]", "SliceTimingCorrected": "True", "StartTime": ".5"}
    kept = {"SliceTiming": [0, 1], "SliceEncodingDirection": "k-", "DelayTime": 0}
    task["_inputs"][0]["meta"] = typed | kept | {"RepetitionTime": "", "EchoTime": 0.03}
    stage(task, Path("bids"))
    expected = {"VolumeTiming": [0, 2.5], "SliceTimingCorrected": True, "StartTime": 0.5}
    assert read_one(Path("bids"), "*bold.json") == expected | kept


def described(key, text):
    """An entry of _inputs, from such words as session=1."""
    meta = {"subject": "01"} | dict(word.split("=") for word in text.split())
    origin = {name: meta.pop(name) for name in ("task_id", "dataset_id") if name in meta}
    return {"id": key, "meta": meta, **origin}


@pytest.fixture
def paired(tmp_path, monkeypatch):
    """Stages runs and companions, and gives the number of each run's, and the warnings."""
    monkeypatch.chdir(tmp_path)

    def staged(runs, key, companions, absent=None):
        config, warnings = {"_inputs": []}, []
        for name, texts in (("bold", runs), (key, companions)):
            config[name] = [f"{name}{number}" for number in range(len(texts))]
            config["_inputs"] += [described(name, text) for text in texts]
            for number, path in enumerate(config[name]):
                if (name, number) != (key, absent):
                    Path(path).write_text(str(number))
        stage(config, Path("bids"), warnings.append)
        links = sorted(path for path in Path("bids").rglob("*") if path.is_symlink())
        return [int(path.read_text()) for path in links if "_bold" not in path.name], warnings

    return staged


@pytest.mark.parametrize(
    ("runs", "key", "companions", "expected", "warned"),
    [
        (["run=1", "run=2"], "regressors", ["run=2", "run=1"], [1, 0], 0),
        (["session=2 acq=mb run=2"], "regressors", ["session=1 acq=mprage run=1"], [0], 1),
        (["session=1", "session=2"], "mask", ["session=1"], [0, 0], 1),
        (["session=1", "session=2"], "regressors", ["session=1", "session=1"], [0, 1], 1),
        (["run=1 acq=a", "run=2 acq=a"], "regressors", ["run=2 acq=b", "run=1 acq=b"], [1, 0], 2),
        (
            ["session=1 task_id=a", "session=2 task_id=b"],
            "regressors",
            ["session=1 task_id=b", "session=1 task_id=a"],
            [1, 0],
            0,
        ),
        (
            ["run=1 task_id=a dataset_id=1", "run=2 task_id=b dataset_id=2"],
            "regressors",
            ["run=2 task_id=a dataset_id=3", "run=1 task_id=b dataset_id=4"],
            [1, 0],
            0,
        ),
        (["session=2"], "events", ["session=1"], [], 0),
    ],
)
def test_companions_find_their_runs(paired, runs, key, companions, expected, warned):
    found, warnings = paired(runs, key, companions)
    assert (found, len(warnings)) == (expected, warned)


@pytest.mark.parametrize(
    ("runs", "companions"),
    [
        (["session=1"], ["subject=02"]),
        (["task=a"], ["task=b"]),
        (["run=1", "run=2"], ["run=1"]),
        (["run=1", "run=2"], ["run=2", "run=3"]),
    ],
)
def test_regressors_of_another_run_are_refused(paired, runs, companions):
    with pytest.raises(UsageError, match="0 regressors inputs fit"):
        paired(runs, "regressors", companions)


def test_a_run_whose_events_are_absent_does_not_get_anothers(paired):
    assert paired(["run=1", "run=2"], "events", ["", ""], absent=0)[0] == [1]
    assert [path.name for path in Path("bids").rglob("*.tsv")] == [
        "sub-01_task-unnamed_run-2_events.tsv"
    ]


def test_main_passes_slurms_limits_into_the_image(tmp_path):
    stand_in(
        tmp_path / "image", "boldwhen-brainlife", 'echo "$SLURM_CPUS_ON_NODE $SLURM_MEM_PER_CPU"'
    )
    stand_in(tmp_path, "apptainer", f'env -i PATH="{tmp_path}/image:/usr/bin:/bin" "${{@:4}}"')
    variables = {"SLURM_CPUS_ON_NODE": "3", "SLURM_MEM_PER_CPU": "900"}
    variables["PATH"] = f"{tmp_path}:/usr/bin:/bin"
    assert subprocess.check_output([ROOT / "main"], env=variables, text=True) == "3 900\n"
