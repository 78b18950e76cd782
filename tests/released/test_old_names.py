"""The table of moved names, used as a program written against efd8540 would use it."""

import dataclasses
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import bidsapp
from bidsapp.options import parse_settings


def test_a_program_that_builds_a_job_by_hand(study, noise):
    from bidsapp.analyses.base import Job
    from bidsapp.analyses.pfm import PFM
    from bidsapp.inputs.datasets import locate_datasets
    from bidsapp.inputs.discovery import find_runs
    from bidsapp.parallel import SERIAL
    from bidsapp.prepare.loading import load_run
    from bidsapp.prepare.run import prepare_run
    from bidsapp.settings import Settings

    values = noise(2, 100)
    study.regions("01", values)
    study.table("task-a_events.tsv", {"onset": [100], "duration": [2]})
    settings = Settings(study.root, study.results, "participant", ("01",), pfm_compare=("events",))
    (run,) = find_runs(locate_datasets(settings), settings)
    assert load_run(run, settings).values == pytest.approx(values)
    prepared = prepare_run(run, settings, SERIAL)
    assert prepared.series.geometry.noun == type(prepared.series.geometry).noun == "regions"
    assert "correlations" in PFM.run(Job(prepared, settings, SERIAL, {})).tables


def test_settings_are_one_class_that_still_takes_positions():
    from bidsapp.settings import Settings

    parsed = parse_settings(["/in", "/out", "group", "--fir-step", "1", "--session-label", "a"])
    made = Settings(Path("/in"), Path("/out"), "group", (), ("a",), fir_step=1, given=parsed.given)
    assert made == parsed == pickle.loads(pickle.dumps(made))
    assert dataclasses.replace(made, pfm_model="block").asks_for_lasso


def test_renamed_arguments_and_fields_take_their_old_names(tmp_path):
    from bidsapp.outputs.names import Destination
    from bidsapp.report.page import counted

    assert counted(1, noun="voxels") == "1 voxel"
    session = Destination(tmp_path, {"sub": "1"}, apart="fir")
    assert (session.apart, session.label) == ("fir", "sub-1_desc-fir")
    assert dataclasses.replace(session, apart="bayes").method == "bayes"
    assert session.map_path(noun="regions", method="fir", stat="p").suffix == ".tsv"


def test_a_renamed_kernel_takes_its_old_keywords():
    from bidsapp.models.bayes.background import lag_product, lagged_product

    left, right = np.arange(12.0).reshape(2, 6)
    assert lag_product(one=left, other=right, i=0, lag=1) == lagged_product(left, right, 0, 1) != 0


def test_old_modules_behave_as_modules():
    assert bidsapp.errors is import_module("bidsapp.errors") is bidsapp.runtime.errors
    everything = {}
    exec("from bidsapp.prepare.censoring import *", everything)
    assert {"censored_volumes", "spike_regressors"} <= set(everything)
    with pytest.raises(ImportError):
        from bidsapp.prepare.window import nothing  # noqa: F401
