"""`multipath`: how onset and duration vary between people (Robinson, Wager and Lindquist)."""

from pathlib import Path

from bidsapp.analyses.changes import ChartOptions
from bidsapp.data.methods import Method, Stage
from bidsapp.data.options import (
    POSITIVE_COUNT,
    Role,
    file_or,
    not_negative,
    option,
    option_group,
    positive,
    whole_number,
)
from bidsapp.runtime.errors import UsageError


@option_group("multi-path change points (multipath)", role=Role.GROUP)
class MultipathOptions(ChartOptions):
    multipath_estimator: str = option(
        "penalised likelihood, plain likelihood, or smoothed EM",
        "mple",
        choices=["mple", "mle", "smoothed"],
    )
    multipath_smoothness: tuple[float, float, float] | None = option(
        "the penalty's decay, reach in volumes, and strength",
        None,
        "cross-validated",
        nargs=3,
        metavar=("H", "K", "LAMBDA"),
        type=positive,
    )
    multipath_duration: tuple[float, float] | None = option(
        "the shortest and longest response",
        None,
        "from 5 volumes, with no end",
        nargs=2,
        metavar=("MIN", "MAX"),
        type=not_negative,
    )
    multipath_states: int = option(
        "3 allows a new level after the response", 2, choices=[2, 3], type=int
    )
    multipath_starts: int = option("starting points of each fit", 4, **whole_number(4, 1000))
    multipath_screen: str | Path = option(
        "fit where hewma or episodes finds a response, everywhere, or within a NIfTI mask",
        "hewma",
        **file_or("hewma", "none"),
    )
    multipath_clusters: int | None = option(
        "number of clusters of similar timing", None, "chosen by AIC", **POSITIVE_COUNT
    )

    def check(self) -> None:
        if (limits := self.multipath_duration) and limits[0] > limits[1]:
            raise UsageError(
                "--multipath-duration", "MIN is above MAX", "Give the shorter time first"
            )


METHOD = Method(
    __name__,
    heading="Timing between people (multi-path)",
    options=MultipathOptions,
    group=Stage(
        ".group:fit_group",
        paragraph=".paragraphs:group",
        obstacle=".group:obstacle",
        remedy="Check --baseline, --crop and the --multipath options",
        gather=".group:with_screen",
        ignores=("hrf",),
        needs=("hewma", "episodes"),
        revision=3,
    ),
    places=".places:locate",
)
