"""Every map that a method writes, with what its sidecar says of it."""

import math
from collections.abc import Mapping

from bidsapp.outputs.catalogue import bayes, episodes
from bidsapp.outputs.catalogue.kinds import SIGNAL, Quantity, compared, probability, seconds

_CHANGES = {
    "t": Quantity("Peak of the chart's T after the baseline, with the sign of the effect"),
    "p": probability("Two-sided p-value, corrected for the search over time"),
    "q": probability("The p-value adjusted for the false discovery rate over space"),
    "tthresh": Quantity("t where q is at most alpha"),
    "effect": Quantity(
        "Height of the first episode; where q is above alpha, of the best sharp epoch", SIGNAL
    ),
    "onset": seconds("When the first episode passes half its height, where q is at most alpha"),
    "onsetlow": seconds("Lower end of the onset's 95% interval"),
    "onsethigh": seconds("Upper end of the onset's 95% interval"),
    "duration": seconds(
        "Length of that episode; a lower bound if it reaches the last analysed volume"
    ),
    "retained": probability("Share of that episode's variance that drift and confounds leave"),
    "state": probability("Probability of the active state, in a mixture of two states"),
    "episodes": Quantity("Number of spells in which that probability is above a half"),
    "longest": seconds("Length of the longest of those spells"),
}
_GROUP_CHANGES = {
    **_CHANGES,
    "effectlow": Quantity("Lower end of the effect's 95% interval", SIGNAL, math.nan),
    "effecthigh": Quantity("Upper end of the effect's 95% interval", SIGNAL, math.nan),
    "pfwe": probability("Two-sided p-value, corrected for the search over space and time"),
    "pdrift": episodes.DRIFT_P,
    "chart": Quantity("EWMA of the group's time course, less its baseline mean", SIGNAL),
}
_PFM = {
    "activity": Quantity("Deconvolved activity, for a response with a peak of 1", SIGNAL),
    "t": Quantity("Test of each volume's activity against the baseline, as a normal deviate"),
    "tthresh": Quantity("t where it passes FDR within its volume, and the cluster size"),
}


_CURVES = {
    "effect": Quantity("The response at each delay; for a match to a shape, its height", SIGNAL),
    "variance": Quantity("The squared standard error of the effect", f"{SIGNAL}^2"),
    "peaktime": seconds("The delay, from 0 s onwards, at which the response is furthest from 0"),
    "peak": Quantity("The response at that delay", SIGNAL),
    "q": _CHANGES["q"],
}

STATS: Mapping[str, Mapping[str, Quantity]] = {
    "ewma": _CHANGES,
    "hewma": _GROUP_CHANGES,
    "published": {
        **_GROUP_CHANGES,
        "t": Quantity("Peak of the chart's T after the baseline"),
        "effect": Quantity("The chart at that peak, after drift and confounds are removed", SIGNAL),
        "onset": seconds("First volume after the last zero crossing, where q is at most alpha"),
        "duration": seconds("Time spent out of control"),
        "outofcontrol": Quantity("Number of volumes at which T is beyond its critical value"),
        "critical": Quantity("Critical value of T at alpha, corrected for the search over time"),
        "df": Quantity("Satterthwaite's degrees of freedom"),
        "onsetsigns": seconds("When significantly many participants have crossed their baseline"),
    },
    "timing contrast": {
        **compared("onset", "participants' onsets", "s"),
        **compared("duration", "participants' durations, each counted up to the horizon", "s"),
        "horizon": seconds("How long after their onsets nine in ten responders are still followed"),
        **compared("responders", "the share who respond", "1"),
    },
    "pfm": _PFM,
    "published pfm": {
        **_PFM,
        "t": Quantity("Student's t of each volume's activity against the baseline (Eq. 9)"),
        "penalty": Quantity("The ridge penalty (Eq. 6)"),
    },
    "sparse pfm": {
        **_PFM,
        "t": Quantity("Each response's t in the refit, as a normal deviate. It gives no p-value"),
        "count": Quantity("Number of responses"),
        "stability": Quantity("Share of the run's random halves that show activity within 3 s"),
    },
    "pfm event": {
        "peak": Quantity("The most extreme tthresh, of the event's sign, within 2 s of the event"),
        "delay": seconds("Time of that peak, from the event's onset"),
    },
    "group pfm": {
        "frequency": probability("Share of participants in whom this place took part in an event"),
        "rate": Quantity("Participants' mean rate of such events", "1/min", math.nan),
    },
    "pfm contrast": compared("rate", "participants' rates of events", "1/min"),
    "fir": {
        **_CURVES,
        "F": Quantity("F statistic of the sidecar's Hypothesis"),
        "p": probability("Its p-value"),
        "z": Quantity("The normal deviate of p; signed and two-sided if F has one row"),
        "rho": Quantity("How much of the noise's autocorrelation is left after each further lag"),
        "autocorrelation": Quantity("The noise's autocorrelation at lag 1: (1 - lambda) rho"),
    },
    "group fir": {
        **_CURVES,
        "t": Quantity("The most extreme t over the delays from 0 s"),
        "ttime": seconds("The delay of that t, which need not be that of the peak"),
        "p": probability("Two-sided p-value by sign flips, corrected over those delays"),
        "pfwe": probability("The same, corrected over space too"),
    },
    "multipath": {
        "onset": seconds("Mean onset of the first episode, in the participants who respond"),
        "onsetlow": seconds("Lower end of the 95% interval for that mean"),
        "onsethigh": seconds("Upper end of the 95% interval for that mean"),
        "onsetsd": seconds("Standard deviation of their onsets"),
        "duration": seconds("Their mean duration, within the analysed volumes"),
        "durationsd": seconds("Standard deviation of their durations"),
        "effect": Quantity("Their mean amplitude", SIGNAL),
        "after": Quantity("Their level after the response, less their baseline", SIGNAL),
        "responders": probability("Fraction of participants who respond"),
        "responderslow": probability("Lower end of the 95% interval for that fraction"),
        "respondershigh": probability("Upper end of the 95% interval for that fraction"),
        "unfinished": probability("Probability that a response outlasts the analysed volumes"),
        "active": probability("Probability that a participant is in the new state"),
    },
    **bayes.STATS,
    **episodes.STATS,
    "coverage": {"count": Quantity("Number of participants who have a series here")},
}
