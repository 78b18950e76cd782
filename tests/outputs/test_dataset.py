import json
import re
import shutil
import subprocess
import sys
import zlib
from pathlib import Path
from urllib.parse import unquote, urlparse

import nibabel as nib
import numpy as np
import pytest

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Volume
from bidsapp.outputs.formats import write_volumes
from bidsapp.runtime.parallel import Workers
from tests.studies import AFFINE, SHORT, SPACE, Study, find_one, read, read_one

CHANGES = "t p q tthresh effect onset onsetlow onsethigh duration retained"
STATES = "state episodes longest"
EPISODES = """p q count start onset onsetlow onsethigh peaktime duration effect area retained misfit
    fitted"""
EPISODE_FILES = """desc-episodes_events.tsv desc-episodes_clusters.tsv desc-episodes_courses.tsv
    desc-episodes_dseg.nii.gz desc-episodes_dseg.tsv"""
RUN = f"task-drug_{SPACE}"


def names(prefix, maps, others):
    stems = [
        f"stat-{stat}_desc-{method}_statmap.nii.gz"
        for method in maps
        for stat in maps[method].split()
    ]
    found = {f"{prefix}_{name}" for name in stems + others.split()}
    return found | {name.partition(".")[0] + ".json" for name in found}


def validator_errors(root):
    command = [Path(sys.executable).with_name("bids-validator-deno"), root, "--format", "json"]
    report = json.loads(subprocess.run(command, capture_output=True).stdout)
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


def test_output_names(demo):
    def listing(folder):
        found = {path.name for path in (demo.results / folder).iterdir()}
        return {name for name in found if not re.search(r"contrast-event(?!01)", name)}

    assert listing("sub-01/func") == names(
        f"sub-01_{RUN}",
        {"ewma": f"{CHANGES} {STATES}", "episodes": EPISODES, "pfm": "activity t tthresh"},
        f"""{EPISODE_FILES}
        desc-scaled_bold.nii.gz desc-brain_mask.nii.gz desc-nuisance_design.tsv
        desc-ewma_clusters.tsv desc-pfm_timeseries.tsv desc-pfm_events.tsv
        desc-ewma_dseg.nii.gz desc-ewma_dseg.tsv desc-pfm_responses.tsv
        desc-ewma_charts.tsv desc-quality_timeseries.tsv desc-known_events.tsv
        desc-background_boldref.nii.gz""",
    ) | names(f"sub-01_{RUN}_contrast-event01", {"pfm": "peak delay"}, "")
    coincide = not read_one(demo.results, "task*desc-pfm_events.tsv").empty
    shared = names(f"{RUN}_contrast-event01", {"pfm": "frequency"}, "") if coincide else set()
    assert listing("group") == shared | names(
        RUN,
        {
            "hewma": f"{CHANGES} {STATES} pfwe ptfce cluster pdrift chart effectlow effecthigh",
            "episodes": f"{EPISODES} pfwe ptfce pdrift",
            "multipath": "onset onsetsd duration durationsd effect responders unfinished active "
            "onsetlow onsethigh responderslow respondershigh",
            "pfm": "frequency rate",
            "coverage": "count",
        },
        f"""{EPISODE_FILES} desc-multipath_episodes.tsv desc-multipath_courses.tsv
        desc-episodes_traces.tsv
        desc-hewma_clusters.tsv desc-multipath_dseg.nii.gz desc-multipath_dseg.tsv
        desc-multipath_distributions.tsv desc-multipath_participants.tsv
        desc-multipath_timeseries.tsv desc-hewma_weights.tsv
        desc-hewma_dseg.nii.gz desc-hewma_dseg.tsv
        desc-hewma_charts.tsv desc-hewma_traces.tsv desc-hewma_null.tsv
        desc-pfm_events.tsv desc-pfm_timeseries.tsv desc-pfm_participants.tsv""",
    )
    assert listing("logs") == {"CITATION.md", "CITATION.bib", "manifests"}
    top = {name for name in listing(".") if not name.startswith("sub-")}
    assert top == {"dataset_description.json", ".bidsignore", "logs", "group"}


