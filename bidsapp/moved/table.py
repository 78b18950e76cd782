"""Where each name of an earlier release is now. Paths leave out `bidsapp.`.

`MOVED` gives an old module's places: `module` for all its names, or `module:name,old=new` for
some, which a module that still exists must use. `RENAMED` gives, under today's module, a class's
attributes or a function's arguments as `old=new`.
"""

_ANALYSES = {
    "analyses.ewma": "EWMA",
    "analyses.multipath": "MULTIPATH",
    "analyses.multipath.analysis": "MULTIPATH",
}
for _method, _name in (("pfm", "PFM"), ("fir", "FIR"), ("bayes", "BAYES")):
    for _part in ("", ".participant", ".group"):
        _ANALYSES[f"analyses.{_method}{_part}"] = f"{_name},GROUP_{_name}"

_TYPE_VARIABLES = {
    "analyses.base": "Data",
    "levels.steps": "Data",
    "models.bayes.fit": "Record=Data",
    "models.compiled": "Function=Data",
    "models.pfm.sparse.noise": "Result=Data",
    "models.records": "Record=Data",
    "platforms.dask": "Result=Data",
    "runtime.parallel": "Item=Data,Result=Data",
}

MOVED = {
    **{module: f"moved.retired:{names}" for module, names in _TYPE_VARIABLES.items()},
    **{x: f"runtime.{x}" for x in ("caches", "console", "errors", "memory", "parallel")},
    **{module: f"moved.retired:{names}" for module, names in _ANALYSES.items()},
    **{f"report.sections.{x}": f"analyses.{x}.section" for x in ("bayes", "changes", "fir")},
    **{f"report.sections.{x}": f"analyses.{x}.section" for x in ("multipath", "pfm")},
    **{f"prepare.{x}": f"inputs.{x}" for x in ("comparisons", "echoes", "physio")},
    "analyses.bayes.tables": "analyses.bayes.participant",
    "analyses.changes": "moved.retired:OPTIONS "
    "analyses.changes.results:model_arguments,change_results,with_classes",
    "analyses.charts": "analyses.changes.charts",
    "analyses.clusters": "analyses.shared.clusters",
    "analyses.comparing": "analyses.shared.comparing moved.retired:compare_people",
    "analyses.fir.curves": "analyses.shared.sessions:warn_if_circular analyses.fir.participant",
    "analyses.fir.questions": "analyses.fir.design",
    "analyses.hewma": "moved.retired:HEWMA analyses.hewma.group:group_nuisance,warn_if_too_few",
    "analyses.multipath.comparisons": "analyses.multipath.group",
    "analyses.pfm.events": "analyses.pfm.participant",
    "analyses.states": "analyses.changes.results",
    "api.methods": "moved.retired:Data,Prepared",
    "arguments": "options.parser data.options",
    "checks": "options.checks",
    "data.posteriors": "analyses.bayes.queries:Enquiry=Queries analyses.bayes.session:BayesSession "
    "analyses.bayes.posteriors:PosteriorGroup",
    "data.responses": "analyses.fir.design analyses.fir.stored",
    "data.series": "analyses.pfm.stored:RunEvents",
    "inputs.confounds": "moved.retired:read_confounds",
    "inputs.events": "data.events:is_rest,is_task,end_of_rest",
    "inputs.files": "inputs.sidecars:merged_json,sidecar_number",
    "inputs.groups": "outputs.groups.members moved.retired:find_response_groups",
    "inputs.hypotheses": "analyses.bayes.queries",
    "inputs.presets": "inputs.confounds",
    "inputs.priors": "analyses.bayes.priors",
    "inputs.restrictions": "analyses.fir.design",
    "inputs.selection": "inputs.versions:NATIVE_SPACES,one_version_each",
    "levels.plans": "outputs.groups.plans",
    "levels.responses": "moved.retired:Data "
    "levels.group:analyse_responses=analyse_sessions,analyse_posteriors=analyse_sessions",
    "models.bayes.activation": "models.bayes.activation:set_shape=set_bell_shape,"
    "subtract_profile=subtract_activation,fill_slopes=fill_effect_slopes,"
    "add_profile_gradient=add_activation_gradient",
    "models.bayes.ascent": "models.bayes.ascent:Summit=Maximum,climb=maximise",
    "models.bayes.background": "models.bayes.background:lag_product=lagged_product,"
    "set_knots=set_drift_knots,set_noise=set_noise_parameters,misfit=gls_misfit,"
    "log_density=marginal_log_likelihood",
    "models.bayes.gradient": "models.bayes.gradient:remove_background=subtract_background",
    "models.bayes.summaries": "models.bayes.summaries:Asking=Query",
    "models.ewma.discounts": "moved.discounts moved.discounts:Usual=DiscountThresholds",
    "models.ewma.peaks": "moved.peaks",
    "models.hewma.flips": "models.inference.contrast models.inference.flips",
    "models.pfm.hrf": "models.hrf",
    "options": "data.settings:DRIFT_MODELS options.parser:Add",
    "options.adding": "options.parser data.options",
    "options.job": "data.settings:DRIFT_MODELS "
    "moved.retired:selection,analysis,group,preparation,behaviour",
    "options.methods": "moved.retired:pfm,events,fir,bayes,questions,multipath",
    "outputs.catalogue": "moved.retired:STATS,TABLES",
    "outputs.catalogue.bayes": "analyses.bayes.outputs",
    "outputs.catalogue.kinds": "outputs.catalogue",
    "outputs.catalogue.maps": "outputs.catalogue",
    "outputs.catalogue.tables": "outputs.catalogue",
    "outputs.context": "outputs.series",
    "outputs.names": "moved.retired:DESCS outputs.names:OWN_KEYS=RESULT_KEYS "
    "data.names:SCALED,NUISANCE,BRAIN,COVERAGE,QUALITY,KNOWN,BACKGROUND,sidecar_name",
    "outputs.stored": "outputs.series outputs.reader.participants",
    "outputs.stored_events": "analyses.pfm.stored",
    "outputs.stored_maps": "outputs.reader.files",
    "outputs.stored_posteriors": "analyses.bayes.stored",
    "outputs.stored_responses": "analyses.fir.stored",
    "outputs.stored_sessions": "outputs.reader.participants",
    "platforms.boutiques": "options.boutiques",
    "prepare.agreement": "outputs.groups.agreement",
    "prepare.bayes": "analyses.bayes.session",
    "prepare.censoring": "inputs.nuisance prepare.nuisance",
    "prepare.confounds": "moved.retired:choose_confounds",
    "prepare.design": "analyses.fir.design",
    "prepare.enquiry": "analyses.bayes.session analyses.bayes.queries:make_enquiry=make_queries",
    "prepare.group": "levels.group:open_group",
    "prepare.joining": "moved.retired:join_runs",
    "prepare.loading": "inputs.loading moved.retired:load_run",
    "prepare.posteriors": "analyses.bayes.posteriors",
    "prepare.recordings": "analyses.pfm.recordings",
    "prepare.responses": "analyses.fir.stored",
    "prepare.run": "levels.participant:prepare_run",
    "prepare.scaling": "prepare.run",
    "prepare.scratch": "runtime.scratch",
    "prepare.session": "analyses.fir.design",
    "prepare.smoothing": "prepare.run",
    "prepare.window": "inputs.loading:find_baseline "
    "prepare.window:bright_opening=non_steady_state_volumes",
    "report.maps": "report.viewer:palette",
    "report.pictures": "report.slices:Box,slices report.surfaces:surface_views",
    "report.plots": "report.plots:legend=with_legend",
    "report.reading": "outputs.reader.files outputs.reader.results",
    "report.sections": "",
    "report.sections.charts": "analyses.changes.figures",
    "report.sections.quality": "report.quality",
    "resources": "runtime.resources levels.preview:expected_megabytes",
    "settings": "data.options:flag moved.retired",
}

