"""`pfm`: brief events at unknown times, by paradigm free mapping (Caballero Gaudes et al.)."""

from bidsapp.analyses.shared import PARTICIPANT_MODEL
from bidsapp.data.methods import Method, Stage
from bidsapp.data.options import Role, option, option_group, options_of, positive_count
from bidsapp.data.settings import Settings
from bidsapp.runtime.errors import UsageError


@option_group("paradigm free mapping (pfm)", role=Role.INHERITED, may_differ=True)
class PfmOptions(Settings):
    pfm_solver: str = option(
        "ridge tests against the baseline; lasso needs none; auto is ridge where it can apply",
        "auto",
        choices=["auto", "ridge", "lasso"],
    )
    pfm_model: str = option(
        "the lasso's activity: brief, or up to a minute", "spike", choices=["spike", "block"]
    )
    pfm_penalty: str = option(
        "the lasso's penalty: alpha holds the false positive rate of a series to --alpha, and also "
        "fits activity that fills the run; bic and aic have no such control; stability keeps what "
        "most halves of the run show",
        "alpha",
        choices=["alpha", "bic", "aic", "stability"],
    )
    pfm_min_cluster: int = option("smallest cluster", 5, metavar="VOXELS", type=positive_count)
    pfm_compare: tuple[str, ...] = option(
        "correlate the activity with the run's events, or with a column of its events, _physio or "
        "_stim files",
        (),
        metavar="{events,COLUMN}",
        keyword=False,
    )

    @property
    def asks_for_lasso(self) -> bool:
        return self.pfm_model != "spike" or self.pfm_penalty != "alpha"

    def check(self) -> None:
        if self.pfm_solver == "ridge" and self.asks_for_lasso:
            cause = "--pfm-model and --pfm-penalty belong to the lasso solver"
            raise UsageError("--pfm-solver", cause, "Leave them out, or give --pfm-solver lasso")


METHOD = Method(
    __name__,
    heading="Brief events (PFM)",
    options=PfmOptions,
    participant=Stage(
        ".participant:fit_run",
        paragraph=".paragraphs:participant",
        obstacle=".solvers:obstacle",
        remedy="Check --crop and --confounds, and for the ridge solver state the rest period "
        "with --baseline",
        gather=".recordings:with_recordings",
        inputs=".recordings:compared_files",
        ignores=("permutations",),
        revision=1,
    ),
    group=Stage(
        ".group:fit_group",
        paragraph=".paragraphs:group",
        obstacle=".group:obstacle",
        remedy="Run pfm at the participant level, with the same options for everyone",
        gather=".stored:with_events",
        inputs=".stored:group_files",
        ignores=(*PARTICIPANT_MODEL, *options_of(PfmOptions, Role.INHERITED)),
        revision=2,
    ),
    copies=5,
    places=".places:locate",
)
