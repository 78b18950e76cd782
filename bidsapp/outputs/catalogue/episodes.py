"""The maps and tables of `episodes`."""

import math

from bidsapp.outputs.catalogue.kinds import SIGNAL, Quantity, TableKind, probability, seconds

DRIFT_P = probability("Where q is at most alpha, the p-value if people may share a cubic drift")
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
_REGION = Quantity("Name of the region; for images, the number of the cluster")
_SIZE = Quantity("Number of voxels or regions")

_STATS = {
    "p": probability("Two-sided p-value, corrected for the search over times and shapes"),
    "q": probability("The p-value adjusted for the false discovery rate over space"),
    "pfwe": probability("The p-value corrected for the search over space too"),
    "pdrift": DRIFT_P,
    "count": Quantity("Number of episodes, where q is at most alpha"),
    **{
        stat: Quantity(f"Of the first episode. {one.description}", one.units, one.blank)
        for stat, one in {
            **{name: _MEASURES[name] for name in ("start", "onset", "duration", "area")},
            **{name: _INTERVALS[name] for name in ("onsetlow", "onsethigh")},
            **{"peaktime": _MEASURES["peak"], "effect": _MEASURES["height"], "retained": _RETAINED},
        }.items()
    },
    "misfit": probability("Share of the variation beyond noise that the curve does not follow"),
    "fitted": Quantity("The fitted curve, without drift and confounds", SIGNAL),
}
STATS = {"episodes": _STATS}

TABLES = {
    "episodes": {
        "events": TableKind(
            "Each episode of each region, or of each cluster's mean series, that passes",
            {
                **_MEASURES,
                **_INTERVALS,
                "trial_type": Quantity("increase or decrease"),
                "region": _REGION,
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
                "region": _REGION,
                **{axis: Quantity(f"The {axis} coordinate", "mm") for axis in "xyz"},
                "structure": Quantity("On a surface, the brain structure"),
                "place": Quantity("On a surface, the row in the file, from 0"),
                "size": _SIZE,
                **_STATS,
            },
        ),
        "courses": TableKind(
            "The data and the fitted curve of the first regions or clusters",
            {
                "region": _REGION,
                "time": seconds("Time of the volume"),
                "observed": Quantity("The mean series, less drift and confounds", SIGNAL),
                "fitted": _STATS["fitted"],
            },
        ),
        "dseg": TableKind(
            "Clusters of like timing",
            {
                "index": Quantity("The value in the dseg image"),
                "name": Quantity("A name for it"),
                "size": _SIZE,
            },
        ),
    }
}
