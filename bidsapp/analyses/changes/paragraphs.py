"""The methods text of `ewma` and `hewma`."""

from bidsapp.analyses.shared.paragraphs import (
    as_published,
    comparison_sentence,
    drift_sentence,
    fdr_sentence,
    noise_name,
    sign_flips,
)
from bidsapp.outputs.reader import setting
from bidsapp.report.designs import Keys


def _times(keys: Keys, interval: str) -> str:
    """How `ewma` or `hewma` was timed. Results from before `episodes` hold one sharp epoch."""
    if "Timing" in keys:
        return (
            "onset, duration and effect were those of the first episode of a curve that was "
            "fitted with drift and confounds, and could be gradual or repeated."
        )
    return f"onset and duration came from a joint fit of one epoch{interval}."


def participant(keys: Keys) -> str:
    test = (
        "The test and the zero-crossing onset were as published."
        if as_published(keys)
        else "Departing from the paper, the largest departure over time was tested against a "
        f"bootstrapped null, and {_times(keys, ' with drift and confounds')}"
    )
    return (
        "Each run's departures from baseline were found with EWMA control charts (Lindquist "
        "et al., 2007), "
        f"with lambda {setting(keys, 'ewma_lambda'):g} and {noise_name(keys)} noise. "
        f"{drift_sentence(keys)} {test} {fdr_sentence(keys)}"
    )


def group(keys: Keys) -> str:
    test = (
        "The test and the zero-crossing onset were as published."
        if as_published(keys)
        else "Departing from the paper, the largest departure over time was tested by "
        f"{sign_flips(keys)}, and {_times(keys, ', with a bootstrap interval')}"
    )
    combined = " Each participant's runs were first averaged." * setting(keys, "combine_runs")
    return (
        f"Changes shared by {len(keys['Participants'])} participants were found with HEWMA "
        "(Lindquist et al., "
        f"2007), from {keys['AnalysedTimes'][0]:g} to {keys['AnalysedTimes'][1]:g} s with a "
        f"baseline until {keys['BaselineEnd']:g} s, "
        f"lambda {setting(keys, 'ewma_lambda'):g} and {noise_name(keys)} noise.{combined} "
        f"{drift_sentence(keys)} {test} {fdr_sentence(keys)}{comparison_sentence(keys)}"
    )
