"""The maps and tables of `multipath`."""

from bidsapp.outputs.catalogue import (
    PARTICIPANT,
    REGION,
    SIGNAL,
    TIME,
    Quantity,
    TableKind,
    compared,
    probability,
    seconds,
    segments,
)

STATS = {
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
    "timing contrast": {
        **compared("onset", "participants' onsets", "s"),
        **compared("duration", "participants' durations, each counted up to the horizon", "s"),
        "horizon": seconds("How long after their onsets nine in ten responders are still followed"),
        **compared("responders", "the share who respond", "1"),
    },
}
TABLES = {
    "multipath": {
        "dseg": segments(
            "Clusters of like timing, with the means of their maps", STATS["multipath"]
        ),
        "timeseries": TableKind(
            "Each cluster's probability that a participant is in the new state", {"time": TIME}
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
                "time": TIME,
                "observed": Quantity("The responders' mean, less drift and confounds", SIGNAL),
                "fitted": Quantity("The curve that each participant is timed by", SIGNAL),
            },
        ),
        "episodes": TableKind(
            "Each participant's timing in each of the group's episodes",
            {
                "participant_id": PARTICIPANT,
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
                "participant_id": PARTICIPANT,
                "region": REGION,
                "onset": seconds("Their onset, given a response"),
                "duration": seconds("Their duration, given a response"),
                "probability": probability("Probability that the participant responded"),
            },
        ),
    },
    "timing contrast": {
        "clusters": TableKind(
            "The contrast in the timing of each multi-path cluster's mean series",
            {"region": REGION, **STATS["timing contrast"]},
        ),
        "participants": TableKind(
            "Each participant's first episode in each condition, from one fit to both",
            {
                "participant_id": PARTICIPANT,
                "side": Quantity("The condition: a level of --within"),
                "region": REGION,
                "onset": seconds("Their onset, given a response"),
                "duration": seconds("Their duration within the run, given a response"),
                "probability": probability("Probability that the participant responded"),
            },
        ),
    },
}
