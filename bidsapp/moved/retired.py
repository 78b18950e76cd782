"""The entries of the table that have no counterpart today, made from what replaced them."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from bidsapp.analyses.base import load_analysis
from bidsapp.analyses.bayes.session import FIT_OPTIONS
from bidsapp.analyses.pfm.stored import EVENT_OPTIONS
from bidsapp.analyses.shared.comparing import compared_maps
from bidsapp.analyses.shared.sessions import stored_session
from bidsapp.data import methods, settings
from bidsapp.data.clock import Clock
from bidsapp.data.names import result_descs
from bidsapp.data.options import Role, options_of
from bidsapp.data.series import PreparedRun, Series
from bidsapp.data.volumes import Timing
from bidsapp.inputs.confounds import confounds_on_clock
from bidsapp.inputs.loading import load_timed
from bidsapp.inputs.nuisance import named_confounds
from bidsapp.options.parser import Add, add_options
from bidsapp.outputs.catalogue import catalogue
from bidsapp.outputs.groups.agreement import fixed_options
from bidsapp.outputs.groups.members import find_groups
from bidsapp.prepare.nuisance import independent

Settings: Any = methods.job_settings()
_POSITIONS = """bids_dir output_dir analysis_level participant_label session_label task_id space
bids_filter_file derivatives raw_dir methods baseline crop inference alpha ewma_lambda ewma_swings
noise_model neighbourhoods permutations classes random_seed hrf pfm_solver pfm_model pfm_penalty
pfm_min_cluster pfm_compare events contrast fir_window fir_step fir_estimator fir_noise fir_lags
fir_basis fir_tests fir_peak fir_restriction bayes_shape bayes_knots bayes_overlap bayes_activation
bayes_negative bayes_varying bayes_priors bayes_factors bayes_sample bayes_ess hypothesis
bayes_order bayes_control bayes_regions group_column covariates combine_runs multipath_estimator
multipath_smoothness multipath_duration multipath_states multipath_starts multipath_screen
multipath_clusters confounds detrend dummy_scans smoothing_fwhm mask atlas mesh fd_threshold physio
nprocs mem_mb work_dir dask_scheduler no_report reports_only dry_run overwrite skip_bids_validation
verbose given"""


def _take_by_position(initialise: Callable[..., None]) -> None:
    def by_position(*arguments: Any, **keywords: Any) -> None:
        initialise(**signature.bind(*arguments, **keywords).arguments)

    today = dict(inspect.signature(initialise).parameters)
    first = [today.pop(name) for name in ("self", *_POSITIONS.split())]
    first = [parameter.replace(kind=parameter.POSITIONAL_OR_KEYWORD) for parameter in first]
    vars(by_position)["__signature__"] = signature = inspect.Signature([*first, *today.values()])
    Settings.__init__ = by_position


def _group_of(member: str) -> Callable[[Add], None]:
    declared = options_of(Settings)
    names = [name for name in declared if declared[name].title == declared[member].title]
    return lambda add: add_options(add, names)


def compare_people(job: Any, comparison: Any, values: Any, weights: Any) -> Any:
    maps = compared_maps(job, comparison, values, weights)
    return maps[""], maps["p"], maps["q"]


def load_run(run: Any, settings: Any) -> Series:
    return load_timed(run, settings)[0]


def read_confounds(path: Path, volumes: int) -> Any:
    return confounds_on_clock(path, Timing.whole(Clock(0.0, 1.0, volumes)))


def choose_confounds(path: Path, table: Any, names: Any, volumes: int, further: Any = ()) -> Any:
    return independent(pd.concat([named_confounds(path, table, names, volumes), *further], axis=1))


def join_runs(runs: Any, events: Any, reach: Any, settings: Any) -> Any:
    return stored_session(runs, events).join(reach, settings)


def find_response_groups(settings: Any, method: str = "fir") -> Any:
    return find_groups(settings, method)


_take_by_position(Settings.__init__)
selection, analysis, group, preparation = map(_group_of, ("space", "alpha", "align", "mask"))
behaviour, pfm, events, fir = map(_group_of, ("nprocs", "pfm_solver", "events", "fir_step"))
bayes, questions, multipath = map(_group_of, ("bayes_ess", "hypothesis", "multipath_states"))
EWMA, PFM, FIR, BAYES = (load_analysis(x, "participant") for x in ("ewma", "pfm", "fir", "bayes"))
HEWMA, MULTIPATH = (load_analysis(x, "group") for x in ("hewma", "multipath"))
GROUP_PFM, GROUP_FIR, GROUP_BAYES = (load_analysis(x, "group") for x in ("pfm", "fir", "bayes"))
(STATS, TABLES), DESCS = catalogue(), result_descs()
Data, Prepared = TypeVar("Data"), Sequence[PreparedRun]
JOINING = tuple(methods.session_methods())
METHODS = {level: tuple(methods.stages(level)) for level in methods.LEVELS}
STORED, PREPARATION, RECORDED, GROUP_ONLY, MULTIPATH_OPTIONS = (
    tuple(options_of(Settings, *roles))
    for roles in (
        [Role.STORED],
        settings.PREPARATION,
        settings.RECORDED,
        settings.GROUP_ONLY,
        [Role.GROUP],
    )
)
OPTIONS = tuple(name for name in EWMA.options if name != "ewma_swings")
PFM_OPTIONS, PFM_ONLY = EVENT_OPTIONS, ("hrf", *(x for x in EVENT_OPTIONS if "pfm_" in x))
FIR_OPTIONS, FIR_MODEL = FIR.options, tuple(fixed_options(methods.METHODS["fir"])[1:])
BAYES_OPTIONS, BAYES_FIT = ("crop", *BAYES.options), FIT_OPTIONS
BAYES_MODEL = tuple(x for x in fixed_options(methods.METHODS["bayes"])[1:] if x in FIT_OPTIONS)
