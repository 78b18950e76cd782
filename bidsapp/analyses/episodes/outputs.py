"""The maps and tables of `episodes`."""

import math
from dataclasses import replace

from bidsapp.outputs import catalogue
from bidsapp.outputs.catalogue import SIGNAL, Quantity, TableKind, probability, seconds

_MEASURES = {
    "start": seconds("When the fitted curve passes 10% of the episode's height"),
    "onset": seconds(
        "When it passes half the height; for a step, the first volume of the new state"
    ),
    "peak": seconds("Time of the extreme; for a plateau, when the curve passes 90% of the height"),
    "duration": seconds("From the onset until the curve is back through half the height"),
    "height": Quantity("The episode's extreme, less the level before it", SIGNAL),
    "area": Quantity("Between the episode's curve and the level before it", f"{SIGNAL} s"),
}
_INTERVALS = {
    f"{name}{end}": Quantity(f"{word} end of the {name}'s 95% interval", measure.units, math.nan)
    for name, measure in _MEASURES.items()
    for end, word in (("low", "Lower"), ("high", "Upper"))
}
_RETAINED = probability("Share of the episode's variance that drift and confounds leave")
_FIRST_EPISODE = {
    **{name: _MEASURES[name] for name in ("start", "onset", "duration", "area")},
    **{name: _INTERVALS[name] for name in ("onsetlow", "onsethigh")},
    **{"peaktime": _MEASURES["peak"], "effect": _MEASURES["height"], "retained": _RETAINED},
}

_STATS = {
    "p": probability("Two-sided p-value, corrected for the search over times and shapes"),
    "q": catalogue.FDR_Q,
    "pfwe": probability("The p-value corrected for the search over space too"),
    "ptfce": catalogue.TFCE_P,
    "pdrift": catalogue.DRIFT_P,
    "count": Quantity("Number of episodes, where q, or a group's ptfce, is at most alpha"),
    **{
        stat: replace(quantity, description=f"Of the first episode. {quantity.description}")
        for stat, quantity in _FIRST_EPISODE.items()
    },
    "misfit": probability("Share of the variation beyond noise that the curve does not follow"),
    "fitted": Quantity("The fitted curve, without drift and confounds", SIGNAL),
}
_TABLES = {
    "events": TableKind(
        "Each episode of each region, or of each cluster's mean series, that passes",
        {
            **_MEASURES,
            **_INTERVALS,
            "trial_type": Quantity("increase or decrease"),
            "region": catalogue.REGION,
            "episode": Quantity("Its number within the region, from 1"),
            "unfinished": Quantity(
                "1 if it outlasts the run: duration and area are then lower bounds"
            ),
            "retained": _RETAINED,
        },
    ),
    "clusters": TableKind(
        "The regions, or the clusters of like timing, that pass. Place and tests are those of "
        "the least p; count and misfit are of the mean series",
        {
            "region": catalogue.REGION,
            **{axis: Quantity(f"The {axis} coordinate", "mm") for axis in "xyz"},
            "structure": Quantity("On a surface, the brain structure"),
            "place": Quantity("On a surface, the row in the file, from 0"),
            "size": catalogue.SIZE,
            **_STATS,
        },
    ),
    "courses": TableKind(
        "The data and the fitted curve of the first regions or clusters",
        {
            "region": catalogue.REGION,
            "time": catalogue.TIME,
            "observed": Quantity("The mean series, less drift and confounds", SIGNAL),
            "fitted": _STATS["fitted"],
        },
    ),
    "traces": TableKind(
        "Each participant's series in the first regions or clusters; in a paired contrast, their "
        "difference between conditions",
        {
            "region": catalogue.REGION,
            "participant_id": catalogue.PARTICIPANT,
            "time": catalogue.TIME,
            "observed": Quantity("Their mean series, less drift and confounds", SIGNAL),
        },
    ),
    "dseg": catalogue.segments("Clusters of like timing", {}),
}

_COMPARED = {
    "onset": ("the episode's onset", "s"),
    "peaktime": ("the time of the episode's peak", "s"),
    "duration": ("the episode's duration", "s"),
    "height": ("the episode's height", SIGNAL),
    "area": ("the episode's area", f"{SIGNAL} s"),
}
_POOLED = {
    "pooledepisode": Quantity(
        "The episode of the pooled response whose measures are compared, from 1: as a rule, "
        "the first that is at least half as high as the largest"
    ),
    "pooledcluster": Quantity("The cluster of the pooled response, as the measures table has it"),
}
_SIDE = (
    "side {} of the contrast: a condition, a group, or a covariate one SD from its mean. In an "
    "interaction, it is of people's differences between conditions"
)
_SIDES = TableKind(
    "The mean course of each side of the contrast, less drift and confounds, and their difference",
    {
        "region": catalogue.REGION,
        "source": Quantity("pooled or difference: the response that the region was found in"),
        "time": catalogue.TIME,
        **{f"side{n}": Quantity(f"The course of {_SIDE.format(n)}", SIGNAL) for n in (1, 2)},
        "difference": Quantity("Side 1 less side 2", SIGNAL),
        **{
            f"{name}se": Quantity(f"Standard error of {name}, from the spread of people", SIGNAL)
            for name in ("side1", "side2", "difference")
        },
    },
)


def _differences(per: str) -> dict[str, Quantity]:
    return {
        name: quantity
        for stat, (what, units) in _COMPARED.items()
        for name, quantity in catalogue.compared(f"{stat}diff", what, units + per).items()
    }


def _measures(per: str) -> TableKind:
    values = {
        f"{stat}side{n}": Quantity(f"{what.capitalize()} on {_SIDE.format(n)}", units, math.nan)
        for stat, (what, units) in _COMPARED.items()
        for n in (1, 2)
    }
    return TableKind(
        "The measures of each region, or of each cluster's mean series, where the pooled response "
        "passes. The least p comes first",
        {
            **{x: _TABLES["clusters"].columns[x] for x in ("region", *"xyz", "structure", "place")},
            "size": catalogue.SIZE,
            "episode": _POOLED["pooledepisode"],
            "plateau": Quantity(
                "1 if peaktime is when it passes 90%; 0 if it is the middle of its time above that"
            ),
            "responds": Quantity("0 if a side does not show it: times are then not compared"),
            "unfinished": Quantity(
                "1 if it outlasts the run on a side: duration and area are then not compared"
            ),
            **values,
            **_differences(per),
        },
    )


_PER = {"episodes contrast": "", "episodes slope": " per unit of the covariate"}
STATS = {"episodes": _STATS, **{x: _STATS | _POOLED | _differences(per) for x, per in _PER.items()}}
TABLES = {
    "episodes": _TABLES,
    **{x: _TABLES | {"measures": _measures(per), "sides": _SIDES} for x, per in _PER.items()},
}
