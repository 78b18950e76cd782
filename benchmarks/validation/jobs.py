"""Simulated studies that go through the command line."""

import io
import tempfile
from contextlib import contextmanager, redirect_stderr

import numpy as np

from tests.studies import MOTION, Study, read_all

VOLUMES, BASELINE, STEP = 215, 60, 2.0


@contextmanager
def quiet_study():
    """A study in a temporary folder, whose log is shown only if something fails."""
    log = io.StringIO()
    try:
        with tempfile.TemporaryDirectory() as folder, redirect_stderr(log):
            yield Study(folder)
    except AssertionError as error:
        raise RuntimeError(log.getvalue()) from error


def add_person(study, number, series, motion=None, width=10):
    """Write (voxels, volumes), in percent about 0, as an image of square slices."""
    study.bold(f"{number:03}", 1000 + 10 * series.reshape(width, width, -1, series.shape[-1]))
    if motion is not None:
        study.confounds(f"{number:03}", dict(zip(MOTION, motion.T, strict=True)))


def participants(study, *options):
    study.analyse("participant", "--baseline", STEP * BASELINE, *options)


def group_alone(study, *options):
    """The group level, after a participant level that only stores the series."""
    study.store()
    study.analyse("group", "--baseline", STEP * BASELINE, *options)


def maps(study, method, stat):
    """(maps, voxels), or (maps, voxels, volumes)."""
    found = np.array(read_all(study.results, f"*stat-{stat}_desc-{method}_statmap.nii.gz"))
    return found.reshape(len(found), -1, *found.shape[4:])
