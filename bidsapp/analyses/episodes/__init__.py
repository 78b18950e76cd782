"""`episodes`: responses of any number, shape and sign, in a run or a group."""

from bidsapp.data.methods import Method, Stage

METHOD = Method(
    __name__,
    heading="Episodes",
    participant=Stage(
        ".participant:fit_run",
        paragraph=".paragraphs:participant",
        obstacle=".participant:obstacle",
        remedy="Check the run, --baseline and --crop, or give fewer --confounds",
        ignores=("inference", "noise_model", "permutations", "hrf"),
        revision=1,
    ),
    group=Stage(
        ".group:fit_group",
        paragraph=".paragraphs:group",
        obstacle=".group:obstacle",
        remedy="Check --baseline and --crop, which the group level can set anew",
        ignores=("noise_model", "hrf"),
        revision=2,
    ),
    leads_report=True,
    places=".places:locate",
)
