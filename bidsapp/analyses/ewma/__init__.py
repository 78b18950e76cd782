"""`ewma`: when one run left its baseline (Lindquist, Waugh and Wager)."""

from bidsapp.analyses.changes import ChartOptions
from bidsapp.data.methods import Method, Stage
from bidsapp.data.options import option, option_group


@option_group("change points (ewma, hewma)")
class EwmaOptions(ChartOptions):
    ewma_swings: str = option(
        "treat excursions beyond a series' main one as noise, unless they are very clear, or as "
        "signal; signal suits repeated or two-signed responses, but gives more false positives on "
        "real data",
        "noise",
        choices=["noise", "signal"],
    )


METHOD = Method(
    __name__,
    heading="Change points (EWMA)",
    options=EwmaOptions,
    participant=Stage(
        ".participant:fit_run",
        paragraph="..changes.paragraphs:participant",
        obstacle=".participant:obstacle",
        remedy="Give a longer --baseline if the run has one, or fewer --confounds",
        ignores=("neighbourhoods", "permutations", "hrf"),
        revision=2,
    ),
    outputs="..changes.outputs",
    section="..changes.section:fill",
    places="..changes.places:locate",
)
