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
    "state": _probability("Probability of the active state, in a mixture of two states"),
    "episodes": Quantity("Number of spells in which that probability is above a half"),
    "longest": _time("Length of the longest of those spells"),
}
_GROUP_CHANGES = {
    **_CHANGES,
    "effectlow": Quantity("Lower end of the effect's 95% interval", SIGNAL, math.nan),
    "effecthigh": Quantity("Upper end of the effect's 95% interval", SIGNAL, math.nan),
    "pfwe": _probability("Two-sided p-value, corrected for the search over space and time"),
    "chart": Quantity("EWMA of the group's time course, less its baseline mean", SIGNAL),
}


def _compared(stat: str, what: str, units: str) -> dict[str, Quantity]:
    return {
        stat: Quantity(f"The contrast's difference or slope in {what}", units, math.nan),
        f"{stat}p": _probability(f"Two-sided p-value for {what}, by sign flips"),
        f"{stat}q": _probability(f"The p-value for {what}, adjusted for the false discovery rate"),
    }


STATS: Mapping[str, Mapping[str, Quantity]] = {
    "ewma": _CHANGES,
    "hewma": _GROUP_CHANGES,
    "published": {
        **_GROUP_CHANGES,
        "t": Quantity("Peak of the chart's T after the baseline"),
        "effect": Quantity("The chart at that peak, after drift and confounds are removed", SIGNAL),
        "onset": _time("First volume after the last zero crossing, where q is at most alpha"),
        "duration": _time("Time spent out of control"),
        "outofcontrol": Quantity("Number of volumes at which T is beyond its critical value"),
        "critical": Quantity("Critical value of T at alpha, corrected for the search over time"),
        "df": Quantity("Satterthwaite's degrees of freedom"),
        "onsetsigns": _time("When significantly many participants have crossed their baseline"),
    },
    "timing contrast": {
        **_compared("onset", "participants' onsets", "s"),
        **_compared("duration", "participants' durations", "s"),
        **_compared("responders", "the probability of a response", "1"),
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
        "after": Quantity("Their level after the response, less their baseline", SIGNAL),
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


REGION = Quantity("Name of the region; for images, the number of the cluster")
LABEL = Quantity("Index in the dseg table; 0 for none")
_PARTICIPANT = Quantity("The participant")
_CLUSTER = Quantity("Number of the cluster, by size and then by peak")
_SIZE = Quantity("Number of voxels or regions")


def _segments(description: str, kind: str) -> TableKind:
    index, name = Quantity("The value in the dseg image"), Quantity("A name for it")
    return TableKind(description, {"index": index, "name": name, "size": _SIZE, **STATS[kind]})


def _change_tables(kind: str) -> dict[str, TableKind]:
    return {
        "clusters": TableKind(
            "Connected voxels of tthresh with one sign, or single regions. Place and tests are "
            "those of the peak; effect and times are medians",
            {
                "cluster": _CLUSTER,
                "region": REGION,
                **{axis: Quantity(f"The peak's {axis} coordinate", "mm") for axis in "xyz"},
                "size": _SIZE,
                **STATS[kind],
            },
        ),
        "dseg": _segments("K-means classes of timing, with their means", kind),
        "weights": TableKind(
            "Case weights: in each region, or over all voxels and in each cluster",
            {
                "participant_id": _PARTICIPANT,
                "region": REGION,
                "weight": Quantity("The participant's share of the group's weight"),
            },
        ),
    }


TABLES: Mapping[str, Mapping[str, TableKind]] = {
    **{kind: _change_tables(kind) for kind in ("ewma", "hewma", "published")},
    "timing contrast": {
        "clusters": TableKind(
            "The contrast in the timing of each multi-path cluster's mean series",
            {"region": REGION, **STATS["timing contrast"]},
        ),
    },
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
        "dseg": _segments("Clusters of like timing, with the means of their maps", "multipath"),
        "timeseries": TableKind(
            "Each cluster's probability that a participant is in the new state",
            {"time": _time("Time of the volume")},
        ),
        "distributions": TableKind(
            "Distributions of responders' onsets and durations, averaged in each cluster",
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
                "participant_id": _PARTICIPANT,
                "region": REGION,
                "onset": _time("Posterior mean onset, given a response"),
                "duration": _time("Posterior mean duration, given a response"),
                "probability": _probability("Probability that the participant responded"),
            },
        ),
    },
}
