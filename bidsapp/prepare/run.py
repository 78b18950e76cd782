"""The one preparation of a run, whether it came from files or from memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from nibabel.affines import voxel_sizes
from scipy.ndimage import find_objects, gaussian_filter

from bidsapp.data.geometry import Regions, Volume
from bidsapp.data.series import PERCENT, Baseline, PreparedRun, Series
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import BoolArray, FloatArray, even_sample
from bidsapp.models.filtering import Filtering, find_filtering
from bidsapp.models.hrf import Hrf
from bidsapp.prepare.masking import with_signal
from bidsapp.prepare.nuisance import independent, spike_regressors, too_few_left
from bidsapp.prepare.window import analysed_window, baseline_of
from bidsapp.runtime import memory
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import Workers, blocks

_SPECTRUM_SAMPLE = 500
_FWHM_OVER_SD = np.sqrt(8 * np.log(2))
_MIN_REFERENCE = 5
"""With a shorter baseline, the mean of the whole window is the reference."""
_INTENSITY_RATIO = 3
"""A scanner's intensities lie more SDs above zero than this, and centred series fewer."""


@dataclass(frozen=True)
class Scan:
    """A run as it was read, with a volume at every time of its clock."""

    path: Path
    """Or whatever names it in messages."""
    echoes: dict[Path, Series]
    """Most runs have one. `prepare_scan` empties this, so that their memory is freed."""
    missing: BoolArray
    """The volumes that were removed, interpolated or blanked."""
    dummy_scans: int
    confounds: pd.DataFrame
    events: pd.DataFrame | None
    hrf: Hrf
    censored: BoolArray | None = None
    """For motion."""
    filtering: Filtering = field(default_factory=Filtering)
    """As the tool that made it recorded."""
    parcellate: Callable[[Series], Series] | None = None
    combine: Callable[[list[Series], slice], Series] | None = None
    """Makes one series of the scaled echoes."""
    baseline: Baseline | None = None
    """If its reader has found it already."""


def prepare_scan(scan: Scan, settings: Settings, workers: Workers) -> PreparedRun:
    """Choose the volumes and the baseline; then censor, mask, smooth and scale."""
    whole = next(iter(scan.echoes.values())).clock
    window = analysed_window(scan.path, whole, scan.dummy_scans, settings)
    clock = whole.during(window)
    baseline = scan.baseline or baseline_of(scan.path, scan.events, clock, settings)
    censored, confounds = scan.censored, scan.confounds
    if scan.missing.any():
        censored = scan.missing if censored is None else scan.missing | censored
    details = {} if censored is None else {"CensoredVolumes": int(censored[window].sum())}
    if censored is not None:
        confounds = pd.concat([confounds, spike_regressors(censored)], axis=1)
    confounds = independent(confounds)

    def scaled(path: Path) -> Series:
        series = with_signal(path, scan.echoes.pop(path), window)
        if settings.smoothing_fwhm and isinstance(series.geometry, Volume):
            smoothed = smooth(series.values, series.geometry, settings.smoothing_fwhm, workers)
            series = replace(series, values=smoothed)
        if scan.parcellate:
            series = with_signal(path, scan.parcellate(series), window)
        return scale(series, window, clock.volumes_before(baseline.end))

    echoes = [scaled(path) for path in list(scan.echoes)]
    series = scan.combine(echoes, window) if scan.combine else echoes[0]
    return PreparedRun(
        *(series, confounds, scan.dummy_scans, window, baseline, scan.hrf),
        censored=censored,
        unusable=too_few_left(censored, window, scan.missing),
        details=details | _filtering(scan, series.values[:, window]),
        events=scan.events,
    )


def smooth(values: FloatArray, geometry: Volume, fwhm: float, workers: Workers) -> FloatArray:
    """Each voxel of (series, volumes) as a weighted mean of the mask's, over `fwhm` millimetres."""
    mask = geometry.mask[find_objects(geometry.mask.astype(np.int8))[0]]
    sigma = fwhm / _FWHM_OVER_SD / voxel_sizes(geometry.affine)
    radius = np.minimum(np.ceil(4 * sigma), mask.shape).astype(int)

    def blurred(columns: FloatArray) -> FloatArray:
        grid = np.zeros((columns.shape[1], *mask.shape), dtype=np.float32)
        grid[:, mask] = columns.T
        grid = gaussian_filter(grid, sigma, mode="constant", radius=radius, axes=(1, 2, 3))
        return grid[:, mask].T

    weight = blurred(np.ones_like(values[:, :1]))
    spans = blocks(values.shape[1], 8)
    parts = workers.map(lambda span: blurred(values[:, span]) / weight, spans, "Smoothing")
    smoothed = memory.empty(values.shape, values.dtype)
    for span, part in zip(spans, parts, strict=True):
        smoothed[:, span] = part
    return smoothed


def scale(series: Series, window: slice, baseline: int) -> Series:
    """Bring the mean of the window's first `baseline` volumes to 100, unless it is near zero."""
    analysed = series.values[:, window]
    rest = analysed[:, :baseline] if baseline >= _MIN_REFERENCE else analysed
    reference = rest.mean(axis=1, dtype=np.float64)
    level = np.minimum(reference, analysed.mean(axis=1))
    spread = memory.by_rows(lambda rows: rows.std(axis=1), rest)
    divisible = level > spread
    intensities = np.mean(level > _INTENSITY_RATIO * spread) > 0.5
    # A dark voxel is background, but every column of a table was put there to be analysed.
    if not intensities or (isinstance(series.geometry, Regions) and not divisible.all()):
        log.info("Means are near or below zero, so the series keep their own units")
        return series
    if not divisible.all():
        log.info("%d voxels with a mean near or below zero are left out", np.sum(~divisible))
    kept = series.keep(divisible)
    factor = (100 / reference[divisible, None]).astype(np.float32)
    return replace(kept, values=memory.by_rows(np.multiply, kept.values, factor), units=PERCENT)


def _filtering(scan: Scan, values: FloatArray) -> dict[str, list[str]]:
    """Warn of temporal filters, whether recorded or seen. Gives keys for sidecars."""
    recorded = scan.filtering
    seen = find_filtering(values[even_sample(len(values), _SPECTRUM_SAMPLE)])
    found = Filtering(recorded.high_pass or seen.high_pass, recorded.low_pass or seen.low_pass)
    effects = {
        "high-pass": (found.high_pass, "lasting responses are lost, or seem to end and reverse"),
        "low-pass": (found.low_pass, "noise models misfit, so a run's p-values can be far off"),
    }
    filters = [name for name, (present, _) in effects.items() if present]
    if filters:
        message = "%s %s %s filtered: %s. Use unfiltered data if you can"
        verb = "was" if recorded == found else "seems to be"
        harm = "; ".join(effects[name][1] for name in filters)
        log.warning(message, scan.path.name, verb, " and ".join(filters), harm)
    return {"Filtered": filters} if filters else {}
