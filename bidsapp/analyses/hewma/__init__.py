"""`hewma`: when a group left its baseline (Lindquist, Waugh and Wager)."""

from bidsapp.analyses.changes import ChartOptions
from bidsapp.data.methods import Method, Stage

METHOD = Method(
    __name__,
    heading="Change points (HEWMA)",
    options=ChartOptions,
    group=Stage(
        ".group:fit_group",
        paragraph="..changes.paragraphs:group",
        obstacle=".group:obstacle",
        remedy="Check --baseline and --crop, which the group level can set anew",
        ignores=("hrf",),
        revision=3,
    ),
    outputs="..changes.outputs",
    section="..changes.section:fill",
    places="..changes.places:locate",
)
