"""Every table that a method writes, with what its sidecar says of it."""

from collections.abc import Mapping

from bidsapp.outputs.catalogue import bayes, episodes
from bidsapp.outputs.catalogue.kinds import SIGNAL, Quantity, TableKind, probability, seconds
from bidsapp.outputs.catalogue.maps import STATS

REGION = Quantity("Name of the region; for images, the number of the cluster")
LABEL = Quantity("Index in the dseg table; 0 for none")
_PARTICIPANT = Quantity("The participant")
_CLUSTER = Quantity("Number of the cluster, by size and then by peak")
_CHARTED = {
    "cluster": _CLUSTER,
    "time": seconds("Time of the volume"),
    "chart": Quantity("The EWMA, less its baseline mean", SIGNAL),
}
_SIDE = Quantity(
    "A condition, a group, or a covariate one SD above or below its mean. The contrast is the "
    "first less the second. In an interaction, each is of people's differences between conditions"
)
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
                "structure": Quantity("On a surface, the peak's brain structure"),
                "place": Quantity("On a surface, the peak's row in the file, from 0"),
                "size": _SIZE,
                **STATS[kind],
            },
        ),
        "charts": TableKind(
            "The control chart at each of the first clusters' peaks; with none, at the least p",
            {
                **_CHARTED,
                "observed": Quantity("The series, less nuisance and its baseline mean", SIGNAL),
                "se": Quantity("The chart's standard error, from the spread of people", SIGNAL),
                "limit": Quantity("About where the chart is significant, over time", SIGNAL),
            },
        ),
        "traces": TableKind(
            "Each participant's chart at those peaks", {**_CHARTED, "participant_id": _PARTICIPANT}
        ),
        "sides": TableKind(
            "At a contrast's peaks, the chart of each side of it",
            {
                **_CHARTED,
                "side": _SIDE,
                "se": Quantity("The chart's standard error, from the spread of people", SIGNAL),
            },
        ),
        "null": TableKind(
            "The distribution of the largest |t| over time at those peaks, under sign flips",
            {
                "cluster": _CLUSTER,
                "t": Quantity("The middle of a bin"),
                "share": Quantity("Of flips"),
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


_TIME = seconds("Time of the volume")
_COINCIDENCE = probability("Chance of so many participants at any time, with either sign")
_EVENT = Quantity("The event's label, which its maps have as their contrast")
_EVENTS = {
    "onset": seconds("Time of the event's first volume of deconvolved activity"),
    "duration": seconds("Length of the event"),
    "trial_type": Quantity("positive for a rise in activity, negative for a fall"),
    "size": Quantity("The activation time series at the event's peak"),
    "peak": seconds("Time of the event's strongest volume"),
    "event": _EVENT,
}
_PFM = {
    "timeseries": TableKind(
        "The activation time series",
        {
            "time": _TIME,
            "positive": Quantity("Number of voxels or regions with tthresh above 0"),
            "negative": Quantity("Number of voxels or regions with tthresh below 0"),
        },
    ),
    "events": TableKind(
        "The events found",
        {
            **_EVENTS,
            "displacement": Quantity(
                "Largest framewise displacement, from 2 s before the event to 8 s after it", "mm"
            ),
            "motion": Quantity("1 if that is over 0.5 mm"),
        },
    ),
    "responses": TableKind(
        "Each event's single-trial response, less drift and confounds",
        {
            "event": _EVENT,
            "series": Quantity(
                "mean, over the places in the event's peak map; or peak, its highest"
            ),
            "delay": seconds("Time from the event's onset"),
            "raw": Quantity("The response", SIGNAL),
            "filtered": Quantity("The response after a low-pass filter", SIGNAL),
        },
    ),
    "correlations": TableKind(
        "PFM against outside recordings",
        {
            "recording": Quantity("As --pfm-compare named it"),
            "series": Quantity("count, the activation time series of both signs; or mean activity"),
            "rho": probability("Spearman's correlation"),
            "p": probability("Share of circular shifts that reach it; as published, the usual p"),
            "volumes": Quantity("Number of volumes compared"),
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
        "participants": TableKind(
            "Each participant's first episode in each condition, from one fit to both",
            {
                "participant_id": _PARTICIPANT,
                "side": Quantity("The condition: a level of --within"),
                "region": REGION,
                "onset": seconds("Their onset, given a response"),
                "duration": seconds("Their duration within the run, given a response"),
                "probability": probability("Probability that the participant responded"),
            },
        ),
    },
    **dict.fromkeys(("pfm", "published pfm", "sparse pfm"), _PFM),
    "group pfm": {
        "timeseries": TableKind(
            "How many participants have an event within 2 s of each time",
            {
                "time": _TIME,
                "positive": Quantity("Number of participants with a rise"),
                "negative": Quantity("Number of participants with a fall"),
                "positivep": _COINCIDENCE,
                "negativep": _COINCIDENCE,
            },
        ),
        "events": TableKind(
            "When participants' events coincide beyond chance, and the signal then returns",
            {
                **_EVENTS,
                "size": Quantity("Number of participants at the peak"),
                "p": _COINCIDENCE,
            },
        ),
        "participants": TableKind(
            "Each participant's events",
            {
                "participant_id": _PARTICIPANT,
                "positive": Quantity("Number of rises"),
                "negative": Quantity("Number of falls"),
                "minutes": Quantity("Time that could have held an event", "min"),
                "rate": Quantity("Events of either sign", "1/min"),
            },
        ),
    },
    "fir": {
        "design": TableKind(
            "The stimuli that precede each analysed volume, in columns named condition@delay",
            {"source": Quantity("The run"), "time": _TIME},
        ),
    },
    "group fir": {
        "sides": TableKind(
            "Each side of a comparison, in the series of largest |t| among any that pass",
            {
                "side": _SIDE,
                "delay": seconds("Time from the event's onset"),
                "effect": Quantity("The side's response", SIGNAL),
                "se": Quantity("Its standard error, from the spread of people", SIGNAL),
            },
        ),
    },
    **bayes.TABLES,
    **episodes.TABLES,
    "multipath": {
        "dseg": _segments("Clusters of like timing, with the means of their maps", "multipath"),
        "timeseries": TableKind(
            "Each cluster's probability that a participant is in the new state",
            {"time": _TIME},
        ),
        "distributions": TableKind(
            "Distributions of responders' onsets and durations, averaged in each cluster",
            {
                "region": REGION,
                "distribution": Quantity("onset or duration"),
                "time": seconds("The onset, or the duration"),
                "probability": probability("Probability of this value, given a response"),
            },
        ),
        "courses": TableKind(
            "Where responses are gradual or repeated: the group's curve, with people's lags undone",
            {
                "region": REGION,
                "time": _TIME,
                "observed": Quantity("The responders' mean, less drift and confounds", SIGNAL),
                "fitted": Quantity("The curve that each participant is timed by", SIGNAL),
            },
        ),
        "episodes": TableKind(
            "Each participant's timing in each of the group's episodes",
            {
                "participant_id": _PARTICIPANT,
                "region": REGION,
                "episode": Quantity("Its number within the region, from 1"),
                "onset": seconds("Their onset, given a response"),
                "duration": seconds("Their duration, given a response"),
                "height": Quantity("Their height, by least squares at those times", SIGNAL),
                "probability": probability("Probability that the participant responded"),
            },
        ),
        "participants": TableKind(
            "Each participant's timing in the first episode of each cluster's mean series",
            {
                "participant_id": _PARTICIPANT,
                "region": REGION,
                "onset": seconds("Their onset, given a response"),
                "duration": seconds("Their duration, given a response"),
                "probability": probability("Probability that the participant responded"),
            },
        ),
    },
}
