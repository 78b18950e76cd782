"""The one preparation of a run, whether it came from files or from memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from bidsapp.data.geometry import Volume
from bidsapp.data.series import PreparedRun, Series
from bidsapp.data.settings import Settings
from bidsapp.models.arrays import BoolArray, FloatArray, even_sample
from bidsapp.models.filtering import Filtering, find_filtering
from bidsapp.models.hrf import Hrf
from bidsapp.prepare.masking import with_signal
from bidsapp.prepare.nuisance import independent, spike_regressors, too_few_left
from bidsapp.prepare.scaling import scale
from bidsapp.prepare.smoothing import smooth
from bidsapp.prepare.window import analysed_window, baseline_of
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import Workers

_SPECTRUM_SAMPLE = 500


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


def prepare_scan(scan: Scan, settings: Settings, workers: Workers) -> PreparedRun:
    """Choose the volumes and the baseline; then censor, mask, smooth and scale."""
    whole = next(iter(scan.echoes.values())).clock
    window = analysed_window(scan.path, whole, scan.dummy_scans, settings)
    baseline = baseline_of(scan.path, scan.events, whole.during(window), settings)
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
        return scale(series, window, whole.during(window).volumes_before(baseline.end))

    echoes = [scaled(path) for path in list(scan.echoes)]
    series = scan.combine(echoes, window) if scan.combine else echoes[0]
    return PreparedRun(
        *(series, confounds, scan.dummy_scans, window, baseline, scan.hrf),
        censored=censored,
        unusable=too_few_left(censored, window, scan.missing),
        details=details | _filtering(scan, series.values[:, window]),
        events=scan.events,
    )


def _filtering(scan: Scan, values: FloatArray) -> dict[str, list[str]]:
    recorded, seen = (
        scan.filtering,
        find_filtering(values[even_sample(len(values), _SPECTRUM_SAMPLE)]),
    )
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