@pytest.mark.parametrize("prefix", ["sub-03*desc-ewma", "task*desc-hewma"])
def test_maps_hold_nan_or_zero_where_there_is_no_value(demo, prefix):
    source, method = prefix.split("*")
    maps = {
        stat: read_one(demo.results, f"{source}*_stat-{stat}_{method}_statmap.nii.gz")
        for stat in CHANGES.split()
    }
    brain, found = read_one(demo.root, "sub-03*mask.nii.gz") > 0, maps["q"] <= 0.05
    assert found.any()
    for stat in ("p", "q"):
        np.testing.assert_array_equal(np.isfinite(maps[stat]), brain)
    timed = listed = found
    if method == "desc-hewma":
        ptfce = read_one(demo.results, "*_stat-ptfce_desc-hewma_statmap.nii.gz")
        np.testing.assert_array_equal(np.isfinite(ptfce), brain)
        timed = found | (ptfce <= 0.05)
        listed = read_one(demo.results, "*_stat-cluster_desc-hewma_statmap.nii.gz") > 0
        assert listed.any() and timed[listed].all()
    for stat in ("onset", "onsetlow", "onsethigh", "duration"):
        np.testing.assert_array_equal(np.isfinite(maps[stat]), timed)
    for stat in ("t", "effect"):
        np.testing.assert_array_equal(maps[stat] != 0, brain)
    np.testing.assert_array_equal(maps["tthresh"], np.where(found, maps["t"], 0))
    assert read_one(demo.results, f"{source}*{method}_clusters.tsv")["size"].sum() == listed.sum()


def test_sources_lead_to_files(demo):
    links = read(demo.results / "dataset_description.json")["DatasetLinks"]
    roots = {name: Path(unquote(urlparse(uri).path)) for name, uri in links.items()}
    for pattern, count in (
        ("sub-01*stat-p_desc-ewma*.json", 4),
        ("sub-01*stat-p_desc-episodes*.json", 4),
        ("task*stat-p_desc-hewma*.json", demo.people),
        ("task*stat-p_desc-episodes*.json", demo.people),
    ):
        sources = [uri.split(":") for uri in read_one(demo.results, pattern)["Sources"]]
        assert len(sources) == count
        assert all((roots.get(name, demo.results) / path).is_file() for _, name, path in sources)


def test_the_validator_accepts_the_demo(demo):
    assert validator_errors(demo.results) == []
    assert validator_errors(demo.root) == []


def test_the_validator_accepts_other_spaces_and_can_refuse(study, noise):
    study.bold("01", noise(3, 3, 3, 30), "ses-1_task-a_space-T1w_res-2")
    study.analyse("participant", *SHORT)
    assert validator_errors(study.results) == []
    (study.results / ".bidsignore").unlink()
    assert validator_errors(study.results) != []


@pytest.mark.parametrize("method", ["pfm", "episodes"])
def test_found_events_are_valid_in_a_raw_data_set(demo, tmp_path, noise, method):
    raw = Study(tmp_path, "raw")
    raw.image("sub-01_task-drug_bold.nii.gz", noise(2, 2, 2, 215))
    raw.json("task-drug_bold.json", {"RepetitionTime": 2.0, "TaskName": "drug"})
    table = shutil.copy(
        find_one(demo.results, f"sub-01*{method}_events.tsv"),
        raw.path("sub-01_task-drug_events.tsv"),
    )
    assert len(read(table)) > 0
    assert validator_errors(raw.root) == []
    table.write_text(table.read_text().replace("onset", "beginning"))
    assert validator_errors(raw.root) != []


def test_chunks_make_one_gzip_stream_that_nibabel_reads(tmp_path, rng):
    geometry = Volume(rng.random((70, 60, 50)) < 0.1, AFFINE)
    values, path = rng.standard_normal((geometry.count, 9), dtype="f4"), tmp_path / "a.nii.gz"
    write_volumes(
        path, values, geometry, Clock(1, 2, 21), first=6, blank=np.nan, workers=Workers(2)
    )
    expected = np.full((70, 60, 50, 21), np.nan)
    expected[geometry.mask, 6:15] = values
    np.testing.assert_array_equal(read(path), expected)
    np.testing.assert_array_equal(nib.load(path).affine, AFFINE)
    stream = zlib.decompressobj(31)
    stream.decompress(path.read_bytes())
    assert stream.eof
    assert not stream.unused_data
