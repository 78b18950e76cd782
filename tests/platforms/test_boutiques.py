import json
import shlex
import subprocess

import pytest
from boutiques.invocationSchemaHandler import generateInvocationSchema
from jsonschema import Draft4Validator

from tests.platforms.commands import BIN, ON_PATH, ROOT
from tests.studies import Study, read_one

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


def test_bosh_launches_an_invocation_in_the_words_of_the_execution_spec(study, noise, tmp_path):
    raw = Study(tmp_path / "raw data", "raw")
    raw.table("task-a_events.tsv", {"onset": [70], "duration": [10], "trial_type": ["drug"]})
    for person in ("01", "02"):
        study.regions(person, noise(2, 90))
    (tmp_path / "people.txt").write_text("02\n")
    given = {"InputDataset": [str(raw.root), str(study.root)], "OutputLocation": "results"}
    given |= {"AnalysisLevel": "subject", "SubjectLabel": ["people.txt"], "Methods": ["ewma"]}
    invocation = study.json("invocation.json", given | {"NoReport": True})
    subprocess.run(
        [
            "bosh",
            "exec",
            "launch",
            "--no-container",
            "--skip-data-collection",
            DESCRIPTOR,
            invocation,
        ],
        check=True,
        cwd=tmp_path,
        env=ON_PATH | {"HOME": str(tmp_path)},
    )
    assert [path.name for path in study.results.glob("sub-*")] == ["sub-02"]
    assert "task-a_events.tsv" in str(study.read("*ewma_stats.json"))


def test_the_descriptor_has_what_the_execution_spec_requires():
    content = json.loads(DESCRIPTOR.read_text())
    inputs = {entry["id"]: entry for entry in content["inputs"]}
    flags = {
        "InputDataset": "--input-dataset",
        "OutputLocation": "--output-location",
        "AnalysisLevel": "--analysis-level",
        "Help": "--help",
        "ToolVersion": "--version",
    }
    assert {name: inputs[name]["command-line-flag"] for name in flags} == flags
    assert content["custom"]["BIDSAppSpecVersion"]
    assert inputs["AnalysisLevel"]["value-choices"] == ["subject", "dataset"]
    assert "Order matters" in inputs["InputDataset"]["description"]
    assert all(inputs[f"{name}Label"]["list"] for name in ("Subject", "Session", "Task"))
    assert inputs["InputDataset"]["list"]


@pytest.mark.parametrize(
    "value", [True, 4, 0.5, "auto", "text", [], [1], [1, 2], [1, 2, 3], ["peak"], ["a", "b", "c"]]
)
def test_the_invocation_schema_judges_options_as_boshs_own_would(value):
    content = json.loads(DESCRIPTOR.read_text())
    ours, derived = content["invocation-schema"], generateInvocationSchema(content)
    assert ours["required"] == derived["required"]
    for name, schema in derived["properties"].items():
        expected = Draft4Validator(schema).is_valid(value)
        if name == "InputDataset" and isinstance(value, str):
            expected = True
        elif schema == {"type": "integer"} and "enum" in ours["properties"][name]:
            expected = value in ours["properties"][name]["enum"]  # bosh overlooks these choices
        assert Draft4Validator(ours["properties"][name]).is_valid(value) == expected, name
