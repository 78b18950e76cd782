import doctest
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bidsapp import api
from bidsapp.data.methods import job_settings
from bidsapp.data.options import Role, options_of
from bidsapp.options.values import option_actions
from bidsapp.runtime.errors import UserError
from tests.studies import MOTION

MANUAL = Path(__file__).parents[2] / "docs/python.md"


def test_the_manuals_examples(study, noise):
    study.regions("01", noise(2, 100))
    study.table("task-a_events.tsv", {"onset": [20, 70, 130], "duration": 1, "trial_type": "tone"})
    folders = {"fmriprep": study.root, "results": study.results}
    failed, tried = doctest.testfile(
        str(MANUAL), module_relative=False, globs=folders, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert (failed, tried > 20) == (0, True)


def test_results_are_the_command_lines(study, noise, rng):
    values, motion = noise(4, 4, 3, 100), rng.standard_normal((100, 6))
    values[:2, ..., 60:80] += 50
    values[3, 3, 2] = 0
    path = study.bold("01", values, StartTime=0.5)
    study.confounds("01", dict(zip(MOTION, motion.T, strict=True)))
    study.analyse("participant", "--baseline", 90, "--smoothing-fwhm", 3)
    run = api.Run(nib.load(path), 2, start_time=0.5, confounds=motion)
    options = {"baseline": 90, "smoothing_fwhm": 3}
    for method, stat in ((api.ewma, "onset"), (api.ewma, "p"), (api.pfm, "t")):
        ours, theirs = (
            method(run, **options)[stat],
            study.read(f"*stat-{stat}_desc-{method.__name__}*.gz"),
        )
        assert_allclose(np.nan_to_num(ours), np.nan_to_num(theirs), rtol=1e-4, atol=1e-5)


def test_every_option_that_changes_a_result_is_a_keyword():
    keywords, declared = set(api.Options.__annotations__), options_of(job_settings())
    assert {name for name, x in declared.items() if x.role != Role.JOB} <= keywords
    assert keywords <= set(option_actions())
    with pytest.raises(TypeError, match="no option 'basline'"):
        api.ewma(api.Run(np.ones((1, 9)), 2), basline=3)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda x: api.ewma(api.Run(x, 2), baseline=10), "the baseline has 5 volumes"),
        (lambda x: api.ewma(api.Run(x, 2), alpha=3), "between 0 and 1"),
        (lambda x: api.ewma(api.Run(x, 2000)), "not plausible"),
        (lambda x: api.ewma(api.Run(x[0], 2)), r"shape \(90,\)"),
        (lambda x: api.ewma(api.Run(x, 2, confounds=x)), "each of its 90 volumes"),
        (lambda x: api.hewma([api.Run(x, 2), api.Run(x, 2), api.Run(x, 1)]), "^run 3: its TR"),
        (lambda x: api.ewma([api.Run(x, 2)] * 2), "it takes a single run"),
        (lambda x: api.hewma(api.Run(x, 2)), "a group needs several participants"),
        (lambda x: api.ewma(api.Run(x, 2), fd_threshold=0.5), "reads its confounds"),
        (lambda x: api.ewma(api.Run(x, 2), physio=True), "reads its recordings"),
        (lambda x: api.ewma(api.Run(x, 2, confounds=["a"] * 90)), "not a table of numbers"),
        (lambda x: api.pfm(api.Run(pd.DataFrame({"time": x[0]}), 2)).plot(), "^run 1: .* a clock"),
        (lambda x: api.ewma(x), r"Give each as Run\("),
        (lambda x: api.ewma(api.Run("bold.nii", 2)), "its data are a path"),
        (lambda x: api.ewma(api.Run(x, 2), confounds=x.T), "belongs in its Run"),
        (lambda x: api.ewma(api.Run(x, 2), atlas=x), "atlas: it is a ndarray"),
        (lambda x: api.ewma(api.Run(x, 2), smoothing_fwhm=4), "^run 1: .* is for images"),
        (lambda x: api.fir(api.Run(x, 2)), "no events"),
        (lambda x: api.fir(api.Run(x, 2, events=pd.DataFrame({"start": [1]}))), "no onset"),
    ],
)
def test_mistakes_are_told(noise, call, said):
    with pytest.raises(UserError, match=said):
        call(noise(2, 90))


def test_a_repeated_column_name_is_numbered_with_a_warning(noise):
    table = pd.DataFrame(noise(90, 3), columns=["a", "a", "b"])
    result = api.episodes(api.Run(table, 2), baseline=60)
    assert list(result.table().index) == ["a", "a (2)", "b"]
    assert any("another column named 'a'" in text for text in result.warnings)
