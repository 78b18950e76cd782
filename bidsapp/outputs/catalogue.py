"""Every map and table that a method writes, with what its sidecar says of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

SIGNAL = "signal"
"""Stands for the units of the series."""


@dataclass(frozen=True)
class Quantity:
    description: str
    units: str = "1"
    blank: float = 0.0
    """What stands where there is no value."""


def _probability(description: str) -> Quantity:
    return Quantity(description, blank=math.nan)


def _time(description: str) -> Quantity:
    return Quantity(description, "s", math.nan)


_CHANGES = {
    "t": Quantity("Peak of the chart's T after the baseline, with the sign of the effect"),
    "p": _probability("Two-sided p-value, corrected for the search over time"),
    "q": _probability("The p-value adjusted for the false discovery rate over space"),
    "tthresh": Quantity("t where q is at most alpha"),
    "effect": Quantity("Height of the best epoch, fitted jointly with drift and confounds", SIGNAL),
    "onset": _time("Time of the first volume in the new state, where q is at most alpha"),
    "onsetlow": _time("Lower end of the onset's 95% interval"),
    "onsethigh": _time("Upper end of the onset's 95% interval"),
    "duration": _time("Length of the epoch; a lower bound if it reaches the last analysed volume"),
    "retained": _probability("Share of the epoch's variance that drift and confounds leave"),
}

STATS: Mapping[str, Mapping[str, Quantity]] = {
    "ewma": _CHANGES,
    "hewma": {
        **_CHANGES,
        "pfwe": _probability("Two-sided p-value, corrected for the search over space and time"),
        "chart": Quantity("EWMA of the group's time course, less its baseline mean", SIGNAL),
    },
    "pfm": {
        "activity": Quantity("Deconvolved activity, for a response with a peak of 1", SIGNAL),
        "t": Quantity("Test of each volume's activity against the baseline, as a normal deviate"),
        "tthresh": Quantity("t where it passes FDR within its volume, and the cluster size"),
    },
    "multipath": {
        "onset": _time("Mean onset of the participants who respond"),
        "onsetsd": _time("Standard deviation of their onsets"),
        "duration": _time("Their mean duration, within the analysed volumes"),
        "durationsd": _time("Standard deviation of their durations"),
        "effect": Quantity("Their mean amplitude", SIGNAL),
        "responders": _probability("Fraction of participants who respond"),
        "unfinished": _probability("Probability that a response outlasts the analysed volumes"),
        "active": _probability("Probability that a participant is in the new state"),
    },
    "coverage": {"count": Quantity("Number of participants who have a series here")},
}


@dataclass(frozen=True)
class TableKind:
    description: str
    columns: Mapping[str, Quantity]


REGION = Quantity("Name of the region; for images, its number in the dseg image")
_CLUSTER = Quantity("Number of the cluster, by size and then by peak")
_SIZE = Quantity("Number of voxels or regions")


def _clusters(method: str) -> TableKind:
    return TableKind(
        "Connected voxels of tthresh with one sign, or single regions. Place and tests are those "
        "of the peak; effect and times are medians",
        {
            "cluster": _CLUSTER,
            "region": Quantity("Name of the region"),
            **{axis: Quantity(f"The peak's {axis} coordinate", "mm") for axis in "xyz"},
            "size": _SIZE,
            **STATS[method],
        },
    )


TABLES: Mapping[str, Mapping[str, TableKind]] = {
    "ewma": {"clusters": _clusters("ewma")},
    "hewma": {"clusters": _clusters("hewma")},
    "pfm": {
        "timeseries": TableKind(
            "The activation time series",
            {
                "time": _time("Time of the volume"),
                "positive": Quantity("Number of voxels or regions with tthresh above 0"),
                "negative": Quantity("Number of voxels or regions with tthresh below 0"),
            },
        ),
        "events": TableKind(
            "Events found, at a threshold that at most alpha of runs without events would pass",
            {
                "onset": _time("Time of the event's first volume of deconvolved activity"),
                "duration": _time("Length of the event"),
                "trial_type": Quantity("positive for a rise in activity, negative for a fall"),
                "size": Quantity("The activation time series at the event's peak"),
                "peak": _time("Time of the volume with most evidence"),
            },
        ),
    },
    "multipath": {
        "dseg": TableKind(
            "HEWMA's clusters, with the means of their multi-path maps",
            {"index": _CLUSTER, "name": REGION, "size": _SIZE, **STATS["multipath"]},
        ),
        "distributions": TableKind(
            "Penalised distributions of responders' onsets and durations, averaged in each cluster",
            {
                "region": REGION,
                "distribution": Quantity("onset or duration"),
                "time": _time("The onset, or the duration"),
                "probability": _probability("Probability of this value, given a response"),
            },
        ),
        "participants": TableKind(
            "Each participant's timing, from a fit to each cluster's mean series",
            {
                "participant_id": Quantity("The participant"),
                "region": REGION,
                "onset": _time("Posterior mean onset, given a response"),
                "duration": _time("Posterior mean duration, given a response"),
                "probability": _probability("Probability that the participant responded"),
            },
        ),
    },
}
