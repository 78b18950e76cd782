import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from bidsapp import __version__, caches
from bidsapp.platforms import brainlife
from tests.studies import MOTION, read_one

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
ON_PATH = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
DESCRIPTOR = ROOT / "containers/boutiques.json"


def test_the_committed_descriptor_is_current():
    assert (
        subprocess.check_output([BIN / "boldwhen", "--bids-exec-spec"]) == DESCRIPTOR.read_bytes()
    )


def test_an_invocation_built_by_bosh_runs(study, noise, tmp_path):
    study.regions("01", noise(2, 90))
    given = {"InputDataset": str(study.root), "OutputLocation": str(tmp_path / "my results")}
    given |= {"AnalysisLevel": "participant", "SubjectLabel": ["01"], "Crop": [0, 160.5]}
    invocation = study.json("invocation.json", given | {"Methods": ["ewma"], "NoReport": True})
    home = ON_PATH | {"HOME": str(tmp_path)}
    subprocess.run(["bosh", "validate", DESCRIPTOR], check=True, env=home)
    shown = subprocess.check_output(
        ["bosh", "exec", "simulate", "-i", invocation, DESCRIPTOR], env=home, text=True
    )
    subprocess.run(shlex.split(shown[shown.index("boldwhen ") :]), check=True, env=ON_PATH)
    assert read_one(tmp_path / "my results", "*ewma_stats.json")["Settings"]["crop"] == [0, 160.5]


def test_the_image_pins_every_dependency_and_has_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(
        re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "containers/requirements.txt").read_text())
    )
    for own in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dask"]):
        assert pins[own.name] in own.specifier
    assert f"ARG VERSION={__version__}\n" in (ROOT / "Dockerfile").read_text()
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_help_imports_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "run.py", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--baseline" in shown.stdout
    assert not re.search(r"\b(numpy|numba|pandas|joblib)\b", shown.stderr)


def test_caches_avoid_a_home_that_is_absent_and_a_folder_that_others_can_write(
    tmp_path, monkeypatch
):
    name = f"boldwhen-{os.getuid()}"
    (tmp_path / "file").touch()
    (tmp_path / "open" / name).mkdir(parents=True)
    (tmp_path / "open" / name).chmod(0o777)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    for home in ("file", "open"):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
        assert caches.cache_folder.__wrapped__() == tmp_path / "scratch" / name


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
        (own["type"], own["msg"])
        for own in json.loads(Path("product.json").read_text())["brainlife"]
    ]


def test_main_runs_a_brainlife_task_and_no_value_reaches_a_shell(study, task):
    task["_inputs"][0]["meta"]["task"] = "$(touch ran)`touch ran`; touch ran"
    shutil.move(task["mask"], mask := "inputs/a b;$(touch ran).nii.gz")
    study.json("config.json", task | {"mask": mask, "overwrite": False, "crop": None})
    subprocess.run([ROOT / "main"], check=True, env=ON_PATH)
    assert not list(study.root.rglob("ran"))
    assert any(kind == "success" and "at 160 s" in text for kind, text in product())
    assert Path("product.json").stat().st_size < 4000
    assert Path("report/index.html").exists()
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
        ({"mask": "absent.nii"}, 66, "no such file"),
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
