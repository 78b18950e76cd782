"""The methods text of `bayes`."""

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.shared.paragraphs import (
    as_published,
    comparison_sentence,
    noise_name,
    sign_flips,
)
from bidsapp.data.options import options_of
from bidsapp.outputs.reader import setting
from bidsapp.report.designs import Keys, knows_designs


def participant(keys: Keys) -> str:
    own = {name.removeprefix("bayes_"): setting(keys, name) for name in options_of(BayesOptions)}
    priors = f"the priors of {own['priors']}" if own["priors"] else "default priors"
    more = ", negative responses" * own["negative"] + ", varying epochs" * own["varying"]
    noise = "white" if as_published(keys) else noise_name(keys).replace("ARMA(1,1)", "AR(3)")
    factors = "BIC" if own["factors"] == "bic" else "the Laplace approximation"
    chains = (
        f" Up to {own['sample']:,} series that may respond were sampled by reversible-jump MCMC, "
        f"aiming at an effective sample size of {own['ess']}."
    )
    return (
        f"A Bayesian response model (Genovese, technical report) was fitted with {priors}, "
        f"{own['activation']} activation, {own['shape']} shape parameters, {own['overlap']} "
        f"overlap{more}, a spline drift with {own['knots']} knots and {noise} noise. Posterior "
        f"modes were averaged over sub-models by {factors}.{chains * bool(own['sample'])}"
    )


def group(keys: Keys) -> str:
    if knows_designs(keys):
        return (
            "Population means and SDs of the Bayesian response model's effects (Genovese, "
            "technical report) came from estimates that no prior had shrunk, and means were tested "
            f"by {sign_flips(keys)}. What had only a posterior mean was described, and not tested."
        )
    return (
        "Population means and SDs came from participants' posterior means and variances "
        f"(Genovese, technical report).{comparison_sentence(keys)}"
    )
