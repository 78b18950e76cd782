"""The methods text of `fir`."""

from bidsapp.analyses.shared.paragraphs import (
    as_published,
    comparison_sentence,
    drift_sentence,
    fdr_sentence,
    sign_flips,
)
from bidsapp.outputs.reader import setting
from bidsapp.report.designs import Keys


def participant(keys: Keys) -> str:
    how = {
        "fgls": (
            f"feasible generalised least squares with {setting(keys, 'fir_noise')} noise estimates"
        )
        + (" as published" if as_published(keys) else " corrected for the design"),
        "ols": "ordinary least squares",
        "newey-west": "ordinary least squares with Newey-West errors",
    }[setting(keys, "fir_estimator")]
    basis = f", held to the basis {own}" if (own := setting(keys, "fir_basis")) != "none" else ""
    return (
        f"Responses were estimated at delays from {keys['Delays'][0]:g} to "
        f"{keys['Delays'][-1]:g} s (Burock and Dale, 2000){basis}, "
        f"by {how}, and given F tests. {drift_sentence(keys)} {fdr_sentence(keys)}"
    )


def group(keys: Keys) -> str:
    return (
        "Participants' response curves (Burock and Dale, 2000) were averaged, and tested by "
        f"{sign_flips(keys)}.{comparison_sentence(keys)}"
    )
