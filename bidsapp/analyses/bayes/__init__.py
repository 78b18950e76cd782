"""`bayes`: the posterior of each response to known events (Genovese)."""

from pathlib import Path

from bidsapp.analyses.shared import PARTICIPANT_MODEL, EventOptions
from bidsapp.data.methods import Method, SessionFiles, Stage
from bidsapp.data.options import COUNT, FILE, Role, option, option_group, options_of, whole_number
from bidsapp.runtime.errors import UsageError


@option_group("the Bayesian model (bayes)")
class _Model(EventOptions):
    bayes_shape: int = option(
        "shape parameters: 4 are the lags, attack and decay; 8 add rise, fall, dip and skew",
        4,
        choices=[4, 8],
        type=int,
    )
    bayes_knots: str = option(
        "the knots of the drift's spline", "fixed", choices=["fixed", "adaptive"]
    )
    bayes_overlap: str = option(
        "how responses combine", "additive", choices=["additive", "subadditive"]
    )
    bayes_activation: str = option(
        "isolated lets a response be exactly 0; distributed takes most to be small",
        "isolated",
        choices=["isolated", "distributed"],
    )
    bayes_negative: bool = option("allow responses below the baseline", False)
    bayes_varying: bool = option("let responsiveness vary from epoch to epoch", False)
    bayes_priors: Path | None = option("priors as JSON", None, "built in", **FILE)
    bayes_factors: str = option(
        "the approximation of Bayes factors", "laplace", choices=["laplace", "bic"], may_differ=True
    )
    bayes_sample: int = option(
        "sample at most this many series by MCMC, in order of evidence; 0 gives posterior modes",
        1000,
        may_differ=True,
        **COUNT,
    )
    bayes_ess: int = option(
        "the effective sample size that chains run for",
        400,
        may_differ=True,
        **whole_number(20, 4000),
    )


@option_group("questions for the Bayesian model (bayes)")
class BayesOptions(_Model):
    hypothesis: tuple[str, ...] = option(
        'such as "hard >= medium >= easy > control"', (), metavar="TEXT", may_differ=True
    )
    bayes_control: str | None = option(
        "the condition that a response must exceed to count in a region's extent",
        None,
        "0",
        metavar="CONDITION",
    )
    bayes_order: tuple[str, ...] = option(
        "graded conditions, lowest first, for their slope, steps and monotonicity",
        (),
        metavar="CONDITION",
    )
    bayes_regions: tuple[Path, ...] = option(
        "NIfTI masks or label images to integrate over; paths may hold {sub} and {ses}",
        (),
        "the whole mask",
        pattern=True,
        may_differ=True,
        **FILE,
    )

    def check(self) -> None:
        sampled = {
            "--bayes-knots": self.bayes_knots == "adaptive",
            "--bayes-varying": self.bayes_varying,
        }
        for name, asked in sampled.items():
            if asked and not self.bayes_sample and self.analysis_level == "participant":
                cause = "only sampling can fit it, and --bayes-sample is 0"
                raise UsageError(name, cause, "Leave one of them out")


METHOD = Method(
    __name__,
    heading="Bayesian responses",
    options=BayesOptions,
    participant=Stage(
        ".participant:fit_session",
        paragraph=".paragraphs:participant",
        gather=".session:gather_session",
        inputs=".session:region_files",
        check=".session:check_job",
        ignores=("detrend", "neighbourhoods", "permutations", "hrf"),
        default=False,
        distributed=True,
        revision=1,
    ),
    group=Stage(
        ".group:fit_group",
        paragraph=".paragraphs:group",
        gather=".posteriors:gather_group",
        ignores=(*PARTICIPANT_MODEL, "hrf", *options_of(BayesOptions, Role.METHOD)),
        revision=2,
    ),
    session=SessionFiles(".stored:StoredPosteriors", table="regions", coverage="probability"),
    places=".places:locate",
)
