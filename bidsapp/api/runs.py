"""What a user hands to a method: runs in memory, their recordings, and atlases."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import nibabel as nib
import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.data.series import PreparedRun
from bidsapp.data.settings import Settings
from bidsapp.runtime.parallel import Workers
lazy from bidsapp.api.scans import prepare_run
lazy from bidsapp.api.workspace import Workspace


@dataclass(frozen=True)
class Recording:
    """Signals that were sampled during a run, as in a ``_physio.tsv.gz`` or ``_stim.tsv.gz``.

    Parameters
    ----------
    samples : DataFrame of shape (samples, signals)
        ``physio=True`` reads the columns ``cardiac`` and ``respiratory``, and ``pfm_compare``
        any column.
    sampling_frequency : float
        In hertz.
    start_time : float, default 0
        The time of the first sample, in seconds on the clock of the events.
    """

    samples: pd.DataFrame
    sampling_frequency: float
    start_time: float = 0.0


@dataclass(frozen=True)
class Atlas:
    """Regions with their names, for an option that takes a label image, such as ``atlas``.

    Parameters
    ----------
    image : Nifti1Image, Cifti2Image or GiftiImage
        A map of whole numbers, with 0 for no region; or 4D, with a probability map a region.
    names : mapping of int to str
        By each region's number. Probability maps are numbered in their order.
    """

    image: Any
    names: Mapping[int, str]


@dataclass(frozen=True)
class Run:
    """One run's data in memory.

    Labels are letters and digits, with or without a prefix such as ``sub-``. They are needed
    only where they tell runs apart.

    Parameters
    ----------
    data : ndarray, DataFrame, Nifti1Image, Cifti2Image, GiftiImage or SurfaceImage
        An array of shape (series, volumes); a table with a column a region; a 4D image; a dense
        or parcellated CIFTI series; one hemisphere in GIFTI; or nilearn's ``SurfaceImage``, whose
        mesh gives the neighbours.
    repetition_time : float
        Seconds between volumes.
    start_time : float, default 0
        The time of the first volume, in seconds on the clock of the events.
    mask : Nifti1Image, optional
        For a 4D image. Without it, a mask is computed.
    confounds : array_like of shape (volumes, k), or path, optional
        All are fitted, together with the response, unless the option ``confounds`` chooses among
        the columns of a DataFrame or of fMRIPrep's file. ``fd_threshold`` reads them too.
    events : DataFrame, optional
        With the columns of events.tsv, in seconds.
    recordings : Recording or sequence of Recording, optional
        For ``physio`` and ``pfm_compare``.
    participant : str or int, optional
        If no run of a group has one, each is another person's. ``fir`` and ``bayes`` take such
        runs as one person's.
    session, task, acquisition : str, optional
        The BIDS entities, which ``within`` can compare.
    run : int, optional
        Runs that nothing else tells apart are numbered in their order.
    conditions : mapping, optional
        The run's row of sessions.tsv, such as ``{"treatment": "drug"}``, for ``within``.
    space : str, optional
        Such as ``"MNI152NLin2009cAsym"``. Templates and standard meshes go by it.
    hemisphere : {"L", "R"}, optional
        For a GIFTI image whose metadata do not say.
    """

    data: Any
    repetition_time: float
    _: KW_ONLY
    start_time: float = 0.0
    mask: nib.Nifti1Image | None = None
    confounds: ArrayLike | Path | None = None
    events: pd.DataFrame | None = None
    recordings: Recording | Sequence[Recording] = ()
    participant: str | int | None = None
    session: str | int | None = None
    task: str | None = None
    acquisition: str | None = None
    run: str | int | None = None
    conditions: Mapping[str, Any] | None = None
    space: str | None = None
    hemisphere: str | None = None


def prepare(run: Run, name: Path, settings: Settings, workers: Workers) -> PreparedRun:
    """The run as the methods are given it. `name` is what errors call it."""
    with Workspace(settings.work_dir).naming_errors() as workspace:
        placed = replace(settings, bids_dir=workspace.inputs, output_dir=workspace.outputs)
        return prepare_run(run, str(name), {"sub": "1"}, workspace, placed, workers).prepared
