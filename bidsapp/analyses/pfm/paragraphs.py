"""The methods text of `pfm`."""

from bidsapp.analyses.shared.paragraphs import as_published, drift_sentence, fdr_sentence
from bidsapp.outputs.reader import setting
from bidsapp.report.designs import Keys, compares, knows_designs


def participant(keys: Keys) -> str:
    solver = (
        "ridge regression, with each volume tested against the baseline"
        if keys["Solver"] == "ridge"
        else (
            f"the lasso ({setting(keys, 'pfm_model')} model, {setting(keys, 'pfm_penalty')} "
            "penalty)"
        )
    )
    published_tests = as_published(keys) and keys["Solver"] == "ridge"
    events = (
        "Tests were as published."
        if published_tests
        else "Departing from the paper, the threshold for events was set by simulating null runs."
    )
    return (
        "Brief events were found by paradigm free mapping (Caballero Gaudes et al., 2011), "
        f"deconvolving the {setting(keys, 'hrf')} response by {solver}. "
        f"{drift_sentence(keys, 'pfm')} {fdr_sentence(keys)} {events}"
    )


def group(keys: Keys) -> str:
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
