"""A methods paragraph with its references, from the settings in the results' sidecars."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from bidsapp.errors import UserError
from bidsapp.report.designs import DESIGN_WRITERS, columns, compares, conditions, knows_designs
from bidsapp.report.reading import Stored, find_results, owners, setting
from bidsapp.settings import BAYES_OPTIONS

Keys = Mapping[str, Any]

_DRIFT = {
    "none": "No drift",
    "settling": "A linear drift with an early exponential decay",
    "pfm": "A quartic drift with one cycle of a sine and a cosine",
}


def citation_files(root: Path) -> dict[str, str]:
    """`CITATION.md` and `.bib`, for all the results in a folder."""
    found = [one for owner in owners(root) for one in find_results(root, owner)]
    if not (paragraphs := describe(found)):
        return {}
    cited = references(paragraphs)
    text = ["# Methods", *paragraphs, "## References", "\n".join(f"- {x}" for x, _ in cited)]
    return {
        "CITATION.md": "\n\n".join(text) + "\n",
        "CITATION.bib": "\n\n".join(x for _, x in cited) + "\n",
    }


def describe(results: Iterable[Stored]) -> list[str]:
    """A paragraph for each way in which data were prepared, and for each way a method ran."""
    paragraphs: set[tuple[int, str]] = set()
    for stored in results:
        level = "" if "sub" in stored.destination.entities else "group "
        for desc in ["scaled", *stored.methods]:
            # Another job may be replacing its own results.
            with suppress(UserError, OSError):
                if level + desc in _WRITERS and (keys := stored.sidecar(desc)):
                    for name in [*DESIGN_WRITERS] * bool(level) + [level + desc]:
                        paragraphs.add((list(_WRITERS).index(name), _WRITERS[name](keys)))
    return [text for _, text in sorted(paragraphs) if text]


def references(paragraphs: Iterable[str]) -> list[tuple[str, str]]:
    """Those that the paragraphs cite, as text and as BibTeX."""
    text, found = " ".join(paragraphs), []
    for entry in (
        files(__package__).joinpath("assets/references.bib").read_text("utf-8").split("\n\n")
    ):
        cited, plain, bibtex = entry.strip().split("\n", 2)
        if cited.removeprefix("% ") in text:
            found.append((plain.removeprefix("% "), bibtex))
    return found


def _preparation(keys: Keys) -> str:
    source = {
        "events": "until the first event that was not rest",
        "guess": "by a guess, as nothing stated it",
    }
    baseline = source.get(keys["BaselineSource"]) or f"as {setting(keys, 'baseline') or 0:g} s"
    steps = [f"They had been denoised by {keys['DenoisedBy']}."] if "DenoisedBy" in keys else []
    if fwhm := setting(keys, "smoothing_fwhm"):
        steps.append(f"Images were smoothed within the mask by a Gaussian of {fwhm:g} mm FWHM.")
    if atlas := setting(keys, "atlas"):
        steps.append(f"They were averaged within the regions of {atlas}.")
    if crop := setting(keys, "crop"):
        steps.append(f"Only {crop[0]:g} to {crop[1]:g} s were analysed.")
    steps.append(f"The baseline was set {baseline}.")
    if keys["Units"] == "percent":
        steps.append("Series were scaled to percent.")
    named = setting(keys, "confounds")
    own = [
        x
        for x in keys.get("Confounds", ())
        if not x.startswith(("censored_", "cardiac_", "respiratory_"))
    ]
    if own:
        steps.append(
            f"Confounds ({', '.join(named) if named else 'six motion parameters'}) were "
            "fitted together with the response."
        )
    if setting(keys, "physio"):
        steps.append(
            "Two harmonics of each recorded physiological phase were fitted (RETROICOR; "
            "Glover et al., 2000)."
        )
    if "MissingVolumes" in keys:
        steps.append(
            "Volumes that had been removed, interpolated or blanked kept their place in time, "
            "and each had a regressor of its own."
        )
    if "CensoredVolumes" in keys and (
        setting(keys, "fd_threshold") or "scrubbing" in (named or ())
    ):
        steps.append(
            "Volumes with framewise displacement over "
            f"{setting(keys, 'fd_threshold') or 0.5:g} mm each had a regressor of their own."
        )
    return f"Data were analysed with boldwhen {keys['SoftwareVersion']}. " + " ".join(steps)


def _drift(keys: Keys, auto: str = "linear") -> str:
    model = keys.get("Drift") or setting(keys, "detrend").replace("auto", auto)
    return f"{_DRIFT.get(model, f'A {model} drift')} was modelled."


def _noise(keys: Keys) -> str:
    model = setting(keys, "noise_model")
    return {"white": "white", "arma11": "ARMA(1,1)"}.get(model) or f"AR({model[-1]})"


def _published(keys: Keys) -> bool:
    return bool(setting(keys, "inference") == "paper")


def _fdr(keys: Keys) -> str:
    return f"Maps were thresholded at a false discovery rate of {setting(keys, 'alpha'):g}."


def _flips(keys: Keys) -> str:
    return (
        f"flipping the signs of whole participants (up to {setting(keys, 'permutations'):,} flips)"
    )


def _compared(keys: Keys) -> str:
    """The test of a newer result has a paragraph of its own."""
    if "Drift" in keys and compares(keys) and setting(keys, "detrend") == "auto":
        return " In comparisons, from which shared drift cancels, the decay was not modelled."
    if knows_designs(keys) or not (names := columns(keys)):
        return ""
    return f" Effects of {', '.join(names)} were tested by flipping the signs of residuals."


def _times(keys: Keys, interval: str) -> str:
    """How `ewma` or `hewma` was timed. Results from before `episodes` hold one sharp epoch."""
    if "Timing" in keys:
        return (
            "onset, duration and effect were those of the first episode of a curve that was "
            "fitted with drift and confounds, and could be gradual or repeated."
        )
    return f"onset and duration came from a joint fit of one epoch{interval}."


def _episode_fit(keys: Keys) -> str:
    curved = (
        ", and polynomials up to the fourth degree were added where they improved the fit enough"
        if setting(keys, "detrend") == "auto"
        else ""
    )
    baseline = (
        "No baseline was assumed."
        if keys["BaselineSource"] == "guess"
        else f"No onset could lie before {keys['BaselineEnd']:g} s."
    )
    return (
        "Series that passed were fitted with a sum of episodes, each a rise and a fall with "
        "gamma-shaped edges, whose number was chosen by penalised likelihood. "
        f"{_drift(keys).removesuffix('.')}{curved}. {baseline} An episode's start and onset are "
        "when the fitted curve passed 10% and 50% of its height, and its duration runs until the "
        "curve was back through 50%."
    )


def _episodes(keys: Keys) -> str:
    return (
        "Each run's episodes, of any number and either sign, were found with boldwhen's own "
        "episodes method. A series was tested by the likelihood ratio of its best candidate "
        "responses, with a noise spectrum whose prior was learned from the whole run, against "
        f"simulated noise. {_fdr(keys)} {_episode_fit(keys)} Intervals of 95% came from the delta "
        "method, and from scans of the likelihood at sharp edges."
    )


def _group_episodes(keys: Keys) -> str:
    combined = " Each participant's runs were first averaged." * setting(keys, "combine_runs")
    measures = (
        " Comparisons sought episodes in the difference itself. Where the pooled data responded, "
        "they also tested onset, peak, duration, height and area, each estimated in every run by "
        "one linearised step from the expected curve."
    )
    return (
        f"Episodes shared by {len(keys['Participants'])} participants, of any number and either "
        "sign, were found with boldwhen's own episodes method, from "
        f"{keys['AnalysedTimes'][0]:g} to {keys['AnalysedTimes'][1]:g} s.{combined} Each "
        "participant's height was estimated for each candidate response, and the largest t "
        f"statistic over candidates was tested by {_flips(keys)}. {_fdr(keys)} "
        f"{_episode_fit(keys)} The fit was of the time course that participants share, and its "
        f"noise and 95% intervals came from the spread between them.{_compared(keys)}"
        f"{measures * (knows_designs(keys) and compares(keys))}"
    )


def _ewma(keys: Keys) -> str:
    test = (
        "The test and the zero-crossing onset were as published."
        if _published(keys)
        else "Departing from the paper, the largest departure over time was tested against a "
        f"bootstrapped null, and {_times(keys, ' with drift and confounds')}"
    )
    return (
        "Each run's departures from baseline were found with EWMA control charts (Lindquist "
        "et al., 2007), "
        f"with lambda {setting(keys, 'ewma_lambda'):g} and {_noise(keys)} noise. "
        f"{_drift(keys)} {test} {_fdr(keys)}"
    )


def _hewma(keys: Keys) -> str:
    test = (
        "The test and the zero-crossing onset were as published."
        if _published(keys)
        else "Departing from the paper, the largest departure over time was tested by "
        f"{_flips(keys)}, and {_times(keys, ', with a bootstrap interval')}"
    )
    combined = " Each participant's runs were first averaged." * setting(keys, "combine_runs")
    return (
        f"Changes shared by {len(keys['Participants'])} participants were found with HEWMA "
        "(Lindquist et al., "
        f"2007), from {keys['AnalysedTimes'][0]:g} to {keys['AnalysedTimes'][1]:g} s with a "
        f"baseline until {keys['BaselineEnd']:g} s, "
        f"lambda {setting(keys, 'ewma_lambda'):g} and {_noise(keys)} noise.{combined} "
        f"{_drift(keys)} {test} {_fdr(keys)}{_compared(keys)}"
    )


def _multipath(keys: Keys) -> str:
    how = {"mple": "penalised likelihood", "mle": "maximum likelihood", "smoothed": "smoothed EM"}
    either = " or the episodes method" * ("Registered" in keys and not _published(keys))
    screen = {"hewma": f"where HEWMA{either} found a change", "none": "in every series"}
    where = screen.get(own := setting(keys, "multipath_screen"), f"within {own}")
    validated = ", with a cross-validated penalty" * keys.get("CrossValidated", False)
    registered = (
        " Departing from the paper, where the response was gradual or repeated "
        f"({keys.get('Registered', 0):,} series), each participant was instead timed by "
        "registration to the group's curve, and the distributions are those of the first episode."
    )
    return (
        f"Distributions of onset and duration between people were estimated {where}, by the "
        "multi-path model "
        f"(Robinson et al., 2010) with {setting(keys, 'multipath_states')} states and "
        f"{how[setting(keys, 'multipath_estimator')]}{validated}, and clustered by a hidden "
        f"Markov random field.{registered * bool(keys.get('Registered'))}"
        f"{_compared_timing(keys)}"
    )


def _compared_timing(keys: Keys) -> str:
    if not (knows_designs(keys) and compares(keys)):
        return ""
    both = " One model was fitted to both conditions." * bool(conditions(keys))
    return (
        f"{both} Comparisons were of each participant's onset, duration and response, corrected "
        "for their shrinkage towards the group, in series that were not chosen by the difference. "
        "Durations counted only up to a horizon for which nearly everyone was followed."
    )


def _pfm(keys: Keys) -> str:
    solver = (
        "ridge regression, with each volume tested against the baseline"
        if keys["Solver"] == "ridge"
        else (
            f"the lasso ({setting(keys, 'pfm_model')} model, {setting(keys, 'pfm_penalty')} "
            "penalty)"
        )
    )
    as_published = _published(keys) and keys["Solver"] == "ridge"
    events = (
        "Tests were as published."
        if as_published
        else "Departing from the paper, the threshold for events was set by simulating null runs."
    )
    return (
        "Brief events were found by paradigm free mapping (Caballero Gaudes et al., 2011), "
        "deconvolving the "
        f"{setting(keys, 'hrf')} response by {solver}. {_drift(keys, 'pfm')} {_fdr(keys)} {events}"
    )


def _group_pfm(keys: Keys) -> str:
    returning = (
        " A coincidence was listed only if the signal returned after it, since the edges of a "
        "lasting change also deconvolve into events."
    )
    rates = " Comparisons were of each participant's events a minute."
    return (
        "Participants' events (Caballero Gaudes et al., 2011) were tested for coincidence "
        "within 2 s, against "
        f"{setting(keys, 'permutations'):,} circular shifts.{returning * ('SetAside' in keys)}"
        f"{rates * (knows_designs(keys) and compares(keys))}"
    )


def _fir(keys: Keys) -> str:
    how = {
        "fgls": (
            f"feasible generalised least squares with {setting(keys, 'fir_noise')} noise estimates"
        )
        + (" as published" if _published(keys) else " corrected for the design"),
        "ols": "ordinary least squares",
        "newey-west": "ordinary least squares with Newey-West errors",
    }[setting(keys, "fir_estimator")]
    basis = f", held to the basis {own}" if (own := setting(keys, "fir_basis")) != "none" else ""
    return (
        f"Responses were estimated at delays from {keys['Delays'][0]:g} to "
        f"{keys['Delays'][-1]:g} s (Burock and Dale, 2000){basis}, "
        f"by {how}, and given F tests. {_drift(keys)} {_fdr(keys)}"
    )


def _group_fir(keys: Keys) -> str:
    return (
        "Participants' response curves (Burock and Dale, 2000) were averaged, and tested by "
        f"{_flips(keys)}.{_compared(keys)}"
    )


def _bayes(keys: Keys) -> str:
    own = {name.removeprefix("bayes_"): setting(keys, name) for name in BAYES_OPTIONS}
    priors = f"the priors of {own['priors']}" if own["priors"] else "default priors"
    more = ", negative responses" * own["negative"] + ", varying epochs" * own["varying"]
    noise = "white" if _published(keys) else _noise(keys).replace("ARMA(1,1)", "AR(3)")
    factors = "BIC" if own["factors"] == "bic" else "the Laplace approximation"
    chains = (
        f" Up to {own['sample']:,} series that may respond were sampled by reversible-jump MCMC, "
        f"aiming at an effective sample size of {own['ess']}."
    )
    return (
        f"A Bayesian response model (Genovese, technical report) was fitted with {priors}, "
        f"{own['activation']} activation, {own['shape']} shape parameters, {own['overlap']} "
        f"overlap{more}, a spline drift with {own['knots']} knots and {noise} noise. Posterior "
        f"modes were averaged over sub-models by {factors}.{chains * bool(own['sample'])}"
    )


def _group_bayes(keys: Keys) -> str:
    if knows_designs(keys):
        return (
            "Population means and SDs of the Bayesian response model's effects (Genovese, "
            "technical report) came from estimates that no prior had shrunk, and means were tested "
            f"by {_flips(keys)}. What had only a posterior mean was described, and not tested."
        )
    return (
        "Population means and SDs came from participants' posterior means and variances "
        f"(Genovese, technical report).{_compared(keys)}"
    )


_WRITERS: dict[str, Callable[[Keys], str]] = {
    **{"scaled": _preparation, "episodes": _episodes, "ewma": _ewma, "pfm": _pfm},
    **{"fir": _fir, "bayes": _bayes, **DESIGN_WRITERS, "group episodes": _group_episodes},
    **{"group hewma": _hewma, "group multipath": _multipath, "group pfm": _group_pfm},
    **{"group fir": _group_fir, "group bayes": _group_bayes},
}