_ACTIVATION = ("set_shape", "subtract_profile", "fill_slopes", "add_profile_gradient")
_BACKGROUND = ("set_knots", "set_noise", "misfit", "log_density")
_SUMMARIES = ("Summary.empty", "summarise_chains", "summarise_modes")
RENAMED = {
    **{f"models.bayes.activation:{name}": "own=activation" for name in _ACTIVATION},
    **{f"models.bayes.background:{name}": "own=background" for name in _BACKGROUND},
    **{f"models.bayes.summaries:{name}": "asking=query" for name in _SUMMARIES},
    "analyses.bayes.session:BayesSession": "enquiry=queries",
    "analyses.changes.figures:Charts": "one=chart_of",
    "data.geometry:_Masked": "noun=element_name",
    "data.names:same_label": "one=label",
    "inputs.images:values_on_grid": "own=source_grid",
    "models.bayes.background:lag_product": "one=left other=right",
    "models.bayes.gradient:remove_background": "own=background",
    "models.ewma.baseline:Baseline": "wary_of_epochs=with_epoch_search",
    "models.inference.contrast:WeightedContrast": "own_estimates=person_estimates",
    "models.noise.mixture:NoiseMixture.posterior": "own=in_sample",
    "models.pfm.sparse.noise:Design.noise": "own=in_sample",
    "moved.peaks:PeakTest": "usual=thresholds",
    "moved.peaks:PeakTest.peaks": "own=in_sample",
    "outputs.names:Destination": "apart=method",
    "outputs.names:Destination.map_path": "noun=element_name",
    "outputs.names:Destination.series_path": "noun=element_name",
    "outputs.reader.files:values_at": "own=grid",
    "outputs.reader.participants:StoredResult": "noun=element_name",
    "outputs.reader.results:Stored": "noun=element_name",
    "prepare.alignment:same_grid": "one=frame",
    "prepare.alignment:shared_geometry": "owners=people",
    "report.page:counted": "noun=plural",
}
